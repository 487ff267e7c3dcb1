"""`exp(t A)` on the rows of a block, each with a time of its own, from squares that are kept between calls.

A time that many rows share gets a matrix of its own. Any other is served by its binary digits, and a Taylor series for
the rest. The series comes last, when the stiff modes have decayed, so a few terms mostly do.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...arrays import EPS, Array
from ...errors import Breakdown
from .. import work
from .bands import BandedSquare
from .squaring import MOST_IN_64_BITS, THIN_COLUMNS, Squares
from .taylor import DEGREE_16

# Squares that are kept have at most this many entries between them, which is 480 MB. Shared times get a quarter more.
_MOST_KEPT = 60_000_000
_MOST_SHARED = _MOST_KEPT // 4
# The differences of dates carry their rounding, so times that agree to 44 binary digits are taken for one.
# Veltkamp's splitting by the second number rounds to those.
_SAME_TIME = 2.0**-44
_SPLITTER = 2.0**53 * _SAME_TIME + 1
# Lengths are taken for multiples of a unit if there are this many, and each is within this share of the longest of one.
_MANY_LENGTHS, _SAME_LENGTH = 8, 1e-11
# A squaring saves half of the repeats, so it pays only once they cost as much as this many squarings.
_REPEATS_FOR_A_SQUARING = 2
# The series stops at a term that is this small beside its row.
_NEGLIGIBLE_TERM = EPS / 8


class StepSquares:
    """`squares` of A, of which those are kept that the `lengths` of all the steps to come call for.

    Each of those steps moves about so many `rows`.
    """

    def __init__(self, squares: Squares, lengths: Array, rows: int) -> None:
        self._squares = squares
        self._size = squares.small.shape[-1]
        counts = _as_integers(np.rint(lengths / squares.step))
        # Where few rows are to be moved, the last square is applied again and again, in place of being squared.
        one_use = work.CALL + squares.tangents * self._size**2 * (rows + THIN_COLUMNS)
        one_squaring = squares.products * self._size**3
        repeats = max(int(_REPEATS_FOR_A_SQUARING * one_squaring / (len(lengths) * one_use)), 1)
        self._last_bit = max(int(counts.max()).bit_length() - repeats.bit_length(), 0)
        digits = int(np.bitwise_or.reduce(counts, axis=None)) & ((1 << self._last_bit) - 1) | 1 << self._last_bit
        if digits.bit_count() * squares.small.size > _MOST_KEPT:
            raise Breakdown(f"the exponentials of a matrix of size {self._size} would take too much memory")
        needed = squares.first(digits.bit_length())
        self._kept = {bit: BandedSquare(square) for bit, square in needed if digits >> bit & 1}
        self._small = BandedSquare((squares.small, False))
        self._shared: dict[float, BandedSquare] = {}
        self._spent: dict[float, float] = defaultdict(float)  # on each time so far, in rows
        self._latest: tuple[Array, list[tuple[float, Array]]] | None = None  # as a splitting repeats its lengths

    def apply(self, block: Array, lengths: Array) -> Array:
        """Return `block` (tangents, rows, size), with each row moved by its entry of `lengths`."""
        if self._latest is None or self._latest[0] is not lengths:
            self._latest = lengths, _groups(lengths)
        _, groups = self._latest
        if len(groups) == 1:
            square = self._matrix_for(*groups[0], lengths, 1)
            return self._by_digits(block, lengths) if square is None else square.times(block)
        moved = np.empty(block.shape)
        is_left = np.ones(len(lengths), bool)
        for key, rows in groups:
            square = self._matrix_for(key, rows, lengths, len(groups))
            if square is not None:
                moved[:, rows] = square.times(block.take(rows, 1))
                is_left[rows] = False
        if is_left.any():
            moved[:, is_left] = self._by_digits(block[:, is_left], lengths[is_left])
        return moved

    def _matrix_for(self, key: float, rows: Array, lengths: Array, groups: int) -> BandedSquare | None:
        """Return the exponential for one time, once its digits have cost as much as forming it does."""
        if key not in self._shared:
            self._spent[key] += len(rows) + work.CALL / self._size**2 / groups
            steps = lengths.item(rows[0]) / self._squares.step
            whole = round(steps)
            is_a_square = steps == whole and whole.bit_count() == 1 and whole >> self._last_bit <= 1
            has_room = len(self._shared) * self._squares.small.size < _MOST_SHARED
            if not is_a_square and not (has_room and self._spent[key] > self._size):
                return None
            counts = _as_integers(np.rint([steps]))
            factors = [kept.square for kept, _ in self._factors(counts)]
            if abs(steps - whole) > _SAME_TIME * steps:
                factors.append(self._squares.part_of_a_step(steps - whole))
            self._shared[key] = BandedSquare(functools.reduce(self._squares.joined, factors))
        return self._shared[key]

    def _factors(self, counts: Array) -> Iterator[tuple[BandedSquare, Array]]:
        """Yield the squares whose product takes these numbers of steps, each with the rows that it applies to."""
        in_any = int(np.bitwise_or.reduce(counts))
        for bit, square in self._kept.items():
            if bit < self._last_bit and in_any >> bit & 1:
                yield square, counts & (1 << bit)
        repeats = counts >> self._last_bit
        for repeat in range(repeats.max()):
            yield self._kept[self._last_bit], repeats > repeat

    def _by_digits(self, block: Array, lengths: Array) -> Array:
        steps = lengths / self._squares.step
        whole = np.rint(steps)
        block = block.copy()
        for square, is_used in self._factors(_as_integers(whole)):
            (rows,) = is_used.nonzero()
            if len(rows) == len(lengths):
                block = square.times(block)
            elif len(rows):
                block[:, rows] = square.times(block.take(rows, 1))

        remainders = steps - whole
        (rows,) = (np.abs(remainders) > _SAME_TIME * steps).nonzero()
        if len(rows):
            block[:, rows] = self._by_series(block.take(rows, 1), remainders[rows, None])
        return block

    def _by_series(self, block: Array, shares: Array) -> Array:
        """Move each row of the block, in place, by its own share of a step."""
        negligible = _NEGLIGIBLE_TERM * np.abs(block).max(axis=2, keepdims=True)
        term = block
        for degree in range(1, DEGREE_16.degree + 1):
            term = self._small.times(term)
            term *= shares / degree
            block += term
            if (np.abs(term) <= negligible).all():
                break
        return block


def usual_step(lengths: Array) -> float:
    """Return a unit that all the lengths are multiples of, such as a day, or else their median."""
    in_order = np.sort(lengths, axis=None)
    gaps = in_order[1:] - in_order[:-1]
    gaps = gaps[gaps > _SAME_LENGTH * in_order[-1]]
    if len(gaps) >= _MANY_LENGTHS:
        unit = in_order[-1] / round(in_order[-1] / gaps.min())
        if np.abs(in_order - unit * np.rint(in_order / unit)).max() < _SAME_LENGTH * in_order[-1]:
            return float(unit)
    return float(in_order[len(in_order) // 2])


def _as_integers(whole: Array) -> Array:
    """Return whole numbers as 64-bit integers, or as Python's own where they are too large for that."""
    if whole.max() < MOST_IN_64_BITS:
        return whole.astype(np.int64)
    return np.vectorize(int, otypes=[object])(whole)


def _groups(lengths: Array) -> list[tuple[float, Array]]:
    """Return each distinct time as a rounded key, with its rows."""
    spread = lengths * _SPLITTER
    keys = spread - (spread - lengths)
    order = keys.argsort()
    keys = keys[order]
    if keys[0] == keys[-1]:
        return [(keys.item(0), order)]
    bounds = [0, *((keys[1:] != keys[:-1]).nonzero()[0] + 1).tolist(), len(keys)]
    return [(keys.item(first), order[first:stop]) for first, stop in itertools.pairwise(bounds)]
