"""What a check gives: the library's numbers beside ones that were found without it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polymoments_references.closed_forms import Array

# What a few dozen operations on numbers of about 1 may leave, and what a call at the default tolerance may.
ROUNDING = 1e-13
TOL = 1e-9
# Whatever numpy makes an array of floats from, which includes flags and the references' long numbers.
Numbers = ArrayLike | Sequence[object]


class Compared(NamedTuple):
    """`limit` is on the distance between the two, and relative where the truth is above 1."""

    name: str
    found: Numbers
    truth: Numbers
    limit: ArrayLike = ROUNDING

    def share(self) -> float:
        """The worst distance over its limit. It is infinite for a wrong shape, or a NaN on one side."""
        found, truth = np.array(self.found, float), np.array(self.truth, float)
        if found.shape != truth.shape:
            return np.inf
        shares = np.abs(found - truth) / np.maximum(np.abs(truth), 1) / np.array(self.limit, float)
        shares = np.where(np.isnan(found) & np.isnan(truth), 0.0, shares)
        return float(np.nan_to_num(shares, nan=np.inf, posinf=np.inf).max())


Check = Callable[[], Iterator[Compared]]


def slopes(function: Callable[..., ArrayLike], point: Sequence[float], step: float = 1e-4) -> Array:
    """Derivatives in each argument, along the first axis, by central differences of the fourth order."""

    def change(move: Array) -> Array:
        ahead, behind = (np.array(function(*(np.add(point, sign * move)).tolist()), float) for sign in (1, -1))
        return ahead - behind

    return np.array([(8 * change(move) - change(2 * move)) / (12 * step) for move in step * np.eye(len(point))])
