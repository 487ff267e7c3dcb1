"""Extrapolation of values computed at halved steps."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .closed_forms import Array


class Answer(NamedTuple):
    value: Array
    error: Array


def extrapolate(values: Sequence[Array], powers: Iterable[float] | None = None) -> Answer:
    """Remove the error terms of these powers of the step, the even ones by default.

    The error is the distance from the same extrapolation without the finest value, which is the
    coarser one's error and so errs on the high side. One value alone has no estimate.
    """
    column = list(values)
    before = np.full(np.shape(values[0]), np.inf)
    for power in itertools.islice(powers or itertools.count(2, 2), len(values) - 1):
        before = column[-2]
        column = [fine + (fine - coarse) / (2**power - 1) for coarse, fine in itertools.pairwise(column)]
    return Answer(column[-1], np.abs(column[-1] - before))
