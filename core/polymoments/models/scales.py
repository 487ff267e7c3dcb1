"""The scale `a(t)` with which a rate `a(t) exp(x) - shift` meets a curve at every date, and its derivatives.

The scale is a polynomial on pieces that end at the pillars. `StatePrices` gives its integral over even steps of each
piece, at three lengths of step, and Richardson's extrapolation removes the two leading errors. The basis is refined
first, and then any piece is halved that is too long for its polynomial or for the extrapolation.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..accuracy import Analysis, Box, quick_hermite_family
from ..arrays import EPS, TINY, WHOLE_LINE, Array
from ..engine import LINEAR, Basis, Elements, Function, Legendre, Pieces, Problem, work
from ..errors import Breakdown
from ..market import Curve, forward_rates, log_discount
from .dynamics import Dynamics
from .parameters import Slot
from .state_prices import StatePrices, Steps

# Hermite's basis needs far fewer points than a mesh, unless the rate spreads widely.
_HERMITE_ORDERS = (12, 16, 22, 30, 40)
_MESH_ORDERS = (10, 13, 16, 20, 25, 31)
# A mesh spans enough that what is cut off stays below the error of a fit. Its elements have about this length in the
# log of the rate, over which discounting takes a value from 1 to 0.
_SPAN_TOL = 1e-14
_ELEMENT_LENGTH, _FEWEST_ELEMENTS, _MOST_ELEMENTS = 3.0, 3, 16
# The least that a fit, and its derivatives, aim to leave in a bond's price. Each stops short if it cannot get there.
_FIT_TOL, _MOVE_TOL = 2e-13, 1e-9
# A piece has this many steps at the coarsest level, or half as many up to the second number of years. The first pieces
# are no longer than the third, or than the time before them.
_STEPS, _SHORT, _FIRST_LENGTH = 8, 0.15, 2.0
_LEVELS = (1, 2, 3)
_MOST_HALVINGS = 12
_BUDGET = 6 * work.SECOND
# The error after an extrapolation or an interpolation is this many times what the decay of the last terms implies.
_DECAY_MARGIN = 4
_POINTS, _WEIGHTS = legendre.leggauss(_STEPS // 2)

# The integrals of some functions over each step, with a row for each, and the mean of `exp(x)` there.
_Solve = Callable[[StatePrices, Steps], tuple[Array, Array]]


class Scale(NamedTuple):
    """Functions of time, and the `error` that the first can leave in the price of a bond."""

    pieces: Pieces
    error: float


def fitted_scale(dynamics: Dynamics, today: Array, curve: Curve, shift: float, horizon: float, tol: float) -> Scale:
    """Return the scale until `horizon`. `dynamics` has an `alpha` that meets the curve roughly."""

    def solve(prices: StatePrices, steps: Steps) -> tuple[Array, Array]:
        forwards = forward_rates(curve, (steps.bounds[:-1] + steps.bounds[1:]) / 2) + shift
        weights, means = prices.weights_for(steps, forwards * steps.lengths)
        return weights[None], means

    bounds = _first_bounds(dynamics, curve.times, horizon)
    pieces, error = _Refinement(dynamics, today, [], solve, max(tol, _FIT_TOL)).run(bounds)
    return Scale(pieces._replace(coefficients=pieces.coefficients[0]), error)


def moves_of_scale(
    dynamics: Dynamics, today: Array, scale: Pieces, pillars: Array, slots: Sequence[Slot], tol: float
) -> Scale:
    """Return `scale` with the derivatives that keep every bond's price from `today` on a curve that moves.

    The functions are the scale, its second and first derivatives in a parallel move, its derivative in the zero rate of
    each pillar, and then that in each slot with the curve held. Each may leave `tol` in that of a bond's price.
    """
    bumps = [-pillars, *(-pillars * np.eye(len(pillars)))]

    def solve(prices: StatePrices, steps: Steps) -> tuple[Array, Array]:
        times = steps.times
        halves = np.diff(times) / 2
        weights = scale.at(times[:-1, None] + halves[:, None] * (_POINTS + 1)) @ _WEIGHTS * halves
        return prices.moves_of(steps, weights, np.array([log_discount(pillars, own, times[1:]) for own in bumps]))

    bounds = np.union1d(scale.bounds, _first_bounds(dynamics, pillars, scale.bounds[-1]))
    (bounds, moves), error = _Refinement(dynamics, today, slots, solve, max(tol, _MOVE_TOL)).run(bounds)
    places = chebyshev.chebpts1(_STEPS)
    values = scale.at(bounds[:-1, None] + np.diff(bounds)[:, None] * (places + 1) / 2)
    resampled = np.linalg.solve(chebyshev.chebvander(places, _STEPS - 1), values.T).T
    return Scale(Pieces(bounds, np.concatenate([resampled[None], moves])), error)


def _first_bounds(dynamics: Dynamics, pillars: Array, horizon: float) -> Array:
    stops = np.union1d(pillars, dynamics.breaks)
    bounds = [0.0]
    for stop in [*stops[stops < horizon].tolist(), horizon]:
        while stop - bounds[-1] > 1.5 * max(_FIRST_LENGTH, bounds[-1] / 2):
            bounds.append(bounds[-1] + max(_FIRST_LENGTH, bounds[-1] / 2))
        bounds.append(stop)
    return np.array(bounds)


class _Refinement:
    def __init__(self, dynamics: Dynamics, today: Array, slots: Sequence[Slot], solve: _Solve, tol: float) -> None:
        self._dynamics = dynamics
        self._today = today
        self._slots = slots
        self._solve = solve
        self._tol = tol

    @np.errstate(all="ignore")
    def run(self, bounds: Array) -> Scale:
        with work.limited(_BUDGET):
            steps = Steps(bounds, np.where(np.diff(bounds) > _SHORT, _STEPS, _STEPS // 2))
            prices, coarsest, basis_error = self._on_a_settled_basis(steps)
            best, errors = self._extrapolated(prices, steps, coarsest)
            with contextlib.suppress(Breakdown):
                for _ in range(_MOST_HALVINGS):
                    if best.error <= max(self._tol, basis_error):
                        break
                    steps = _halved(steps, errors > max(self._tol, basis_error) / 4)
                    finer, errors = self._extrapolated(prices, steps, self._solve(prices, steps))
                    if not finer.error < best.error:
                        break
                    best = finer
        return Scale(best.pieces, best.error + basis_error)

    def _on_a_settled_basis(self, steps: Steps) -> tuple[StatePrices, tuple[Array, Array], float]:
        """Return the best basis, its solution on these steps, and its error."""
        dynamics = self._dynamics.undiscounted().without_unused_parameters()
        periods = dynamics.periods(steps.bounds[-1])
        variants = [periods, *(dynamics.bumped(periods, slot) for slot in self._slots)]
        best: tuple[StatePrices, tuple[Array, Array], float] | None = None
        failure = Breakdown("no basis gave a finite answer")
        for bases in self._families(steps.bounds[-1]):
            before, last_change = None, 0.0
            for basis in bases:
                try:
                    prices = StatePrices(variants, basis, self._today)
                    found = self._solve(prices, steps)
                except Breakdown as breakdown:
                    failure, before = breakdown, None
                    continue
                if before is not None:
                    change = float(np.abs(((found[0] - before) * found[1]).cumsum(axis=1)).max())
                    error = change * min(_DECAY_MARGIN * change / (last_change or change or 1.0), 1.0)
                    if best is None and error < np.inf or best is not None and error < best[2]:
                        best = prices, found, error
                    if error <= self._tol:
                        return prices, found, error
                    if last_change and not change < last_change:
                        break
                    last_change = change
                before = found[0]
        if best is None:
            raise failure
        return best

    def _families(self, horizon: float) -> Iterator[Iterator[Basis]]:
        analysis = self._analysis(self._dynamics, horizon)
        yield map(quick_hermite_family(analysis), _HERMITE_ORDERS)
        # Far from a pillar the scale can be well below exp(alpha), so high rates are not counted on to narrow the mesh.
        both = analysis, self._analysis(self._dynamics.undiscounted(), horizon)
        ends = np.array([own.truncations[0].states(own.tail_exponent) for own in both])
        low, high = ends.min(), ends.max()
        count = min(max(math.ceil((high - low) / _ELEMENT_LENGTH), _FEWEST_ELEMENTS), _MOST_ELEMENTS)
        boundaries = np.linspace(low, high, count + 1).tolist()
        yield (Legendre([Elements(order, LINEAR, boundaries, WHOLE_LINE)]) for order in _MESH_ORDERS)

    def _analysis(self, dynamics: Dynamics, horizon: float) -> Analysis:
        problem = Problem(dynamics.periods(horizon), [Function.constant(1.0)], np.array([horizon]))
        return Analysis(problem, dynamics.region(Box.around(self._today)), _SPAN_TOL)

    def _extrapolated(self, prices: StatePrices, steps: Steps, coarsest: tuple[Array, Array]) -> tuple[Scale, Array]:
        """Return the functions on these pieces, and the error that each piece adds."""
        levels = [coarsest[0]]
        for level in _LEVELS[1:]:
            integrals, means = self._solve(prices, Steps(steps.bounds, level * steps.counts))
            levels.append(integrals.reshape(len(integrals), -1, level).sum(axis=2))
        first, second, third = levels
        once = third + (third - second) * 4 / 5
        twice = once + (once - second - (second - first) / 3) / 8

        firsts = steps.counts.cumsum() - steps.counts
        means = means[:: _LEVELS[-1]]
        large, small = (np.add.reduceat(np.abs((twice - own) * means).max(axis=0), firsts) for own in (third, once))
        errors = small * np.minimum(_DECAY_MARGIN * small / (large + TINY), 1.0)
        coefficients = np.zeros((len(twice), len(firsts), _STEPS))
        for count in np.unique(steps.counts).tolist():
            own = np.flatnonzero(steps.counts == count)
            found = twice[:, firsts[own, None] + np.arange(count)] @ _from_means(count) / steps.lengths[own, None]
            coefficients[:, own, :count] = found
            earlier, last = np.abs(found[..., -3:-1]).max(axis=(0, 2)), np.abs(found[..., -1]).max(axis=0)
            next_term = last * np.minimum(_DECAY_MARGIN * np.sqrt(last / (earlier + TINY)), 1.0)
            errors[own] += next_term * steps.lengths[own] * means[firsts[own]]
        return Scale(Pieces(steps.bounds, coefficients), float(errors.max() + EPS * steps.counts.sum())), errors


def _halved(steps: Steps, is_halved: Array) -> Steps:
    """Return the steps with some pieces halved, or with all their steps if they had only half."""
    is_split = is_halved & (steps.counts == _STEPS)
    middles = (steps.bounds[:-1] + steps.bounds[1:])[is_split] / 2
    return Steps(np.union1d(steps.bounds, middles), np.where(is_halved, _STEPS, steps.counts).repeat(1 + is_split))


@functools.cache
def _from_means(count: int) -> Array:
    """Return the matrix from a polynomial's means on even steps to its Chebyshev coefficients."""
    antiderivatives = chebyshev.chebval(np.linspace(-1, 1, count + 1), chebyshev.chebint(np.eye(count)))
    return np.linalg.inv(np.diff(antiderivatives) * count / 2)
