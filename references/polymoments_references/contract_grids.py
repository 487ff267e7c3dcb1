"""Contracts in any one-factor model, with or without ratings, by central differences and Richardson extrapolation.

Two things keep the error a series in even powers of the cell. Each kink is averaged with a kernel of high order, so
that its place between two nodes does not matter. Time goes by a Padé approximant that damps every stiff mode.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable

import numpy as np
from numpy.polynomial import Polynomial, legendre
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from .closed_forms import Array
from .grids import END_NODES, Axis, Equation, choose_axes
from .richardson import Answer, extrapolate
from .terms import Flows, Terms

# A kink is averaged, and a gain interpolated, with polynomials through this many nodes.
_STENCIL = 8
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(_STENCIL)
# From values at those nodes, about the middle cell from 0 to 1, to the coefficients of powers.
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_STENCIL) - (_STENCIL // 2 - 1.0), increasing=True))
# exp(z) is about the ratio of these, to the seventh order.
_NUMERATOR = Polynomial([1, 3 / 7, 1 / 14, 1 / 210])
_DENOMINATOR = Polynomial([1, -4 / 7, 1 / 7, -2 / 105, 1 / 840])
_POLES = [pole for pole in map(complex, _DENOMINATOR.roots()) if pole.imag > 0]
# On the coarsest grid, the time between two stops takes at least this many steps, and this many a year.
_FEWEST_STEPS = 4
_STEPS_A_YEAR = 2
# The chance of reaching a cut is about exp(-depth). The error allows for that with a margin.
_DEPTH = 30.0
_MARGIN = 3
# Rounding in one solve, for each cell and year.
_ROUNDING = 1e-15
# Steps of this many lengths keep their factorisations.
_KEPT_STEPPERS = 64
# The key of the contract's own column, and the place of default among the ratings.
CONTRACT, _DEFAULT = "contract", slice(-1, None)


def price(
    equation: Equation, state: float, terms: Terms, *, recovery: float = 0.0, cells: int = 128, levels: int = 4
) -> Answer:
    """With a chain there is a value for each rating but the last, which is default, and pays `recovery` at once.

    The coarsest of `levels` grids has `cells`. Each further level halves the cells and the steps.
    """
    (axis,) = choose_axes(equation, np.array([[state]]), terms.end, _DEPTH)
    values = [_march(equation, axis, cells << level, level, state, terms, recovery) for level in range(levels)]
    value, error = extrapolate(values)
    rounding = _ROUNDING * (cells << levels) * math.sqrt(1 + terms.end) + math.exp(-_DEPTH)
    return Answer(value, np.full(value.shape, _MARGIN * error.max() + rounding))


def _march(
    equation: Equation, axis: Axis, cells: int, level: int, state: float, terms: Terms, recovery: float
) -> Array:
    stops = {0.0, *terms.dates}
    stops |= {time for time in equation.breaks if time < terms.end}
    generator = functools.cache(lambda period: _generator(equation, axis, cells, [0.0, *equation.breaks][period]))
    stepper = functools.lru_cache(_KEPT_STEPPERS)(lambda period, step: pade_stepper(generator(period), step))

    ratings = generator(0).shape[0] // (cells + 1)
    columns = Columns(terms, (cells + 1, ratings), equation.chain is not None, recovery)
    alive, points = columns.alive, axis.state(axis.nodes(cells))[0][:, None]
    for time, earlier in itertools.pairwise(sorted(stops, reverse=True)):
        columns.before_choices(time)
        columns.choose(time, _averaged_positive_part)
        columns.after_choices(time)

        count = max(_FEWEST_STEPS, math.ceil(_STEPS_A_YEAR * (time - earlier))) << level
        length = float(f"{(time - earlier) / count:.14g}")
        step = stepper(bisect.bisect_right(equation.breaks, earlier), length)
        block = np.stack(list(columns.values.values()), axis=2).reshape((cells + 1) * ratings, -1)
        half = np.ones((cells + 1, ratings))
        for index in reversed(range(count)):
            if equation.further_rate is not None:
                half[:, alive] = equation.half_discounts(points, earlier + index * length, length)[:, None]
            block = half.reshape(-1, 1) * step(half.reshape(-1, 1) * block)
        columns.values = dict(zip(columns.values, block.T.reshape(-1, cells + 1, ratings), strict=True))

    # Today's choices are made at the state itself.
    columns.before_choices(0.0)
    weights = axis.weights(np.array([state]), cells)[:, 0]
    columns.values = {key: (weights @ own)[None] for key, own in columns.values.items()}
    columns.choose(0.0, functools.partial(np.maximum, 0))
    columns.after_choices(0.0)
    return columns.values[CONTRACT][0, alive]


class Columns:
    """The `values` (node, rating) that are in use at a time, by key.

    Besides the contract's, each right has one for what it would bring, and each coupon for the bond over its period.
    """

    def __init__(self, terms: Terms, shape: tuple[int, int], has_default: bool, recovery: float) -> None:
        self.alive = slice(shape[1] - 1 if has_default else 1)
        self.values: dict[Hashable, Array] = {CONTRACT: np.zeros(shape)}
        self._terms = terms
        self._shape = shape
        self._cash: dict[float, list[tuple[Hashable, slice, float]]] = defaultdict(list)
        self._rights = defaultdict(list)
        self._add(CONTRACT, terms.final, self.alive)
        self._add(CONTRACT, [(time, recovery * face) for time, face in terms.faces if has_default], _DEFAULT)
        for coupon in terms.coupons:
            self._add(coupon, [(coupon.end, 1.0)], self.alive)
        for number, right in enumerate(terms.rights):
            self._rights[right.time].append(number)
            self._add(number, right.flows, self.alive)
            self._add(number, [(time, recovery * face) for time, face in right.faces if has_default], _DEFAULT)

    def before_choices(self, time: float) -> None:
        for key, ratings, amount in self._cash[time]:
            self.values.setdefault(key, np.zeros(self._shape))[:, ratings] += amount

    def choose(self, time: float, positive_part: Callable[[Array], Array]) -> None:
        """Set this time's coupons, and then use its rights."""
        contract, rights = self.values[CONTRACT], self._terms.rights
        for coupon in (own for own in self._terms.coupons if own.start == time):
            bond = self.values.pop(coupon)
            worth = coupon.rate(bond) * bond
            for side, limit in ((1, coupon.floor), (-1, coupon.cap)):
                if math.isfinite(limit):
                    worth += side * positive_part(side * (limit - coupon.rate(bond)) * bond)
            owners = [CONTRACT, *(number for number, right in enumerate(rights) if coupon in right.coupons)]
            for owner in owners:
                self.values[owner] += coupon.notional * coupon.accrual * worth
        held = contract[:, self.alive].copy()
        for number in self._rights[time]:
            sign = rights[number].sign
            contract[:, self.alive] += sign * positive_part(sign * (self.values.pop(number)[:, self.alive] - held))

    def after_choices(self, time: float) -> None:
        self.values[CONTRACT][:, self.alive] += sum(amount for due, amount in self._terms.flows if due == time)

    def _add(self, key: Hashable, flows: Flows, ratings: slice) -> None:
        for time, amount in flows:
            self._cash[time].append((key, ratings, amount))


