"""The steps of a splitting, which discount at each node and move between them, with derivatives and a transpose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Array
from .. import work
from ..adjoint import Adjoint, Tape
from ..bases import Basis, Grid
from ..generator import tangent_of
from ..moving_mesh import MovingMesh
from ..problem import Function, Period, Problem, Term, Value
from ..rounds import Step
from .panels import Panels, Part

# Takes one substep under the rest of the generator.
Move = Callable[[Array, Step], Array]

# A jump in the scale can make a weight negative. Where the rate is far too high for the nodes, values then grow by at
# most this power of e.
_LARGEST_EXPONENT = 2.0
# The work of discounting at one node, and that for each value.
_NODE_COST = 3 * work.CALL
_VALUE_COST = 300


class Splitting:
    """Takes `steps` in turn, for a problem with a `scaled_rate` and for its bumped copies.

    With a `tape`, a block's tangents are the value and its two derivatives along the rate's `moves`. Otherwise there is
    one for each of the `variants`. `substeps` are all that `Move` will be asked for.
    """

    def __init__(self, variants: Sequence[Problem], steps: Sequence[Step], tape: Tape | None = None) -> None:
        rates = [variant.scaled_rate for variant in variants if variant.scaled_rate is not None]
        self._variants = variants
        self._ends = [period.end for period in variants[0].periods]
        self._live = rates[0].live
        self._tape = tape
        self._panels = panels = Panels(steps, rates[0])
        self._parts = iter(panels.parts)
        self.substeps = [substep for parts in panels.parts for part in parts for substep in part.substeps]
        self._tables: dict[tuple[Basis, int, int], _Discounting] = {}

        weights = panels.weights(rates[0].scale.coefficients)
        self._factors = [panels.factors(weights, panels.correction(weights, weights))]
        if tape is None:
            for own in (panels.weights(rate.scale.coefficients) for rate in rates[1:]):
                self._factors.append(panels.factors(own, panels.correction(own, own)))
            return
        first, second = map(panels.weights, rates[0].moves)
        self._factors.append(panels.factors(first, 2 * panels.correction(weights, first)))
        bent = panels.correction(weights, second) + panels.correction(first, first)
        self._factors.append(panels.factors(second, 2 * bent))
        self._by_factor = np.zeros(self._factors[0].shape)
        tape.add(_Weighed(panels, weights, self._by_factor, [rate.scale.coefficients for rate in rates]))

    def step(self, block: Array, move: Move, basis: Basis, motion: MovingMesh | None = None) -> Array:
        """Take the next step, on a block with the axes (tangent, column, basis function and chain state)."""
        for part in next(self._parts):
            period = part.substeps[0].period(self._ends)
            variances = np.array([_variance(variant.periods[period]) for variant in self._variants[1:]])
            own = block[:, part.rows]
            work.spend(part.nodes.shape[1] * (_NODE_COST + _VALUE_COST * own.size))
            factors = [table[part.nodes.T] for table in self._factors]
            times = [part.substeps[0].latest, *(substep.earliest for substep in part.substeps)]
            for node, time in enumerate(times):
                if node:
                    own = move(own, part.substeps[node - 1])
                here = basis if motion is None else motion.basis_at(time)
                at_node = [table[node] for table in factors]
                if self._tape is None:
                    own = self._in_forward_mode(own, at_node, here, period)
                else:
                    discounting = self._discounting(here, period, 0)
                    own = discounting.to_second_order(own, *at_node)
                    taped = _Discounted(part, node, discounting, at_node[0], own[0].copy(), variances, self._by_factor)
                    self._tape.add(taped, own[0].size)
            block[:, part.rows] = own
        return block

    def _in_forward_mode(self, block: Array, factors: list[Array], basis: Basis, period: int) -> Array:
        """Discount at one node a block that has a tangent for each variant."""
        discounted = self._discounting(basis, period, 0).apply(block, factors[0])
        for variant in range(1, len(block)):
            bumped = self._discounting(basis, period, variant)
            discounted[variant] += tangent_of(bumped.apply(block[:1], factors[variant])[0])
        return discounted

    def _discounting(self, basis: Basis, period: int, variant: int) -> _Discounting:
        key = basis, period, variant
        if key not in self._tables:
            self._tables = {own: table for own, table in self._tables.items() if own[:2] == key[:2]}
            own = [self._variants[place].periods[period] for place in (0, variant)]
            self._tables[key] = _Discounting(basis, own[0], own[1], self._live)
        return self._tables[key]


class _Discounting:
    """Multiplication by a node's exponential, on one basis and in one period.

    powers: on a grid, what the node's two factors multiply in its exponent, for each point and chain state.
    """

    def __init__(self, basis: Basis, period: Period, bumped: Period, live: Array) -> None:
        self._basis = basis
        self._live = live
        self._variance = _variance(period)
        if bumped.is_bumped:  # only the imaginary parts of a bumped period can be read
            self._variance += 1j * _variance(bumped).imag
        if not isinstance(basis, Grid):
            return
        self.rates = np.outer(np.exp(basis.grid[0]), live).ravel()
        self.powers = np.array([-self.rates, self._variance * self.rates**2])
        self._exits: Array | None = None  # the rates of moving to each stopped state, with axes (point, from, to)
        if not live.all():
            moves = _chain_rates(period, basis)
            if bumped.is_bumped:
                moves = moves + 1j * _chain_rates(bumped, basis).imag
            self._exits = moves * np.outer(live, ~live)

    def exponential(self, factors: Array) -> Array:
        exponents = factors.dot(self.powers)
        np.minimum(exponents, _LARGEST_EXPONENT, out=exponents)
        return np.exp(exponents, out=exponents)

    def apply(self, block: Array, factors: Array) -> Array:
        if not isinstance(self._basis, Grid):
            return self._by_matrices(block, factors)
        exponential = self.exponential(factors)
        if self._exits is None:
            return block * exponential
        # The rate stops with the chain, so the double commutator has a part in the moves to a stopped state.
        by_state = block.reshape(*block.shape[:2], -1, len(self._live))
        arrivals = np.einsum("pij,tcpj->tcpi", self._exits, by_state).reshape(block.shape)
        return block * exponential + arrivals * (np.sqrt(exponential) * np.outer(factors[:, 1], self.rates**2))

    def to_second_order(self, block: Array, factors: Array, first_factors: Array, second_factors: Array) -> Array:
        """Discount a value and its first two derivatives by the product rule, given those of the node's factors."""
        block = self.apply(block, factors)
        value, first, second = block
        slope = first_factors @ self.powers
        curvature = second_factors @ self.powers
        second += slope * (2 * first + slope * value) + curvature * value
        first += slope * value
        return block

    def _by_matrices(self, block: Array, factors: Array) -> Array:
        """Project the multiplication on a basis that has no points. Only the live states of a chain are discounted."""
        distinct, places = np.unique(factors, axis=0, return_inverse=True)
        by_state = block.reshape(*block.shape[:2], -1, len(self._live))
        discounted = by_state.astype(np.result_type(factors, self._variance))
        for place, (weight, correction) in enumerate(distinct.tolist()):

            def exponential(x: Sequence[Value], w: float = weight, c: float = correction * self._variance) -> Value:
                rate = np.exp(cast(Array, x[0]))
                return np.exp(rate * (rate * c - w))

            own = places.ravel() == place
            matrix = self._basis.generator([Term(Function(exponential), ())], 1).dense()
            discounted[:, own] = np.where(self._live, matrix @ by_state[:, own], by_state[:, own])
        return discounted.reshape(block.shape)


