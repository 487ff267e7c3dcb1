"""Contracts in any one-factor model, with or without ratings, by central differences and Richardson extrapolation.

Two things keep the error a series in even powers of the cell. Each kink is averaged with a kernel of high order, so
that its place between two nodes does not matter. Time goes by a Padé approximant that damps every stiff mode.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial, legendre
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from .closed_forms import Array
from .grids import END_NODES, Axis, Equation, choose_axes
from .richardson import Answer, extrapolate
from .terms import Terms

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
    """Column 0 is the contract. Each right has one more, for what it would bring."""
    columns = [terms.final, *(right.flows for right in terms.rights)]
    dates = {0.0, *(right.time for right in terms.rights), *(t for flows in (terms.flows, *columns) for t, _ in flows)}
    stops = sorted({*dates, *(time for time in equation.breaks if time < terms.end)}, reverse=True)
    generator = functools.cache(lambda period: _generator(equation, axis, cells, [0.0, *equation.breaks][period]))
    stepper = functools.cache(lambda period, step: _stepper(generator(period), step))

    ratings = generator(0).shape[0] // (cells + 1)
    alive = slice(ratings - 1 if equation.chain else 1)
    points = axis.state(axis.nodes(cells))[0][:, None]
    values = np.zeros((cells + 1, ratings, len(columns)))
    for time, earlier in itertools.pairwise([*stops, 0.0]):
        for column, flows in enumerate(columns):
            values[:, alive, column] += sum(amount for due, amount in flows if due == time)
            if equation.chain and time == max(due for due, _ in flows):
                values[:, -1, column] = recovery
        if not time:
            break
        held = values[:, alive, 0].copy()
        for column, right in enumerate(terms.rights, start=1):
            if right.time == time:
                gains = right.sign * (values[:, alive, column] - held)
                values[:, alive, 0] += right.sign * np.transpose([_positive_part(gain) for gain in gains.T])
                values[:, :, column] = 0
        values[:, alive, 0] += sum(amount for due, amount in terms.flows if due == time)

        count = max(_FEWEST_STEPS, math.ceil(_STEPS_A_YEAR * (time - earlier))) << level
        length = float(f"{(time - earlier) / count:.14g}")
        step = stepper(bisect.bisect_right(equation.breaks, earlier), length)
        in_use = values.any(axis=(0, 1))
        block = values[:, :, in_use].reshape((cells + 1) * ratings, -1)
        half = np.ones((cells + 1, ratings))
        for index in reversed(range(count)):
            if equation.further_rate is not None:
                half[:, alive] = equation.half_discounts(points, earlier + index * length, length)[:, None]
            block = half.reshape(-1, 1) * step(half.reshape(-1, 1) * block)
        values[:, :, in_use] = block.reshape(cells + 1, ratings, -1)

    value, *offered = np.tensordot(axis.weights(np.array([state]), cells)[:, 0], values[:, alive], 1).T
    for right, other in zip(terms.rights, offered, strict=True):
        if not right.time:
            value = right.sign * np.maximum(right.sign * value, right.sign * other)
    return value + sum(amount for due, amount in terms.flows if not due)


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


def _stepper(generator: sparse.csc_array, step: float) -> Callable[[Array], Array]:
    """By partial fractions, of which each pair of conjugates takes one solve. It adds the change, which rounds less."""
    identity = sparse.eye_array(generator.shape[0], format="csc")
    scaled = step * generator
    solvers = [splu(sparse.csc_array(scaled - pole * identity), permc_spec="NATURAL") for pole in _POLES]
    residues = [2 * _NUMERATOR(pole) / _DENOMINATOR.deriv()(pole) / pole for pole in _POLES]

    def advance(block: Array) -> Array:
        slope = (scaled @ block).astype(complex)
        return block + sum((residue * own.solve(slope)).real for residue, own in zip(residues, solvers, strict=True))

    return advance


def _positive_part(gain: Array) -> Array:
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
