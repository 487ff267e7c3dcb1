"""A tensor product of Hermite polynomials in two factors, with far more along the one that crosses the kinks."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ... import work
from ...kronecker import KroneckerSum
from ...problem import Term
from ..grid import tensor_indices
from ..hermite_polynomials import GaussRule, gauss_rule, polynomials
from .basis import Whitened, tensor_rule
from .frames import Frame, GaussianTerms, minus_rates

Shape = tuple[int, int]

# Beyond the first number of nodes, rules have a multiple of the second, so that few large ones are ever made.
_ANY_NODES, _NODE_MULTIPLE = 48, 4
# A term is left out if it is below this share of the largest.
_NEGLIGIBLE = 1e-14
# An exponential may leave out this share of what is left out beyond the reach.
_SERIES_SHARE = 0.1
# The work of one projection, and that for each entry of its tables.
_PROJECTION_COST = 40 * work.CALL
_ENTRY_COST = 250


class WhitenedTensor(Whitened):
    """`shape` polynomials along the two axes. The frames of one induction share their first coordinate, up to scale.

    kept: a projection on the basis keeps only so many along each axis, and only total degrees below the first number.
        The drift never raises the total degree. The rest of the basis holds what the rate adds.
    """

    def __init__(self, order: int, frame: Frame, shape: Shape, kept: Shape, reach: float) -> None:
        super().__init__(order, frame, tensor_indices(shape), reach)
        self.shape = shape
        self._kept = kept

    def matrix(self, terms: Sequence[Term]) -> KroneckerSum:
        """Return the generator. Of a bumped one, only the imaginary part is formed."""
        gaussian = GaussianTerms.of(terms, self.frame)
        is_linear = all(term.coefficient.degree <= 1 for term in terms)
        rules = [] if is_linear else [gauss_rule(rounded_up(count + 1)) for count in self.shape]
        if is_linear:
            rates = minus_rates(terms, self.frame.states(np.eye(3)[1:]))
        else:
            nodes, _ = tensor_rule(*(len(rule.nodes) for rule in rules))
            rates = minus_rates(terms, self.frame.states(nodes.clip(-self.reach, self.reach)))
        if not any(map(np.iscomplexobj, [*gaussian, rates])):
            return KroneckerSum(*self._factors(gaussian, rates, rules), _SERIES_SHARE * math.exp(-(self.reach**2) / 2))
        lefts, rights = self._factors(GaussianTerms(*(own.imag for own in gaussian)), rates.imag, rules)
        return KroneckerSum(1j * lefts, rights)

    def _factors(self, gaussian: GaussianTerms, rates: Array, rules: Sequence[GaussRule]) -> tuple[Array, Array]:
        """Return the matrices on each axis. `rates` are at the rules' nodes, or else at 0 and one step along each."""
        offset, slopes, diffusion = (own.tolist() for own in gaussian)
        level, *at_ends = [0.0] * 3 if rules else rates.tolist()
        own = []
        for axis, count in enumerate(self.shape):
            rate_slope, reversion = at_ends[axis] - level, slopes[axis][axis]
            bend = reversion + diffusion[axis][axis]
            own.append(_banded(count, level / 2, reversion, rate_slope, rate_slope + offset[axis], bend))
        (identity, lowering), (second_identity, second_lowering) = map(_identity_and_derivative, self.shape)
        lefts = [own[0], identity, slopes[1][0] * (lowering + lowering.T) + 2 * diffusion[0][1] * lowering]
        rights = [second_identity, own[1], second_lowering]
        if abs(slopes[0][1]) > _NEGLIGIBLE * np.abs(gaussian.slopes).max():
            lefts.append(slopes[0][1] * lowering)
            rights.append(second_lowering + second_lowering.T)
        if rules:
            left_table, right_table = (rule.table[:count] for rule, count in zip(rules, self.shape, strict=True))
            columns, sizes, rows = np.linalg.svd(rates.reshape(left_table.shape[1], -1), full_matrices=False)
            for place in np.flatnonzero(sizes > _NEGLIGIBLE * sizes[0]).tolist():
                lefts.append(left_table * (sizes[place] * columns[:, place]) @ left_table.T)
                rights.append(right_table * rows[place] @ right_table.T)
        return np.array(lefts), np.array(rights)

    def projected(self, values: Array, old: WhitenedTensor, is_transposed: bool = False) -> Array:
        """Return the projection of `values` (tangent, column, basis function, 1) from the basis `old`."""
        planes = values.reshape(-1, *(self if is_transposed else old).shape)
        rows, columns = self._kept
        is_kept = np.arange(rows)[:, None] + np.arange(columns) < rows
        if is_transposed:
            planes = planes[:, :rows, :columns] * is_kept
        if old.frame is not self.frame:
            planes = self._from_frame(planes, old, is_transposed)
        if not is_transposed:
            planes = planes[:, :rows, :columns]
            planes = planes * is_kept[: planes.shape[1], : planes.shape[2]]
        return _resized(planes, (old if is_transposed else self).shape).reshape(*values.shape[:2], -1, 1)

    def _from_frame(self, planes: Array, old: WhitenedTensor, is_transposed: bool) -> Array:
        """Map coefficients in the old frame to the kept ones, through the values on a line at each first coordinate."""
        (first_shift, second_shift), ((stretch, _), (shear, second_stretch)) = self.frame.within(old.frame)
        counts = [max(kept, (own + kept) / 2) for own, kept in zip(old.shape, self._kept, strict=True)]
        along, across = (gauss_rule(rounded_up(count)) for count in counts)
        to_lines = polynomials(first_shift + stretch * along.nodes, old.shape[0], along.root_weights)
        old_second = (second_shift + shear * along.nodes)[:, None] + second_stretch * across.nodes
        on_lines = polynomials(old_second, old.shape[1], across.root_weights).swapaxes(0, 1)
        work.spend(_PROJECTION_COST + _ENTRY_COST * (to_lines.size + on_lines.size) + planes.size * len(along.nodes))
        within_lines = on_lines @ across.table[: self._kept[1]].T
        from_lines = along.table[: self._kept[0]]
        if is_transposed:
            to_lines, within_lines, from_lines = from_lines, within_lines.mT, to_lines
        lines = (to_lines.T @ planes).swapaxes(0, 1)
        return from_lines @ (lines @ within_lines).swapaxes(0, 1)


