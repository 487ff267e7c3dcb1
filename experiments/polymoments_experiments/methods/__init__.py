"""What is compared. A method turns a case and an effort into values.

The library's own and its rivals are here. `jobs` has those that are not plain prices, and `peers` other libraries.
"""

from ..cases import SEED
from .library import AUTO, CHEBYSHEV, HERMITE, SECTION, TAYLOR, price
from .rivals import (
    CLOSED_FORM,
    DENSE_RECIPE,
    FINITE_DIFFERENCES,
    MONTE_CARLO,
    RECIPE,
    TIMED_MONTE_CARLO,
    Grid,
    Paths,
    simulate,
)

__all__ = [
    "AUTO", "CHEBYSHEV", "CLOSED_FORM", "DENSE_RECIPE", "FINITE_DIFFERENCES", "HERMITE", "MONTE_CARLO", "RECIPE",
    "SECTION", "SEED", "TAYLOR", "TIMED_MONTE_CARLO", "Grid", "Paths", "price", "simulate",
]  # fmt: skip
