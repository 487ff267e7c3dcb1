"""The value of each payment at its option's expiry, as a function of the state then."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..bases import Basis
from ..periods import PeriodGenerators
from ..problem import Period
from ..rounds import Step
from ..stepper import Stepper

# Times that agree to this many decimals share a bond.
_DECIMALS = 14


def bonds_between(periods: Sequence[Sequence[Period]], begins: Array, ends: Array, basis: Basis) -> tuple[Array, Array]:
    """Return the distinct bonds as (variant, column, basis function), and the column of each begin and end."""
    bounds = np.array([0.0, *(period.end for period in periods[0])])
    first, last = bounds.searchsorted(begins, "right") - 1, bounds.searchsorted(ends) - 1
    is_inside = first >= last  # such a bond depends only on its period and its length
    keys = np.where(is_inside, bounds[first], begins) + 1j * np.round(ends - begins, _DECIMALS)
    _, chosen, columns = np.unique(keys, return_index=True, return_inverse=True)
    begins, ends = begins[chosen], ends[chosen]
    bonds = np.zeros((len(periods), len(begins), basis.size))
    bonds[0, :, basis.constant] = 1
    if len(periods[0]) == 1:  # then one series or one Krylov space can serve every length
        generators = PeriodGenerators([own for (own,) in periods], basis, 1)
        propagated, _ = generators.propagated(bonds[:, 0, :, None], ends - begins)
        return propagated[..., 0].swapaxes(1, 2), columns

    steps = []
    for low, high in reversed(list(itertools.pairwise(bounds.tolist()))):
        own_begins, own_ends = begins.clip(low, high), ends.clip(low, high)
        (moved,) = (own_begins < own_ends).nonzero()
        if len(moved):
            own_begins, own_ends = own_begins[moved], own_ends[moved]
            steps.append(Step(moved, own_begins, own_ends - own_begins, own_begins.min(), own_ends.max()))
    stepper = Stepper(periods, 1, steps)
    for step in steps:
        bonds[:, step.columns] = stepper.forward(bonds[:, step.columns], step, basis)
    return bonds, columns
