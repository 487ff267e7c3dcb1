"""All polynomials below some total degree, for functions that are smooth in every direction."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ... import work
from ...problem import Term
from ..basis import total_degree
from ..hermite_polynomials import polynomials
from .basis import Whitened, tensor_rule
from .frames import Frame, GaussianTerms, minus_rates

# With this many nodes beyond the order, quadrature is exact for a rate up to degree five.
_EXTRA_NODES = 2


class Degrees(NamedTuple):
    """The products of polynomials in some `factors` whose degrees add up to less than `total`.

    second_weight: how many times the second factor's degree counts, where functions vary little along it.
    """

    factors: int
    total: int
    second_weight: int = 1

    @property
    def indices(self) -> Array:
        """The degrees of each product, as a row. With a weight of 1, those of a lower total come first."""
        return _indices(self)

    @property
    def shape(self) -> tuple[int, ...]:
        """How many polynomials there are along each factor."""
        return (self.total, -(-self.total // self.second_weight))[: self.factors]

    def along(self, axis: int, z: Array) -> Array:
        """Return one factor's polynomials at z, along a new first axis."""
        return polynomials(z, self.shape[axis])


class WhitenedTotalDegree(Whitened):
    """The polynomials that `degrees` allows, in one frame."""

    def __init__(self, order: int, frame: Frame, degrees: Degrees, reach: float) -> None:
        super().__init__(order, frame, degrees.indices, reach)
        self.degrees = degrees

    def matrix(self, terms: Sequence[Term]) -> Array:
        return total_degree_matrices(terms, self.frame.only(None), self.degrees, self.reach)[0]


def total_degree_matrices(terms: Sequence[Term], frames: Frame, degrees: Degrees, reach: float) -> Array:
    """Return the projected generator in each of a stack of frames."""
    count, factors = frames.center.shape
    offset, slopes, diffusion = GaussianTerms.of(terms, frames)
    if all(term.coefficient.degree <= 1 for term in terms):
        at_ends = minus_rates(terms, frames.states(np.eye(factors + 1)[1:]))
        level, rate_slopes = at_ends[:, :1], at_ends[:, 1:] - at_ends[:, :1]
        other_rates: Array | float = 0.0
    else:
        level, rate_slopes = np.zeros((count, 1)), np.zeros((count, factors))
        other_rates = _by_quadrature(terms, frames, degrees, reach)
    second = slopes + diffusion
    weights = np.hstack(
        [level, rate_slopes, rate_slopes + offset, slopes.reshape(count, -1), second.reshape(count, -1)]
    )
    places, entries = _ladder_products(degrees)
    size = len(degrees.indices)
    matrices = np.zeros((count, size * size), weights.dtype)
    matrices[:, places] = weights @ entries
    return matrices.reshape(count, size, size) + other_rates


def _by_quadrature(terms: Sequence[Term], frames: Frame, degrees: Degrees, reach: float) -> Array:
    nodes, weights, table = _at_nodes(degrees)
    work.spend(len(frames.center) * len(table) * table.size)
    rates = weights * minus_rates(terms, frames.states(nodes.clip(-reach, reach)))
    matrices = (table * rates.real[:, None]) @ table.T
    if np.iscomplexobj(rates):
        return matrices + 1j * ((table * rates.imag[:, None]) @ table.T)
    return matrices


@functools.lru_cache(maxsize=128)
def _indices(degrees: Degrees) -> Array:
    indices = total_degree(degrees.factors, degrees.total)
    return indices[indices @ (1, degrees.second_weight)[: degrees.factors] < degrees.total]


@functools.lru_cache(maxsize=16)
def _at_nodes(degrees: Degrees) -> tuple[Array, Array, Array]:
    """Return Gauss's nodes and weights, and every basis function there."""
    nodes, weights = tensor_rule(*(count + _EXTRA_NODES for count in degrees.shape))
    return nodes, weights, polynomials(nodes, degrees.total)[degrees.indices, np.arange(degrees.factors)].prod(axis=1)


@functools.lru_cache(maxsize=64)
def _ladder_products(degrees: Degrees) -> tuple[Array, Array]:
    """Return the places in a flat matrix that these operators fill, and a row of each one's entries there.

    With D the derivative along a factor, a product with that factor is D + D'. The operators are the identity, each D',
    each D, each `D'[j] D[i]`, and each `D[j] D[i]`.
    """
    indices = degrees.indices
    lowering = []
    for step in np.eye(degrees.factors, dtype=int):
        is_next = (indices[:, None] + step == indices).all(axis=2)
        lowering.append(is_next * np.sqrt(indices @ step))
    operators = [np.eye(len(indices)), *(own.T for own in lowering), *lowering]
    operators += [other.T @ own for own in lowering for other in lowering]
    operators += [other @ own for own in lowering for other in lowering]
    flat = np.reshape(operators, (len(operators), -1))
    places = np.flatnonzero(flat.any(axis=0))
    return places, flat[:, places]