def _variance(period: Period) -> complex:
    return 2 * period.coefficient(0, 0).at([0.0])


def _chain_rates(period: Period, basis: Grid) -> Array:
    rates = [np.multiply.outer(weight.on(basis.grid), chain) for weight, _, chain in period.terms if chain is not None]
    return np.sum(rates, axis=0)


class _Discounted(NamedTuple):
    """One node of a part, on a tape. `values` are those after it, and `variances` are those of the bumped variants."""

    part: Part
    node: int
    discounting: _Discounting
    factors: Array
    values: Array
    variances: Array
    by_factor: Array

    def transpose(self, adjoint: Adjoint) -> None:
        columns = self.part.substeps[0].columns
        weights = adjoint.weights[0, columns, :, 0]
        worth = weights * self.values
        self.by_factor[self.part.nodes[:, self.node]] = worth @ self.discounting.powers.T
        by_variance = worth @ self.discounting.rates**2 * self.factors[:, 1]
        for variant, variance in enumerate(self.variances, start=1):
            if variance.imag:
                np.add.at(adjoint.by_variant[variant], adjoint.owners[columns], by_variance * tangent_of(variance))
        adjoint.weights[0, columns, :, 0] = weights * self.discounting.exponential(self.factors)


class _Weighed(NamedTuple):
    """The first operation on a tape, from the scale to the nodes' factors. `scales` are those of the variants."""

    panels: Panels
    weights: Array
    by_factor: Array
    scales: list[Array]

    def transpose(self, adjoint: Adjoint) -> None:
        adjoint.by_scale = np.zeros((adjoint.by_variant.shape[1], *self.scales[0].shape))
        self.panels.transposed(self.by_factor, self.weights, adjoint.owners, adjoint.by_scale)
        for variant, scale in enumerate(self.scales[1:], start=1):
            adjoint.by_variant[variant] += np.tensordot(adjoint.by_scale, tangent_of(scale), 2)
