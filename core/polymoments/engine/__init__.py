"""The paper's method at one given basis. It knows no finance, and nothing of tolerances.

`method.py` has the formula. It takes a `Problem` and a `Basis`, and gives coefficients.
`induction.py` applies it from date to date, through a `Timeline` of cash and choices, and `adjoint.py` transposes that.
`forward/` applies its transpose once for all the `Europeans` of a timeline.
"""

from . import work
from .adjoint import Adjoint, Began, Chose, Ended, Tape
from .bases import (
    LINEAR,
    Basis,
    Chebyshev,
    Coordinate,
    Degrees,
    Elements,
    Envelope,
    Frame,
    FramedBox,
    Gains,
    GaussianTerms,
    Grid,
    Hermite,
    Kinks,
    Legendre,
    Line,
    Majorant,
    Taylor,
    WhitenedGains,
    WhitenedTensor,
    WhitenedTotalDegree,
    total_degree,
)
from .cash_flow_bounds import cash_flow_bounds
from .events import NO_COLUMN, Claim, Payments, Stream, Timeline
from .exponential import exponentials
from .forward import Europeans, ForwardBases, Stops, by_forward_pass
from .induction import Remeshing, induct
from .matrices import product
from .method import Approximation, approximate
from .moving_mesh import MovingMesh, characteristics
from .nests import Nests, is_taken
from .pieces import Pieces
from .power_series import MAX_FACTORS, Series
from .problem import IMAGINARY_STEP, NO_CHAIN, Function, Period, Problem, ScaledRate, Term, Value, weighted_sum
from .roots import crossings, sign_changes
from .rounds import Round, Step, rounds_of

__all__ = [
    "IMAGINARY_STEP", "LINEAR", "MAX_FACTORS", "NO_CHAIN", "NO_COLUMN", "Adjoint", "Approximation", "Basis", "Began",
    "Chebyshev", "Chose", "Claim", "Coordinate", "Degrees", "Elements", "Ended", "Envelope", "Europeans",
    "ForwardBases", "Frame", "FramedBox", "Function", "Gains", "GaussianTerms", "Grid", "Hermite", "Kinks", "Legendre",
    "Line", "Majorant", "MovingMesh", "Nests", "Payments", "Period", "Pieces", "Problem", "Remeshing", "Round",
    "ScaledRate", "Series", "Step", "Stops", "Stream", "Tape", "Taylor", "Term", "Timeline", "Value", "WhitenedGains",
    "WhitenedTensor", "WhitenedTotalDegree", "approximate", "by_forward_pass", "cash_flow_bounds", "characteristics",
    "crossings", "exponentials", "induct", "is_taken", "product", "rounds_of", "sign_changes", "total_degree",
    "weighted_sum", "work",
]  # fmt: skip
