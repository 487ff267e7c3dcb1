"""Bonds, credit default swaps and options on those, by finite differences with Strang splitting.

Default comes from an intensity or from ratings on one factor, and a second factor may drive the short rate. Each step
applies discounting and migration for half its length, then the diffusion, and then both again. Default pays its amount
within the migration, so nothing is integrated by parts. A shift is fitted to its curve on the same grid, step by step.
The errors are in even powers of the cell and the step, and Richardson's extrapolation removes them.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from .closed_forms import Array
from .contract_grids import CONTRACT, Columns, kink_averaged, pade_stepper
from .default_swaps import DefaultSwap
from .grids import END_NODES, Axis, choose_axes
from .models import Model, Steps
from .richardson import Answer, extrapolate
from .terms import Terms

# The chance of reaching a cut is about exp(-depth), for one factor and for two.
_DEPTHS = (28.0, 19.0)
# On the coarsest grid, the time between two stops takes at least this many steps, and this many a year.
_FEWEST_STEPS, _STEPS_A_YEAR = 1, 4
# An error is stated with this margin, and with this rounding for each cell.
_MARGIN, _ROUNDING = 3, 2e-15
# Steps of this many lengths keep their factorisations.
_KEPT_STEPPERS = 8
# A kink's direction is read from the part of the grid that is further than this share from its ends.
_OUTER_SHARE = 0.2


class Factor(NamedTuple):
    """One factor's `model` and `state`. With a shift, its bonds have these `forwards` from `fit_state`."""

    model: Model
    state: float
    forwards: Steps | None = None
    fit_state: float = 0.0

    @property
    def breaks(self) -> list[float]:
        return [*self.model.breaks, *(self.forwards.times if self.forwards else ())]


class Market(NamedTuple):
    """The `credit` factor has ratings with default last, or else has the intensity for its rate.

    discount: that factor's model again, with the short rate for its rate.
    rates: a second factor, whose rate is added to the short rate, and whose moves have this `correlation`.
    lgd: the credit factor's model once more, whose rate multiplies what a swap pays at default.
    """

    credit: Factor
    discount: Model
    rates: Factor | None = None
    correlation: float = 0.0
    lgd: Model | None = None


def price(market: Market, contract: Terms | DefaultSwap, recovery: float, cells: int, levels: int) -> Answer:
    """Return a value for each rating but default, or one for an intensity. The coarsest grid has `cells`."""
    factors = [market.credit] if market.rates is None else [market.credit, market.rates]
    stops = {0.0, *contract.dates}
    horizon = max(stops)
    breaks = itertools.chain(market.discount.breaks, *(factor.breaks for factor in factors))
    stops |= {time for time in breaks if time < horizon}
    depth = _DEPTHS[len(factors) - 1]
    axes = [_axis(factor, horizon, depth) for factor in factors]
    values = []
    for level in range(levels):
        grid = _Grid(market, [_Line(*pair, cells << level) for pair in zip(factors, axes, strict=True)])
        values.append(_march(grid, contract, recovery, sorted(stops), level))
    value, error = extrapolate(values)
    rounding = _ROUNDING * (cells << levels) * math.sqrt(1 + horizon) + math.exp(-depth)
    return Answer(value, np.full(value.shape, _MARGIN * error.max() + rounding))


def _axis(factor: Factor, horizon: float, depth: float) -> Axis:
    states = [factor.state] if factor.forwards is None else [factor.state, factor.fit_state]
    equation = factor.model.started_at([min(states)]).equation
    return choose_axes(equation, np.array(states)[:, None], horizon, depth)[0]


