"""A migration table's entries, without its deviations, totals and withdrawals."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ... import checks
from ...arrays import Array
from ...market import is_withdrawn, key_of
from ..tables.numerals import Kind, decimal_places
from ..tables.sheets import Sheet
from .labels import is_summary

# How closely a last column with no heading must match the sum of the others to be their total.
_TOTAL_ROUNDING = 1e-3
# As shares of a whole row: the most that rounded digits, and the least that arithmetic, may put its sum out by.
_MOST_ROUNDING, _LEAST_ROUNDING = 3e-3, 1e-8
# Gaps that tables write for a 0. Any other, such as NA, says that the entry is not known.
_NIL = ("", "-", "--", "–", "—", ".", "nan")

Labels = list[str] | None


class Entries(NamedTuple):
    """`lost` holds each row's withdrawals, if the table gives them."""

    rows: Labels
    columns: Labels
    values: Array
    lost: Array | None


def entries_of(rows: Labels, columns: Labels, cells: Sheet, withdrawn: str | int | None, notes: list[str]) -> Entries:
    labels = columns or [""] * cells.text.shape[1]
    names = np.array([label or f"number {index + 1}" for index, label in enumerate(labels)])
    gone = _withdrawn_columns(labels, withdrawn)
    if rows is not None:
        rows, cells = _rating_rows(rows, cells, list(itertools.compress(labels, gone)), notes)
    elif len(cells.text) == len(gone):
        notes += [f"skipped the row {name}" for name in names[gone]]
        cells = cells[~gone]

    totals = _total_columns(labels, cells) & ~gone
    notes += [f"skipped the column {name}" for name in names[totals]]
    notes += [f"spread the withdrawn column {name} over the rest of each row" for name in names[gone]]
    values = np.zeros(cells.text.shape)
    values[:, ~totals] = _numbers(cells[:, ~totals], notes)
    kept = ~gone & ~totals
    lost = values[:, gone].sum(axis=1) if gone.any() else None
    return Entries(rows, columns and list(itertools.compress(columns, kept)), values[:, kept], lost)


def _withdrawn_columns(labels: list[str], withdrawn: str | int | None) -> Array:
    gone = np.array([is_withdrawn(label) for label in labels], bool)
    if isinstance(withdrawn, str):
        gone[labels.index(checks.choice("withdrawn", withdrawn, [label for label in labels if label]))] = True
    elif withdrawn is not None:
        gone[checks.integer("withdrawn", withdrawn, 1, len(labels)) - 1] = True
    return gone


def _rating_rows(rows: list[str], cells: Sheet, withdrawals: list[str], notes: list[str]) -> tuple[list[str], Sheet]:
    blank = np.array([not label for label in rows], bool)
    if blank.any():
        every_second = np.array_equal(blank, np.arange(len(rows)) % 2)
        if not every_second and (np.nan_to_num(cells.numbers[blank]) > 0).any():
            raise ValueError(f"row {blank.argmax() + 1} of the table has numbers and no rating")
        notes.append(f"skipped {blank.sum()} unlabelled rows, taken for deviations")
    extra = np.array([is_withdrawn(label) or is_summary(label) or label in withdrawals for label in rows], bool)
    notes += [f"skipped the row {label}" for label in itertools.compress(rows, extra & ~blank)]
    kept = ~blank & ~extra
    if not kept.any():
        raise ValueError("the table has no row for a rating")
    return list(itertools.compress(rows, kept)), cells[kept]


def _total_columns(labels: list[str], cells: Sheet) -> Array:
    totals = np.array([is_summary(label) for label in labels], bool)
    if len(labels) > 2 and not key_of(labels[-1]):
        values = np.nan_to_num(cells.numbers)
        totals[-1] = np.allclose(values[:, :-1].sum(axis=1), values[:, -1], rtol=_TOTAL_ROUNDING)
    return totals


def _numbers(cells: Sheet, notes: list[str]) -> Array:
    is_no_entry = cells.words | (cells.kinds == Kind.BP)
    if is_no_entry.any():
        row, column = np.argwhere(is_no_entry)[0]
        raise ValueError(f"{cells.text[row, column]!r} in row {row + 1}, column {column + 1} is not a number")
    cells.require_numbers("migrations")
    values = np.nan_to_num(cells.numbers)
    if (values < 0).any():
        raise ValueError(f"the table has the negative entry {values.min():g}; it must hold probabilities or counts")
    if cells.missing.any():
        lacking = _lacking(cells, values)
        if lacking.any():
            raise ValueError(f"row {lacking.argmax() + 1} of the table lacks an entry; write 0 if that is meant")
        notes.append(f"read {cells.missing.sum()} blank entries as 0")
    return values


def _lacking(cells: Sheet, values: Array) -> Array:
    """Flag the blanks that are gaps.

    A blank is a 0 if its row is complete without it, or if nothing shows otherwise.
    """
    counts = np.count_nonzero(values, axis=1)
    has_blanks = cells.missing.sum(axis=1) > 0
    is_complete = _sums_to(1, values) | _sums_to(100, values)
    full_rows = ~has_blanks & (counts > 1)
    full_rows_are_complete = full_rows.any() and is_complete[full_rows].all()
    writes_zeros = (cells.numbers == 0).any()
    says_unknown = (cells.missing & ~cells.spelled(*_NIL)).sum(axis=1) > 0
    return has_blanks & ~is_complete & (counts > 0) & (says_unknown | writes_zeros | full_rows_are_complete)


def _sums_to(whole: float, values: Array) -> Array:
    last_digit = 10.0 ** -max(map(decimal_places, np.unique(values)))
    rounding = np.count_nonzero(values, axis=1) * last_digit / 2
    return np.abs(values.sum(axis=1) - whole) <= rounding.clip(whole * _LEAST_ROUNDING, whole * _MOST_ROUNDING)
