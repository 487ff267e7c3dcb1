"""The paper's method at one given basis. It knows no finance, and nothing of tolerances.

`method.py` has the formula. It takes a `Problem` and a `Basis`, and gives coefficients.
"""

from . import work
from .bases import (
    LINEAR,
    Basis,
    Chebyshev,
    Coordinate,
    Elements,
    Envelope,
    Grid,
    Hermite,
    Legendre,
    Line,
    Taylor,
    total_degree,
)
from .exponential import propagator
from .matrices import product
from .method import Approximation, approximate, approximate_variants
from .power_series import MAX_FACTORS, Series, monomial, variables
from .problem import IMAGINARY_STEP, NO_CHAIN, Function, Period, Problem, Term, Value, weighted_sum
from .roots import crossings, sign_changes

__all__ = [
    "IMAGINARY_STEP", "LINEAR", "MAX_FACTORS", "NO_CHAIN", "Approximation", "Basis", "Chebyshev", "Coordinate",
    "Elements", "Envelope", "Function", "Grid", "Hermite", "Legendre", "Line", "Period", "Problem", "Series", "Taylor",
    "Term", "Value", "approximate", "approximate_variants", "crossings", "monomial", "product", "propagator",
    "sign_changes", "total_degree", "variables", "weighted_sum", "work",
]  # fmt: skip
