"""Claims whose choices are all known today, or that have none. Their cash is priced by bonds, with no grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..accuracy import Analysis, Estimate
from ..arrays import EPS
from ..engine import apply_events, cash_flow_bounds
from ..models import States
from .checking import Settings
from .claims import Claims
from .expectations import estimate_at
from .posing import ONE, Expectation

# Noise is looked for at this many states, out to a chance of about 1e-13.
_NOISE_POINTS = 33
_NOISE_EXPONENT = 30.0


def is_certain(claims: Claims, states: States) -> bool:
    """Return whether every choice is known today, because there is no noise before the last."""
    dynamics = claims.dynamics
    if dynamics.chain is not None:
        return False
    last_choice = claims.timeline.last_choices().max()
    if not last_choice:
        return True
    problem = Expectation(dynamics, ONE, np.array([last_choice])).problem()
    variances = [term.coefficient for term in problem.terms if len(term.axes) == 2]
    if any(variance.on(list(states.points.T)).any() for variance in variances):
        return False
    reachable = Analysis(problem, dynamics.region(states.box)).box(_NOISE_EXPONENT).grid(_NOISE_POINTS)
    return not any(variance.on(list(reachable.T)).any() for variance in variances)


def from_bond_prices(claims: Claims, states: States, settings: Settings) -> Estimate:
    """Return the claims' values by following the same events on today's bond prices, where each choice is known."""
    timeline = claims.timeline
    dates = timeline.dates()
    times = np.array([date.time for date in dates])
    known = claims.known_discounts(times)
    tighter = claims.for_each_payment(settings, times)
    bonds = estimate_at(Expectation(claims.dynamics, ONE, times), states, tighter)[..., 0] * known[:, None]
    units = bonds.value[None] if bonds.slopes is None else np.concatenate([bonds.value[None], bonds.slopes])

    values = np.zeros((len(units), len(states.points), 1, len(timeline.owners)))
    for index, date in enumerate(dates):
        apply_events(date.before, values, units[:, :, index], timeline.live)
        gains = date.gains(values)
        date.choose(values, np.where(gains[:1] > 0, gains, 0.0))
        apply_events(date.after, values, units[:, :, index], timeline.live)
    value, *slopes = values[..., timeline.results]
    errors = (bonds.error + EPS * np.abs(bonds.value)).max(axis=(0, 2))
    error = np.zeros(value.shape) + cash_flow_bounds(timeline, errors)
    return replace(bonds, value=value, error=error, slopes=np.array(slopes) if settings.gradient else None)