class _Line:
    """One factor's nodes, and its differences in any period."""

    def __init__(self, factor: Factor, axis: Axis, cells: int) -> None:
        self.factor, self.axis, self.cells = factor, axis, cells
        self._u = axis.nodes(cells)
        self.points = axis.state(self._u)[0][:, None]

    def weights(self, state: float) -> Array:
        return self.axis.weights(np.array([state]), self.cells)[:, 0]

    def period(self, time: float) -> float:
        """Return the time from which the drift and the noise have been what they are at `time`."""
        model = self.factor.model
        text = " ".join([*model.drift, *model.loadings[0]])
        changes = [change for name, steps in model.params.items() if name in text for change in steps.times]
        return max((change for change in changes if change <= time), default=0.0)

    def moves(self, time: float) -> tuple[sparse.csc_array, sparse.csc_array]:
        """Return the generator of the diffusion, and the vol times the first derivative."""
        drift, covariance, _ = self.factor.model.coefficients(self.points, time)
        below, at, above, ends = self.axis.stencil(self._u, drift[:, 0], covariance[:, 0, 0])
        generator = sparse.diags_array([below[1:], at, above[:-1]], offsets=[-1, 0, 1]).tolil()
        generator[0, :END_NODES], generator[-1, -END_NODES:] = ends[0], ends[1, ::-1]
        noise = np.sqrt(covariance[:, 0, 0]) / self.axis.state(self._u)[1] / (2 * (self._u[1] - self._u[0]))
        noise[[0, -1]] = 0
        return generator.tocsc(), sparse.diags_array([-noise[1:], noise[:-1]], offsets=[-1, 1]).tocsc()

    def rates(self, steps: Sequence[tuple[float, float]]) -> list[Array]:
        """Return the factor's rate on each step, given as its start and length, with any shift that meets its curve."""
        model, _, forwards, fit_state = self.factor
        rates = [model.coefficients(self.points, begin + length / 2)[2] for begin, length in steps]
        if forwards is None:
            return rates

        @functools.lru_cache(_KEPT_STEPPERS)
        def forward(period: float, length: float) -> Callable[[Array], Array]:
            return pade_stepper(sparse.csc_array(self.moves(period)[0].T), length)

        state_prices = self.weights(fit_state)
        for place, (begin, length) in enumerate(steps):
            half = np.exp(-length / 2 * rates[place])
            state_prices = half * forward(self.period(begin + length / 2), length)(half * state_prices)
            factor = forwards.discount(begin + length) / state_prices.sum()
            state_prices *= factor
            rates[place] = rates[place] - math.log(factor) / length
        return rates


class _Grid:
    """The nodes of one level, with the credit factor's running slowest."""

    def __init__(self, market: Market, lines: Sequence[_Line]) -> None:
        self.market, self.lines = market, lines
        self.shape = tuple(line.cells + 1 for line in lines)
        self.states = max(market.credit.model.ratings, 2)
        self._stepper = functools.lru_cache(_KEPT_STEPPERS)(self._new_stepper)

    def diffusion(self, time: float, length: float) -> Callable[[Array], Array]:
        return self._stepper(max(line.period(time) for line in self.lines), length)

    def _new_stepper(self, time: float, length: float) -> Callable[[Array], Array]:
        (generator, noise), *others = (line.moves(time) for line in self.lines)
        for rate_generator, rate_noise in others:
            mixed = self.market.correlation * sparse.kron(noise, rate_noise)
            generator = sparse.csc_array(sparse.kronsum(rate_generator, generator) + mixed)
        return pade_stepper(generator, length, "MMD_AT_PLUS_A" if others else "NATURAL")

    def half_steps(self, steps: Sequence[tuple[float, float]]) -> list[tuple[Array, Array]]:
        """Return for half of each step the discount factors (credit node, rate node), and the migration matrices."""
        credit, model = self.lines[0], self.market.credit.model
        of_rates = self.lines[1].rates(steps) if len(self.lines) > 1 else [np.zeros(1)] * len(steps)
        intensities = [] if model.weights else credit.rates(steps)
        migration = functools.cache(lambda time, length: expm(length / 2 * model.chain(credit.points, time))[:, :-1])
        found = []
        for place, (begin, length) in enumerate(steps):
            middle = begin + length / 2
            rates = self.market.discount.coefficients(credit.points, middle)[2][:, None] + of_rates[place]
            if model.weights:
                matrices = migration(max((time for time in model.breaks if time <= middle), default=0.0), length)
            else:
                exponents = -length / 2 * intensities[place]
                matrices = np.column_stack([np.exp(exponents), -np.expm1(exponents)])[:, None]
            found.append((np.exp(-length / 2 * rates), matrices))
        return found

    def shares_lost(self, time: float) -> Array:
        """Return what multiplies a swap's payment at default, at each node of the credit factor."""
        lgd, points = self.market.lgd, self.lines[0].points
        return np.ones(len(points)) if lgd is None else lgd.coefficients(points, time)[2]

    def positive_part(self, gains: Array) -> Array:
        """Return the positive parts of gains (node, rating), averaged along the factor that crosses each kink more."""
        found = []
        for gain in gains.T:
            plane = gain.reshape(self.shape[0], -1)
            inner = tuple(slice(int(_OUTER_SHARE * size), size - int(_OUTER_SHARE * size)) for size in plane.shape)
            along_credit, along_rate = (np.diff(plane[inner] > 0, axis=axis).sum() for axis in (0, 1))
            axis = 0 if along_credit >= along_rate else 1
            found.append(np.apply_along_axis(kink_averaged, axis, plane).ravel())
        return np.transpose(found)


