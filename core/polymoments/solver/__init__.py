"""The one way from a model, states and a payoff to a result or a refusal.

    1. checking.py    the arguments become `Settings` and `Axes`
    2. posing.py      the model and the payoff become an `Expectation`
    3. refining.py    the engine runs until a `Surface` meets the tolerance; for contracts, dated.py
    4. answering.py   its values become a `Result`, or a `ConvergenceError`

`steps.py` joins them. Start reading there.
"""

from .answering import Attempt, answer, checked, without_advice
from .checking import Axes, Settings, check_axes, check_settings
from .claims import Claims
from .dated import boundary_of, claims_at
from .limits import ANY_VALUE, NOT_NEGATIVE, PROBABILITY, Limits
from .payoffs import Payoffs
from .posing import ONE, Expectation
from .refining import estimate_at
from .result import Labels, Result, columns_of
from .solution import Solution
from .steps import solve_at, solve_between
from .usual import usual_analysis

__all__ = [
    "ANY_VALUE", "NOT_NEGATIVE", "ONE", "PROBABILITY", "Attempt", "Axes", "Claims", "Expectation", "Labels", "Limits",
    "Payoffs", "Result", "Settings", "Solution", "answer", "boundary_of", "check_axes", "check_settings", "checked",
    "claims_at", "columns_of", "estimate_at", "solve_at", "solve_between", "usual_analysis", "without_advice",
]  # fmt: skip
