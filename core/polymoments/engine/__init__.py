"""The paper's method at one given basis. It knows no finance, and nothing of tolerances.

`method.py` has the formula. It takes a `Problem` and a `Basis`, and gives coefficients.
`induction.py` applies it from date to date, through a `Timeline` of cash and choices.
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
    Kinks,
    Legendre,
    Line,
    Majorant,
    Taylor,
    total_degree,
)
from .cash_flow_bounds import cash_flow_bounds
from .events import Cash, Choice, Date, Move, Timeline, apply_events
from .exponential import exponentials
from .induction import Remeshing, induct
from .matrices import product
from .method import Approximation, approximate
from .moving_mesh import MovingMesh, characteristics
from .power_series import MAX_FACTORS, Series
from .problem import IMAGINARY_STEP, NO_CHAIN, Function, Period, Problem, Term, Value, weighted_sum
from .roots import crossings, sign_changes

__all__ = [
    "IMAGINARY_STEP", "LINEAR", "MAX_FACTORS", "NO_CHAIN", "Approximation", "Basis", "Cash", "Chebyshev", "Choice",
    "Coordinate", "Date", "Elements", "Envelope", "Function", "Grid", "Hermite", "Kinks", "Legendre", "Line",
    "Majorant", "Move", "MovingMesh", "Period", "Problem", "Remeshing", "Series", "Taylor", "Term", "Timeline", "Value",
    "apply_events", "approximate", "cash_flow_bounds", "characteristics", "crossings", "exponentials", "induct",
    "product", "sign_changes", "total_degree", "weighted_sum", "work",
]  # fmt: skip
