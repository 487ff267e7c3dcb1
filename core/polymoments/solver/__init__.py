"""The one way from a model, states and a payoff to a result or a refusal.

    1. check    checking.py                  the arguments become `Settings` and `Axes`
    2. pose     posing.py, claims.py         the model and what it pays become an `Expectation`, or `Claims`
    3. plan     expectations.py, or for      `accuracy` offers the `Plan`s that suit the problem
    4. run      claims, inductions.py        the engine runs them until a `Surface` meets the tolerance
    5. answer   answering.py                 its values become a `Result`, or a `ConvergenceError`

`steps.py` joins them for an expectation. Start reading there. `origins.py` does so for one that starts from the
stationary law or on scenarios. `batches.py` takes a list of claims through them, and `extrapolation.py` finds the
limit of those that have a right at any time. `time_panels.py` refines the payments that are made at default.
"""

from .answering import Attempt, answer, checked, without_advice
from .batches import all_or_none, batches_of, in_batches, refusal_of
from .certain import is_certain
from .checking import Axes, Settings, check_axes, check_settings
from .claims import Claims
from .europeans import may_take_one_pass
from .expectations import estimate_at
from .fitted_steps import TimeLevel
from .inductions import blank_estimate, claims_at, pose_induction, solve_induction
from .limits import ANY_VALUE, NOT_NEGATIVE, PROBABILITY, Limits
from .origins import CreditState, Origin, check_origin
from .posing import ONE, Expectation, pose
from .result import Labels, Result, columns_of
from .sensitivities import FIRST, PRICE, SECOND, blank_figures, figures_at, finished_figures
from .solution import Solution
from .steps import solve_at, solve_between
from .time_panels import with_panels_in_time
from .usual import usual_analysis

__all__ = [
    "ANY_VALUE", "FIRST", "NOT_NEGATIVE", "ONE", "PRICE", "PROBABILITY", "SECOND", "Attempt", "Axes", "Claims",
    "CreditState", "Expectation", "Labels", "Limits", "Origin", "Result", "Settings", "Solution", "TimeLevel",
    "all_or_none", "answer", "batches_of", "blank_estimate", "blank_figures", "check_axes", "check_origin",
    "check_settings", "checked", "claims_at", "columns_of", "estimate_at", "figures_at", "finished_figures",
    "in_batches", "is_certain", "may_take_one_pass", "pose", "pose_induction", "refusal_of", "solve_at",
    "solve_between", "solve_induction", "usual_analysis", "with_panels_in_time", "without_advice",
]  # fmt: skip
