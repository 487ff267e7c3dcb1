"""`<exp(t A_k) f, b(x)>` to a tolerance. Data flows problem → basis → matrix → exponential → values."""

from .approximation import Approximation, approximate, propagate
from .bases import Basis, Chebyshev, Line
from .coordinates import LINEAR, Coordinate, Log
from .exponential import propagator
from .kinks import sign_changes
from .ladders import BASES, MAX_ORDER, Planner
from .operator import product
from .problem import IMAGINARY_STEP, NO_CHAIN, Array, Breakdown, Function, Period, Problem, Term
from .reach import Unbounded
from .refine import EPS, Goal, Outcome, Probes, refine
from .resting import resting_point
from .series import MAX_FACTORS, Series

__all__ = [
    "BASES", "EPS", "IMAGINARY_STEP", "LINEAR", "MAX_FACTORS", "MAX_ORDER", "NO_CHAIN", "Approximation",
    "Array", "Basis", "Breakdown", "Chebyshev", "Coordinate", "Function", "Goal", "Line", "Log", "Outcome",
    "Period", "Planner", "Probes", "Problem", "Series", "Term", "Unbounded", "approximate", "propagate",
    "product", "propagator", "refine", "resting_point", "sign_changes",
]  # fmt: skip
