"""`<exp(t A_k) f, b(x)>` to a tolerance. Data flows problem → basis → matrix → exponential → values."""

from .approximation import Approximation, approximate, propagate
from .bases import Basis, Chebyshev
from .exponential import propagator
from .ladders import BASES, MAX_ORDER, Ladder, Planner, resting_point
from .problem import IMAGINARY_STEP, NO_CHAIN, Array, Breakdown, Function, Period, Problem, Term
from .reach import Unbounded
from .refine import EPS, Goal, Outcome, Probes, refine
from .series import MAX_FACTORS, Series

__all__ = [
    "BASES", "EPS", "IMAGINARY_STEP", "MAX_FACTORS", "MAX_ORDER", "NO_CHAIN", "Approximation", "Array", "Basis", "Breakdown",
    "Chebyshev", "Function", "Goal", "Ladder", "Outcome", "Period", "Planner", "Probes", "Problem", "Series", "Term",
    "Unbounded", "approximate", "propagate", "propagator", "refine", "resting_point",
]  # fmt: skip
