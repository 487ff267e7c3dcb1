"""An agency's migration table to a matrix of probabilities, with a note of every adjustment."""

from __future__ import annotations

import io
import itertools

import numpy as np

from .. import checks
from ..arrays import Array
from ..market import MAX_RATINGS, RatingTable
from .rating_labels import align, is_summary, is_withdrawn, key_of
from .rating_layout import find_blocks
from .rating_sums import probabilities
from .sources import MAX_BYTES, Source
from .tables import Sheet, UnclearDecimalMark, read_table

# A row of deviations may stand under each rating's row.
_MAX_LINES = 2 * MAX_RATINGS
# A row this near to 1, or to 100, lacks nothing.
_COMPLETE_FRACTIONS = 5e-4
_COMPLETE_PERCENT = 0.05
# How closely a last column with no heading must match the sum of the others to be their total.
_TOTAL_ROUNDING = 1e-3


def read_ratings(
    path: Source,
    *,
    table: int = 1,
    withdrawn: str | int | None = None,
    shortfall: str | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
) -> RatingTable:
    """Read a migration table from CSV, TSV, JSON, xlsx, pasted text, a DataFrame or an array.

    Entries may be percent, fractions or counts. A withdrawn column is spread over the rest of its row
    in proportion, a missing default row is added, and rows are scaled to sum to 1: see `.notes`.
    table: which table to take, counting from 1, where there are several.
    withdrawn: the withdrawn column's heading, or its number from 1, if it has no usual name.
    shortfall: "default" or "withdrawn", for what rows fall short by in a table with no default column.
    transpose: True if each column, and not each row, is a starting rating.
    sheet, decimal: the worksheet, and the decimal mark "." or ",".
    """
    # The table may be read more than once, which an open file does not allow.
    content = path.read(MAX_BYTES + 1) if hasattr(path, "read") else None

    def read(mark: str | None) -> RatingTable:
        source = path
        if isinstance(content, str):
            source = io.StringIO(content)
        elif content is not None:
            source = io.BytesIO(content)
        return _rating_table(read_table(source, sheet, mark), table, withdrawn, shortfall, transpose)

    try:
        return read(decimal)
    except UnclearDecimalMark:
        pass
    try:  # 1,234 is a decimal only if the rows then sum as they should
        return read(",")
    except ValueError:
        return read(".")


def _rating_table(
    sheets: dict[str, Sheet],
    table: int,
    withdrawn: str | int | None,
    shortfall: str | None,
    transpose: bool,
) -> RatingTable:
    blocks = [block for cells in sheets.values() for block in find_blocks(cells)]
    if not blocks:
        raise ValueError("no table of numbers was found")
    block = blocks[checks.integer("table", table, 1, len(blocks)) - 1]
    notes = []
    if len(blocks) > 1:
        notes.append(f"took table {table} of {len(blocks)}; pass table= for another")
    checks.integer("the number of rows in the table", len(block.lines), 1, _MAX_LINES)
    rows, columns, cells = block.parts()
    if transpose:
        rows, columns = columns, rows
        cells = cells.transposed
    if rows is not None:
        rows, cells = _rating_rows(rows, cells, notes)
    values = _entries(cells, notes)
    values, columns, lost = _rating_columns(values, columns, withdrawn, notes)
    ratings, values = align(rows, columns, values, notes)
    ratings, matrix = probabilities(ratings, values, lost, shortfall, notes)
    return RatingTable(ratings, matrix, notes)


def _rating_rows(rows: list[str], cells: Sheet, notes: list[str]) -> tuple[list[str], Sheet]:
    """Without deviations, totals and withdrawals."""
    blank = np.array([not label for label in rows])
    if blank.any():
        every_second = np.array_equal(blank, np.arange(len(rows)) % 2)
        if not every_second and (np.nan_to_num(cells.numbers[blank]) > 0).any():
            raise ValueError(f"row {blank.argmax() + 1} of the table has numbers and no rating")
        notes.append(f"skipped {blank.sum()} unlabelled rows, taken for deviations")
    extra = np.array([is_withdrawn(label) or is_summary(label) for label in rows])
    notes += [f"skipped the row {label}" for label in np.array(rows)[extra]]
    kept = ~blank & ~extra
    if not kept.any():
        raise ValueError("the table has no row for a rating")
    return list(itertools.compress(rows, kept)), cells[kept]


def _entries(cells: Sheet, notes: list[str]) -> Array:
    if cells.words.any():
        row, column = np.argwhere(cells.words)[0]
        raise ValueError(f"{cells.text[row, column]!r} in row {row + 1}, column {column + 1} is not a number")
    values = np.nan_to_num(cells.numbers)
    if (values < 0).any():
        raise ValueError(f"the table has the negative entry {values.min():g}; it must hold probabilities or counts")
    if cells.missing.any():
        # Blanks stand for zeros only in a table that writes no zeros, or in rows that are complete without them.
        sums = values.sum(axis=1)
        complete = (np.abs(sums - 1) < _COMPLETE_FRACTIONS) | (np.abs(sums - 100) < _COMPLETE_PERCENT)
        lacking = cells.missing.any(axis=1) & ~complete
        if (cells.numbers == 0).any() and lacking.any():
            raise ValueError(f"row {lacking.argmax() + 1} of the table lacks an entry; write 0 if that is meant")
        notes.append(f"read {cells.missing.sum()} blank entries as 0")
    return values


def _rating_columns(
    values: Array,
    columns: list[str] | None,
    withdrawn: str | int | None,
    notes: list[str],
) -> tuple[Array, list[str] | None, Array | None]:
    """Without totals and withdrawals; the latter are returned apart."""
    labels = columns or [""] * values.shape[1]
    gone = np.array([is_withdrawn(label) for label in labels])
    if isinstance(withdrawn, str):
        checks.choice("withdrawn", withdrawn, columns or [])
        gone[labels.index(withdrawn)] = True
    elif withdrawn is not None:
        gone[checks.integer("withdrawn", withdrawn, 1, len(labels)) - 1] = True
    totals = np.array([is_summary(label) for label in labels])
    if not key_of(labels[-1]) and len(labels) > 2:
        totals[-1] = np.allclose(values[:, :-1].sum(axis=1), values[:, -1], rtol=_TOTAL_ROUNDING)

    names = np.array([label or f"number {index + 1}" for index, label in enumerate(labels)])
    notes += [f"skipped the column {name}" for name in names[totals & ~gone]]
    notes += [f"spread the withdrawn column {name} over the rest of each row" for name in names[gone]]
    kept = ~gone & ~totals
    lost = values[:, gone].sum(axis=1) if gone.any() else None
    if columns:
        columns = list(itertools.compress(columns, kept))
    return values[:, kept], columns, lost
