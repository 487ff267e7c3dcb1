"""What a tolerance means for each payoff: the size below which its values are judged absolutely."""

from __future__ import annotations

import numpy as np

from ..accuracy import ONE_DEVIATION, Analysis, Goal
from .posing import ONE, Expectation

# A payoff's usual size is read near the state, or within five deviations if it is 0 there.
_FIVE_DEVIATIONS = 12.0
# A payoff that only begins there is still small, so its size is then read within seven.
_SEVEN_DEVIATIONS = 24.0
# That of a kinked one is at least this share of its size within five, as a call's is at the money.
_FURTHER_SHARE = 0.1
# A narrow bump's rounding goes with its peak, so that is its size if it is below this share of it near the state.
_FAINT_SHARE = 1e-4


def goal_for(expectation: Expectation, analysis: Analysis, tol: float) -> Goal:
    """Return the goal. Prices and probabilities are judged absolutely, and other payoffs by their usual size."""
    if expectation.payoffs is ONE:
        return Goal(tol)
    sizes = analysis.payoff_sizes(ONE_DEVIATION)
    kinked = np.array([not payoff.smooth for payoff in analysis.problem.payoffs])
    if kinked.any() and analysis.features.payoffs:  # one may only just begin to pay
        sizes = np.maximum(sizes, _FURTHER_SHARE * analysis.payoff_sizes(_FIVE_DEVIATIONS) * (kinked & (sizes > 0)))
    has_bump = np.array([payoff.smooth and bool(payoff.bumps) for payoff in analysis.problem.payoffs])
    if has_bump.any() and analysis.features.payoffs:
        peaks = np.minimum(analysis.payoff_tails.peaks, 1.0)
        sizes = np.where(has_bump & (sizes < _FAINT_SHARE * peaks), peaks, sizes)
    elif has_bump.any():
        sizes = np.where(analysis.features.distant_bumps, 1.0, sizes)
    if not sizes.all():
        further = analysis.payoff_sizes(_SEVEN_DEVIATIONS) * (analysis.payoff_sizes(_FIVE_DEVIATIONS) > 0)
        sizes = np.where(sizes > 0, sizes, further)
    floors = np.where(sizes > 0, np.minimum(sizes, 1.0), 1.0)
    choices = expectation.chain_payoffs.shape[1]
    has_chain = expectation.dynamics.chain is not None
    levels_are_expensive = has_chain or (analysis.factors > 1 and analysis.features.projected)
    return Goal(tol, floors.repeat(choices), relative=not levels_are_expensive)
