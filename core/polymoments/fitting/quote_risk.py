"""How prices under a fitted intensity move with the quotes of its survival curve.

The adjoint of the induction gives the derivatives in the curve's pillars, and the bootstrap gives those of the pillars
in the quotes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..errors import ConvergenceError
from ..instruments import Contract, has_windows, listed
from ..market import Curve, SurvivalCurve
from ..models import Intensity
from ..pricing import Book, curve_of
from ..solver import SECOND, Claims, Result, Settings, blank_figures, check_axes, check_settings, figures_at, in_batches
from .refits import kept_on_its_curve


def quote_sensitivities(
    model: Intensity,
    state: ArrayLike,
    contracts: Contract | Sequence[Contract],
    *,
    rate: Curve | float,
    recovery: float | None = None,
    spread: ArrayLike = 0,
    tol: float = 1e-9,
) -> Result:
    """Return each price's derivative in each CDS quote, when the curve is bootstrapped and the model is fitted again.

    model, state: an `Intensity` that is fitted to a curve from `bootstrap_hazard`, and the state of that fit.
    recovery: by default that of the curve.
    tol: that of each price. A derivative has a few digits fewer, which its `.error` shows.
    The last axis is the quote, and a list of contracts adds one before it. A basis point of a spread is worth
    `value * 1e-4`. The other arguments are those of `price`.
    """
    settings = check_settings(model, tol)
    dynamics = model.dynamics
    survival = dynamics.fitted_curve
    if not dynamics.is_intensity or not isinstance(survival, SurvivalCurve):
        raise ValueError(
            "quote_sensitivities needs an Intensity that is fitted to a curve from bootstrap_hazard; a model's file "
            "does not keep the quotes"
        )
    today = dynamics.space.read_one(state)
    if not np.array_equal(today.points, dynamics.space.read(dynamics.fitted_state).points):
        raise ValueError(f"state must be that of the fit, {dynamics.fitted_state}; got {checks.shown(state)}")
    if any(map(has_windows, listed(contracts))):
        raise ValueError("quote_sensitivities takes no right at any time; list its dates instead")
    recovery = survival.recovery if recovery is None else recovery
    book = Book(model, contracts, spread, recovery, curve_of(rate), varied=[])
    if dynamics.scale is not None and len(book.claims):
        book.claims.dynamics = kept_on_its_curve(book.claims, today, survival.times)

    def attempt(claims: Claims, settings: Settings) -> Estimate:
        return figures_at(claims, today, survival.times, settings)

    figures, refused = in_batches(book.claims, attempt, settings, blank_figures(book.claims, survival.times))
    layout = check_axes(dynamics, state, 0.0).timeless(*book.labels, {"maturity": survival.times})
    result = Result(figures[SECOND + 1 :].swapaxes(0, 1) @ survival.slopes, layout)
    if refused:
        raise ConvergenceError(book.refusal(refused), result, refused)
    return result
