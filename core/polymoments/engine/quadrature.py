"""Integrate functions with kinks and jumps against polynomials, on many parallel lines at once.

Each panel is split at the kinks that are known, and then halved wherever its Gauss rule does not resolve the function.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..arrays import Array
from . import work
from .matrices import product
from .roots import RESOLUTION

# The functions at the positions u on the numbered lines, with a first axis for the function.
Integrand = Callable[[Array, Array], Array]

_DEGREES = 16
GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(_DEGREES)
_AT_GAUSS_POINTS = legendre.legvander(GAUSS_POINTS, _DEGREES - 1)
# From values at those points to the coefficients of their interpolant, and from these to its values at both ends.
TO_LEGENDRE = np.linalg.inv(_AT_GAUSS_POINTS).T.copy()
_TO_ENDS = TO_LEGENDRE @ legendre.legvander([-1.0, 1.0], _DEGREES - 1).T
# A stretch is resolved if its interpolant misses the ends by under this share of the function's size, or if the
# miss times the stretch's share of the line is under the second.
_RESOLVED = 1e-12
_NEGLIGIBLE = 1e-16
_MAX_HALVINGS = 50
# More unresolved stretches than this on each line are taken for noise in the function, which halving does not cure.
_MOST_UNRESOLVED = 64
# The work of one round, and that for each value in it.
_ROUND_COST = 60 * work.CALL
_VALUE_COST = 800


class _Stretches(NamedTuple):
    """Parts of panels, each on one line."""

    line: Array
    left: Array
    right: Array

    def chosen(self, which: Array) -> _Stretches:
        return _Stretches(self.line[which], self.left[which], self.right[which])

    def halves(self) -> _Stretches:
        middle = (self.left + self.right) / 2
        return _Stretches(np.tile(self.line, 2), np.append(self.left, middle), np.append(middle, self.right))

    @property
    def points(self) -> Array:
        return self.left[:, None] + (self.right - self.left)[:, None] * ((GAUSS_POINTS + 1) / 2)


def moments(integrand: Integrand, panels: Array, kinks: Array, judged: slice = slice(None)) -> Array:
    """Return the integrals against the Legendre polynomials of each panel, with axes (panel, degree, line, function).

    `kinks` has a row for each line. Only the `judged` functions need to be resolved.
    """
    lines = len(kinks)
    ends = np.sort(np.hstack([np.tile(panels, (lines, 1)), kinks.clip(panels[0], panels[-1])]))
    line, place = np.nonzero(ends[:, 1:] > ends[:, :-1])
    stretches, values = _resolved(integrand, _Stretches(line, ends[line, place], ends[line, place + 1]), judged)

    panel = np.searchsorted(panels, stretches.left, side="right") - 1
    widths = stretches.right - stretches.left
    weighted = values * (widths[:, None] * (GAUSS_WEIGHTS / 2))
    whole = widths == np.diff(panels)[panel]
    total = np.zeros((len(panels) - 1, lines, len(values), _DEGREES), values.dtype)
    total[panel[whole], stretches.line[whole]] = (weighted[:, whole] @ _AT_GAUSS_POINTS).swapaxes(0, 1)

    parts, panel = stretches.chosen(~whole), panel[~whole]
    in_panel = (parts.points - panels[panel, None]) * (2 / np.diff(panels)[panel, None]) - 1
    own = weighted[:, ~whole].swapaxes(0, 1) @ legendre.legvander(in_panel, _DEGREES - 1)
    np.add.at(total, (panel, parts.line), own)
    return total.transpose(0, 3, 1, 2)


def _resolved(integrand: Integrand, stretches: _Stretches, judged: slice) -> tuple[_Stretches, Array]:
    """Return stretches that cover these, and the values at their Gauss points, with axes (function, stretch, point)."""
    lines = int(stretches.line.max()) + 1
    low, high = stretches.left.min(), stretches.right.max()
    inset = 4 * RESOLUTION * max(abs(low), abs(high))  # the ends are read from just inside, clear of any jump
    done, kept = [], []
    size: Array | float = 0.0
    for halving in range(_MAX_HALVINGS + 1):
        widths = stretches.right - stretches.left
        step = np.minimum(inset, widths / 2)
        u = np.column_stack([stretches.points, stretches.left + step, stretches.right - step])
        found = integrand(np.broadcast_to(stretches.line[:, None], u.shape), u)
        work.spend(_ROUND_COST + _VALUE_COST * found.size)
        values = found[..., :_DEGREES]

        inside, at_ends = values[judged].real, found[judged, :, _DEGREES:].real
        size = np.maximum(size, np.abs(inside).max(axis=(1, 2)))
        expected = product(inside.reshape(-1, _DEGREES), _TO_ENDS).reshape(at_ends.shape)
        # The inset moves a value by about its share of the whole rise.
        slack = 4 * np.ptp(inside, axis=2) * (step / widths)
        miss = np.abs(expected - at_ends).max(axis=2) - slack
        allowed = np.outer(size, np.maximum(_RESOLVED, _NEGLIGIBLE * (high - low) / widths))
        unresolved = (miss > allowed).any(axis=0) & (widths > 4 * inset)
        if halving == _MAX_HALVINGS or unresolved.sum() > _MOST_UNRESOLVED * lines:
            unresolved[:] = False
        done.append(stretches.chosen(~unresolved))
        kept.append(values[:, ~unresolved])
        if not unresolved.any():
            break
        stretches = stretches.chosen(unresolved).halves()
    return _Stretches(*map(np.concatenate, zip(*done, strict=True))), np.concatenate(kept, axis=1)
