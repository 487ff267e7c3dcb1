"""The projection of a value with kinks or jumps, in one factor or two.

The value is integrated against each basis function, with a separate rule on each side of a kink. The result is poor
at any one point. But what it gets wrong is orthogonal to the basis, and the law of the process is close to a
polynomial, so expectations of it converge as fast as those of a smooth payoff.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from ..problem import Function
from ..quadrature import moments
from ..roots import MAX_ROOTS, RESOLUTION, OnLines, crossings
from .elements import Elements

# The second factor is searched on this many lines for corners, and each bracket is cut into the second number.
_FIRST_LINES = 33
_SECTIONS = np.linspace(0, 1, 17)
# That narrows a corner to 1e-12 of the interval. The quadrature's own halving finds what is left.
_ROUNDS = 9
# After this many a bracket is under 1e-5 of the interval, and more corners in it are taken for noise.
_SURE_ROUNDS = 3


def on_a_line(functions: Sequence[Function], line: Elements, kinks: Sequence[float] | None = None) -> Array:
    """Return a column of coefficients for each function. `kinks`, in u, saves the search for them."""

    def integrand(_: Array, u: Array) -> Array:
        x = [line.coordinate.state(u)]
        values = np.array([function.on(x) for function in functions])
        if line.envelope is None:
            return values
        log, _, _ = line.envelope.log(u)
        return values * np.exp(-log)

    def along(switch: Function) -> OnLines:
        return lambda _, u: switch.on([line.coordinate.state(u)])

    if kinks is None:
        switches = [along(switch) for function in functions for switch in function.switches]
        kinks = crossings(switches, 1, line.boundaries[0], line.boundaries[-1])[0].tolist()
    return line.coefficients(moments(integrand, line.panels, np.array([kinks])))[:, 0]


def on_a_plane(function: Function, first: Elements, second: Elements) -> Array:
    """Return the projection on the grid, made line by line along the first factor and then across those lines."""

    def by_line(_: Array, v: Array) -> Array:
        """Return the integral along the line at each v, and then the coefficients on it."""
        lines = _Lines(function, first, second.coordinate.state(v.ravel()))
        values = lines.along(function)
        found = moments(lambda numbers, u: values(numbers, u)[None], first.panels, lines.roots)[..., 0]
        return np.vstack([found[:, 0].sum(axis=0), first.coefficients(found)]).reshape(-1, *v.shape)

    across = moments(by_line, second.panels, _corners(function, first, second)[None], judged=slice(1))
    return second.coefficients(across[:, :, 0, 1:]).T


class _Lines:
    """Lines along the first factor, with the second held at `states`, and the function's switches on each."""

    def __init__(self, function: Function, first: Elements, states: Array) -> None:
        self._first = first
        self._states = states
        self._switches = [self.along(switch) for switch in function.switches]
        self.roots = crossings(self._switches, len(states), first.boundaries[0], first.boundaries[-1])

    def along(self, function: Function) -> OnLines:
        return lambda numbers, u: function.on([self._first.coordinate.state(u), self._states[numbers]])

    def signatures(self) -> Array:
        """Return a number for each line that stands for the signs of all switches, on each stretch between roots."""
        ends = np.pad(
            self.roots, ((0, 0), (1, 1)), constant_values=(self._first.boundaries[0], self._first.boundaries[-1])
        )
        middles = (ends[:, :-1] + ends[:, 1:]) / 2
        numbers = np.broadcast_to(np.arange(len(ends))[:, None], middles.shape)
        # Irrational weights and a sine make it as good as certain that different patterns get different numbers.
        patterns = np.ones(middles.shape)
        for place, switch in enumerate(self._switches):
            patterns += (switch(numbers, middles).real > 0) * np.log(place + np.pi)
        terms = np.sin(patterns * np.arange(1, middles.shape[1] + 1)) * (ends[:, 1:] > ends[:, :-1])
        return terms.cumsum(axis=1)[:, -1]  # summed in order, so that padding changes no digit


def _corners(function: Function, first: Elements, second: Elements) -> Array:
    """Return where along the second factor the kinks meet, end, or run parallel to the first, however close."""
    low, high = second.boundaries[0], second.boundaries[-1]
    v = np.linspace(low, high, _FIRST_LINES)[None]
    for round_ in range(_ROUNDS + 1):
        signatures = _Lines(function, first, second.coordinate.state(v.ravel())).signatures().reshape(v.shape)
        row, place = np.nonzero(signatures[:, 1:] != signatures[:, :-1])
        if round_ > _SURE_ROUNDS and len(row) > 2 * len(v):  # rounding makes the roots flicker where two kinks touch
            left, right = v[:, 0], v[:, -1]
            break
        left, right = v[row, place], v[row, place + 1]
        if len(row) > MAX_ROOTS:
            raise Breakdown(f"the kinks of the payoff meet in more than {MAX_ROOTS} places")
        if not len(row) or (right - left).max() < RESOLUTION * max(abs(low), abs(high)):
            break
        v = left[:, None] + (right - left)[:, None] * _SECTIONS
        v[:, -1] = right
    return np.append(left, right)
