"""The paper's method at one given basis. It knows no finance, and nothing of tolerances.

`method.py` has the formula. It takes a `Problem` and a `Basis`, and gives coefficients.
"""

from .bases import LINEAR, Basis, Chebyshev, Coordinate, Envelope, Hermite, Line, Taylor, total_degree
from .exponential import propagator
from .matrices import product
from .method import Approximation, approximate, propagate
from .power_series import MAX_FACTORS, Series, monomial, variables
from .problem import IMAGINARY_STEP, NO_CHAIN, Function, Period, Problem, Term, Value

__all__ = [
    "IMAGINARY_STEP", "LINEAR", "MAX_FACTORS", "NO_CHAIN", "Approximation", "Basis", "Chebyshev", "Coordinate",
    "Envelope", "Function", "Hermite", "Line", "Period", "Problem", "Series", "Taylor", "Term", "Value",
    "approximate", "monomial", "product", "propagate", "propagator", "total_degree", "variables",
]  # fmt: skip
