"""Refinement in time, for what is neither cash on given dates nor a generator that is constant between them.

Under an intensity, a payment at default takes a Gauss rule on each panel of time. A fit that is part of a chain's
generator takes even steps. Either is refined level by level, and the change between two levels is the error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..accuracy import Estimate
from ..engine import work
from ..instruments import knots_of, on_survival
from .checking import Settings
from .claims import Claims
from .fitted_steps import TimeLevel, with_fitted_steps

# The nodes to a panel of each Gauss rule. Its error falls geometrically with them.
_GAUSS_LEVELS = tuple(map(TimeLevel, (2, 3, 4, 6, 8, 12)))
# More steps to a panel need not be better: three are hardly better than two, and twelve are worse than six. So a fit's
# panels are halved instead, which cuts the error at least sixteen times.
_FEW_STEPS, _MORE_STEPS, _PARTS = 2, 4, (1, 2, 4, 8)
# Below this tolerance a fit starts with more steps, and a Gauss rule with more nodes unless its dates are close.
_TIGHT_TOL = 1e-7
# The solve at each level gets this share of the tolerance.
_SOLVE_SHARE = 0.8
# An error in a fit's discount factors counts for this many times the cash, which negative rates can lift above itself.
_FIT_MARGIN = 2


def levels_of_a_fit(tol: float) -> list[TimeLevel]:
    steps = _FEW_STEPS if tol >= _TIGHT_TOL else _MORE_STEPS
    return [TimeLevel(steps, parts) for parts in _PARTS]


def refined_in_time(
    attempt: Callable[[TimeLevel, Settings], Estimate], levels: Sequence[TimeLevel], settings: Settings
) -> Estimate:
    """Return the estimate at the first level whose change from the one before is within the tolerance."""
    first, *finer = levels
    if not settings.controller.is_exhaustive:  # a search checks its answer at the end
        return attempt(finer[0], settings)
    inner = settings._replace(tol=_SOLVE_SHARE * settings.tol)
    coarse = attempt(first, inner._replace(gradient=False))
    for level in finer:
        work.renew()
        fine = attempt(level, inner)
        change = np.nan_to_num(np.abs(fine.value - coarse.value), nan=np.inf, posinf=np.inf)
        is_met = (fine.error + change) / np.maximum(np.abs(fine.value), fine.floor) <= settings.tol
        # A finer level cannot help where the change is within the solves' own errors.
        may_improve = change > fine.error + coarse.error
        if (is_met | ~may_improve).all():
            break
        coarse = fine
    return replace(fine, error=fine.error + change)


def in_time(attempt: Callable[[Claims, Settings], Estimate], claims: Claims, settings: Settings) -> Estimate:
    """Return an attempt's estimate for one batch, with its panels in time refined if it needs any."""
    if not _needs_panels(claims):
        return attempt(_with_any_clock(claims), settings)

    def at_level(level: TimeLevel, inner: Settings) -> Estimate:
        on_panels, fit_error = with_panels_in_time(claims, level, inner)
        found = attempt(on_panels, inner)
        if not fit_error:
            return found
        cash = on_panels.cash_bounds(np.ones(len(on_panels.timeline.unit_times)))
        return replace(found, error=found.error + _FIT_MARGIN * fit_error * cash)

    if claims.dynamics.fits:
        return refined_in_time(at_level, levels_of_a_fit(settings.tol), settings)
    is_easy = settings.tol >= _TIGHT_TOL or all(claim.close_gaps for claim in claims.on_dates)
    return refined_in_time(at_level, _GAUSS_LEVELS if is_easy else _GAUSS_LEVELS[1:], settings)


def with_panels_in_time(claims: Claims, level: TimeLevel, settings: Settings) -> tuple[Claims, float]:
    """Return claims that an induction can take, and the relative error in the discount factors of any fits."""
    claims = _with_any_clock(claims)
    dynamics = claims.dynamics
    if not _needs_panels(claims):
        return claims, 0.0
    if dynamics.fits:
        stepped, fit_error = with_fitted_steps(dynamics, claims.times, level, settings.tol)
        return claims.under(stepped), fit_error

    pillars = [curve.times[:-1] for curve in (claims.curve, dynamics.fitted_curve) if curve is not None]
    breaks = np.concatenate([dynamics.breaks, *pillars])
    pairs = zip(claims.on_dates, claims.spreads.tolist(), strict=True)
    members = [on_survival(claim, knots_of(claim.dates, breaks), level.size, claims.curve, own) for claim, own in pairs]
    return claims.with_members(members, claims.spreads), 0.0


def _needs_panels(claims: Claims) -> bool:
    if claims.dynamics.is_intensity:
        return any(claim.columns_paid_when_stopped() for claim in claims.on_dates)
    return bool(claims.dynamics.fits)


def _with_any_clock(claims: Claims) -> Claims:
    """Return the claims under a chain that can carry their streams, if they have a chain and streams."""
    if claims.dynamics.chain is None or not any(claim.streams for claim in claims.on_dates):
        return claims
    return Claims(claims.dynamics.with_a_clock(), claims.members, claims.spreads, claims.curve)