def rounded_up(count: float) -> int:
    """Return the number of nodes in the smallest rule that has at least `count`."""
    return math.ceil(count) if count <= _ANY_NODES else _NODE_MULTIPLE * math.ceil(count / _NODE_MULTIPLE)


def _resized(planes: Array, shape: Shape) -> Array:
    """Return the planes cut to a shape, or filled up with zeros."""
    common = planes[:, : shape[0], : shape[1]]
    resized = np.zeros((len(planes), *shape))
    resized[:, : common.shape[1], : common.shape[2]] = common
    return resized


@functools.lru_cache(maxsize=64)
def _identity_and_derivative(count: int) -> tuple[Array, Array]:
    return np.eye(count), _banded(count, 0, 0, 0, 1, 0)


def _banded(count: int, level: float, reversion: float, raising: float, lowering: float, bend: float) -> Array:
    """Return `level I + reversion D' D + raising D' + lowering D + bend D D`, where D is the derivative."""
    degrees = np.arange(count)
    roots = np.sqrt(degrees[1:])
    flat = np.zeros(count * count)
    flat[:: count + 1] = level + reversion * degrees
    flat[count :: count + 1] = raising * roots
    flat[1 :: count + 1] = lowering * roots
    flat[2 : (count - 2) * count : count + 1] = bend * roots[1:] * roots[:-1]
    return flat.reshape(count, count)
