"""The exercise boundary, read from the kinks that an induction returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..accuracy import LocalCoefficients
from ..arrays import Array
from ..engine import Grid
from ..errors import Breakdown
from ..models import States
from .certain import is_certain
from .checking import Settings
from .claims import Claims
from .inductions import pose_induction, solve_induction

# A kink is worth showing if the process comes there with a chance above about 1e-5.
_LIKELY_EXPONENT = 10.0


class Boundary(NamedTuple):
    """The `states` (n, factors) at which a choice changes, with its time, chain state and sign at each.

    rising: whether the choice is taken above the state, if there is one factor.
    """

    times: Array
    chain_states: Array
    signs: Array
    rising: Array
    states: Array


def boundary_of(claims: Claims, states: States, settings: Settings) -> Boundary:
    """Return the boundary of the choices after today, wherever the process may well go from these states."""
    if not claims.timeline.last_choices().any() or is_certain(claims, states):
        none = np.zeros(0, int)
        return Boundary(none, none, none, none, np.zeros((0, claims.dynamics.factors)))
    induction = pose_induction(claims, states, settings)
    assessment = solve_induction(claims, induction, settings).assessment
    if not assessment.met:
        raise Breakdown(assessment.obstacle)

    basis, rows = assessment.approximation.basis, []
    assert isinstance(basis, Grid)
    for date, kinks in assessment.approximation.kinks:
        points = np.transpose([line.coordinate.state(u) for line, u in zip(basis.lines, kinks.u, strict=True)])
        signs = np.array([choice.sign for choice in date.choices])[kinks.choices]
        rows.append((np.full(len(signs), date.time), kinks.chain_states, signs, kinks.slopes[0] > 0, points))
    boundary = Boundary(*(np.concatenate(parts) for parts in zip(*rows, strict=True)))
    analysis = induction.analysis
    exponents = np.zeros(len(boundary.times))
    for truncation, gaussian, x in zip(analysis.truncations, analysis.bond_ranges, boundary.states.T, strict=True):
        exponents += LocalCoefficients(truncation, _LIKELY_EXPONENT, gaussian).hitting_exponent(
            truncation.coordinate.of(x)
        )
    likely = Boundary(*(field[exponents < _LIKELY_EXPONENT] for field in boundary))
    return likely if induction.rotation is None else likely._replace(states=induction.rotation.back(likely.states))