def _averaged_positive_part(gains: Array) -> Array:
    return np.transpose([kink_averaged(gain) for gain in gains.T])


def _generator(equation: Equation, axis: Axis, cells: int, time: float) -> sparse.csc_array:
    """The rating runs fastest. Default, which has been paid, is not discounted."""
    u = axis.nodes(cells)
    points = axis.state(u)[0][:, None]
    drift, covariance, rate = equation.coefficients(points, time)
    below, at, above, ends = axis.stencil(u, drift[:, 0], covariance[:, 0, 0])
    moves = sparse.diags_array([below[1:], at, above[:-1]], offsets=[-1, 0, 1]).tolil()
    moves[0, :END_NODES], moves[-1, -END_NODES:] = ends[0], ends[1, ::-1]
    discounted = moves.tocsc() - sparse.diags_array(rate)
    if equation.chain is None:
        return sparse.csc_array(discounted)
    chain = equation.chain(points, time)
    while_alive = np.diag(np.append(np.ones(chain.shape[1] - 1), 0.0))
    migration = sparse.bsr_array((chain, np.arange(cells + 1), np.arange(cells + 2)))
    return sparse.csc_array(sparse.kron(discounted, while_alive) + migration)


def pade_stepper(generator: sparse.csc_array, step: float, ordering: str = "NATURAL") -> Callable[[Array], Array]:
    """By partial fractions, of which each pair of conjugates takes one solve. It adds the change, which rounds less."""
    identity = sparse.eye_array(generator.shape[0], format="csc")
    scaled = step * generator
    solvers = [splu(sparse.csc_array(scaled - pole * identity), permc_spec=ordering) for pole in _POLES]
    residues = [2 * _NUMERATOR(pole) / _DENOMINATOR.deriv()(pole) / pole for pole in _POLES]

    def advance(block: Array) -> Array:
        slope = (scaled @ block).astype(complex)
        return block + sum((residue * own.solve(slope)).real for residue, own in zip(residues, solvers, strict=True))

    return advance


def kink_averaged(gain: Array) -> Array:
    """Near each root, a node gets the integral of the positive part against the weight that interpolation gives it."""
    result = np.maximum(gain, 0)
    half = _STENCIL // 2
    for cell in np.flatnonzero((gain[:-1] > 0) != (gain[1:] > 0)).tolist():
        if not _STENCIL <= cell < len(gain) - _STENCIL - 1:
            continue
        local = Polynomial(_TO_POWERS @ gain[cell - half + 1 : cell + half + 1])
        root = brentq(local, 0, 1) if local(0) * local(1) < 0 else float(abs(gain[cell + 1]) < abs(gain[cell]))
        # The positive part is the gain to the right of the root, or else the smooth whole less that.
        sign = 1 if gain[cell + 1] > 0 else -1
        nodes = np.arange(-half + 1, half + 1)
        averaged = np.zeros(2 * _STENCIL)
        for first in range(_STENCIL):
            left = max(first, root)
            x = left + (first + 1 - left) * (_GAUSS_POINTS + 1) / 2
            weights = np.vander(x - first, _STENCIL, increasing=True) @ _TO_POWERS
            averaged[first : first + _STENCIL] += (local(x) * _GAUSS_WEIGHTS * (first + 1 - left) / 2) @ weights
        result[cell + nodes] += sign * (averaged[:_STENCIL] - local(nodes) * (nodes > 0))
    return result