class _SwapColumns:
    """The one column of a credit default swap, as `Columns` has those of a bond."""

    def __init__(self, swap: DefaultSwap, shape: tuple[int, int]) -> None:
        self.values: dict[object, Array] = {CONTRACT: np.zeros(shape)}
        self._swap = swap

    def before_choices(self, time: float) -> None:
        self.values[CONTRACT][:, :-1] -= sum(own.amount for own in self._swap.premiums if own.paid == time)

    def choose(self, time: float, positive_part: Callable[[Array], Array]) -> None:
        if self._swap.is_optional and time == self._swap.start:
            self.values[CONTRACT][:, :-1] = positive_part(self.values[CONTRACT][:, :-1])

    def after_choices(self, time: float) -> None:
        """Do nothing, as a swap has no cash on the date of its choice."""


def _march(grid: _Grid, contract: Terms | DefaultSwap, recovery: float, stops: Sequence[float], level: int) -> Array:
    spans = []
    for earlier, later in itertools.pairwise(stops):
        count = max(_FEWEST_STEPS, math.ceil(_STEPS_A_YEAR * (later - earlier) - 0.1)) << level
        length = float(f"{(later - earlier) / count:.13g}")  # steps that differ by rounding share one factorisation
        spans.append([(earlier + index * length, length) for index in range(count)])
    half_steps = grid.half_steps(list(itertools.chain(*spans)))

    shape = math.prod(grid.shape), grid.states
    columns = (
        _SwapColumns(contract, shape) if isinstance(contract, DefaultSwap) else Columns(contract, shape, True, recovery)
    )
    for time, span in zip(stops[:0:-1], spans[::-1], strict=True):
        columns.before_choices(time)
        columns.choose(time, grid.positive_part)
        columns.after_choices(time)
        # Its axes are (credit node, rate node, rating, column).
        block = np.stack(list(columns.values.values()), axis=2).reshape(
            grid.shape[0], -1, grid.states, len(columns.values)
        )
        alive = block[:, :, :-1]
        for begin, length in reversed(span):
            discounts, matrices = half_steps.pop()
            if isinstance(contract, DefaultSwap):
                middle = begin + length / 2
                block[:, :, -1] = contract.paid_at(middle, recovery) * grid.shares_lost(middle)[:, None, None]
            alive *= discounts[:, :, None, None]
            alive[...] = matrices[:, None] @ block
            alive[...] = grid.diffusion(begin + length / 2, length)(alive.reshape(shape[0], -1)).reshape(alive.shape)
            alive[...] = matrices[:, None] @ block
            alive *= discounts[:, :, None, None]
        columns.values = dict(zip(columns.values, np.moveaxis(block.reshape(*shape, -1), 2, 0), strict=True))

    # Today's choices are made at the state itself.
    columns.before_choices(0.0)
    weights = functools.reduce(np.kron, [line.weights(line.factor.state) for line in grid.lines])
    columns.values = {key: (weights @ own)[None] for key, own in columns.values.items()}
    columns.choose(0.0, functools.partial(np.maximum, 0))
    columns.after_choices(0.0)
    return columns.values[CONTRACT][0, :-1]
