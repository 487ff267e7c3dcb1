"""Claims whose choices are all known today, or that have none. Their cash is priced by bonds, with no grid."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ..accuracy import Analysis, Estimate
from ..arrays import Array
from ..engine import Began, Chose, Ended, Round, Tape, is_taken, rounds_of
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
    last_choice = max(claim.last_choice for claim in claims.members)
    if not last_choice:
        return True
    problem = Expectation(dynamics._replace(scale=None), ONE, np.array([last_choice])).problem()
    variances = [term.coefficient for term in problem.terms if len(term.axes) == 2]
    if any(variance.on(list(states.points.T)).any() for variance in variances):
        return False
    reachable = Analysis(problem, dynamics.region(states.box)).box(_NOISE_EXPONENT).grid(_NOISE_POINTS)
    return not any(variance.on(list(reachable.T)).any() for variance in variances)


def from_bond_prices(claims: Claims, states: States, settings: Settings) -> Estimate:
    """Return the claims' values by following the same events on today's bond prices, where each choice is known."""
    bonds = bond_prices(claims, states, settings)
    units = bonds.value[None] if bonds.slopes is None else np.concatenate([bonds.value[None], bonds.slopes])
    values, _ = followed(claims, units.swapaxes(1, 2))
    value, *slopes = np.moveaxis(values, 1, 3)
    error = np.zeros(value.shape) + claims.cash_bounds(bonds.error.max(axis=0))
    return replace(bonds, value=value, error=error, slopes=np.array(slopes) if settings.gradient else None)


def bond_prices(claims: Claims, states: States, settings: Settings) -> Estimate:
    """Return what each of the timeline's units of cash is worth, with the axes (point, unit)."""
    bonds = estimate_at(Expectation(claims.dynamics, ONE, claims.times), states, claims.for_each_payment(settings))
    return claims.by_unit(bonds[..., 0, 0])


def followed(claims: Claims, units: Array, tape: Tape | None = None) -> tuple[Array, list[tuple[Round, Array]]]:
    """Map `units` (tangent, unit, point) to values (tangent, claim, point, 1), and the gains of each round."""
    timeline = claims.timeline
    values = np.zeros((len(units), len(timeline.owners) + 1, units.shape[2], 1))
    exercises = []
    for turn in rounds_of(timeline):
        turn.begin(values, units)
        gains = turn.gains(values)
        taken = is_taken(gains[0].T, turn.nests).T[None]
        turn.choose(values, np.where(taken, gains, 0.0))
        turn.end(values, units)
        if tape is not None:
            exercises.append((turn, gains))
            for operation in (Began(turn), Chose(turn, functools.partial(np.multiply, taken)), Ended(turn)):
                tape.add(operation)
    return values[:, timeline.results], exercises
