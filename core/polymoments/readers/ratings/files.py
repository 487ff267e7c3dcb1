"""An agency's migration table to a matrix of probabilities, with a note of every adjustment."""

from __future__ import annotations

import contextlib

import numpy as np

from ... import checks
from ...market import MAX_RATINGS, RatingTable, key_of
from ..labels.credit_headings import HISTORY_TERMS
from ..labels.evidence import Evidence
from ..labels.headings import terms_named, top_lines
from ..labels.units import UNIT_WORDS, UNITS
from ..tables.numerals import UnclearDecimalMark
from ..tables.sheets import Page, Sheet, other_pages, pages_of
from ..tables.skipped import skipped
from ..tables.sources import Source, read_grids
from ..tables.tenors import label_of
from .entries import entries_of
from .horizons import horizon_of
from .labels import align
from .layout import Block, Migrations, find_blocks
from .lines import Lines, by_line
from .order import in_credit_order, require_sense
from .sums import probabilities

# A row of deviations may stand under each rating's row.
_MAX_LINES = 2 * MAX_RATINGS
_COUNTS = "counts?|number of|numbers"
_BY_COLUMNS = r"^to ?[\\/] ?from"


def read_ratings(
    path: Source,
    *,
    table: int = 1,
    withdrawn: str | int | None = None,
    shortfall: str | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
) -> RatingTable:
    """Read a migration table from CSV, TSV, JSON, xlsx, pasted text, a DataFrame or an array.

    It is a matrix, or has one migration to a line. Entries may be percent, fractions or counts. A withdrawn column is
    spread over the rest of its row in proportion, a missing default row is added, rows are scaled to sum to 1, and
    ratings are put in credit order: see `.notes`. `.years` is the horizon that the titles give.
    table: which table to take, counting from 1, where there are several.
    withdrawn: the withdrawn column's heading, or its number from 1, if it has no usual name.
    shortfall: "default" or "withdrawn", for what rows fall short by in a table with no default column.
    transpose: True if each column, and not each row, is a starting rating.
    sheet, decimal, cells: the worksheet, the decimal mark "." or ",", and the range to read, such as "B3:K20".
    """
    if shortfall is not None:
        checks.choice("shortfall", shortfall, ("default", "withdrawn"))
    grids = read_grids(path, decimal)

    def read_one(mark: str | None, number: int) -> RatingTable:
        page, found, notes = _chosen(pages_of(grids, sheet, mark, cells, None), number)
        return _rating_table(page, found, withdrawn, shortfall, transpose, notes)

    def read(mark: str | None) -> RatingTable:
        try:
            return read_one(mark, table)
        except ValueError:
            # The first block of numbers may be something else. One that has ratings is never passed over.
            number = _first_with_ratings(pages_of(grids, sheet, mark, cells, None)) if table == 1 else table
            if number == table:
                _refuse_histories(pages_of(grids, sheet, mark, cells, None))
                raise
        return read_one(mark, number)

    try:
        return read(decimal)
    except UnclearDecimalMark:
        pass
    try:  # 1,234 is a decimal only if the rows then sum as they should
        return read(",")
    except ValueError:
        return read(".")


def _refuse_histories(pages: list[Page]) -> None:
    for page in pages:
        for line in top_lines(page.cells):
            if terms_named(page.cells[line], HISTORY_TERMS, {}) == HISTORY_TERMS.keys():
                raise ValueError(
                    "this holds rating histories, with an id, a date and a rating on each line; "
                    "read_rating_histories, or `polymoments histories`, makes a table of those"
                ) from None


def _tables(pages: list[Page]) -> list[tuple[Page, Block | Lines]]:
    """Return every block of numbers with its page. Those of hidden sheets come last."""
    ordered = sorted(pages, key=lambda page: page.hidden)
    return [(page, own) for page in ordered for own in by_line(page.cells) or find_blocks(page.cells)]


def _first_with_ratings(pages: list[Page]) -> int:
    """Return the number of the first table that has a label both down and across, or else 1."""
    for number, (_, block) in enumerate(_tables(pages), start=1):
        with contextlib.suppress(ValueError):
            found = block.migrations()
            if set(map(key_of, found.rows or ())) & set(map(key_of, found.columns or ())) - {""}:
                return number
    return 1


def _chosen(pages: list[Page], table: int) -> tuple[Page, Migrations, list[str]]:
    tables = _tables(pages)
    if not tables:
        raise ValueError("no table of numbers was found")
    page, found = tables[checks.integer("table", table, 1, len(tables)) - 1]
    page.notes += other_pages(pages, page)
    migrations = found.migrations()
    if len(tables) == 1:
        return page, migrations, []
    migrations.used += [other.cells for own, other in tables if own is page and other is not found]
    return page, migrations, [f"took table {table} of {len(tables)}, and skipped the rest; pass table= for another"]


def _rating_table(
    page: Page, found: Migrations, withdrawn: str | int | None, shortfall: str | None, transpose: bool, notes: list[str]
) -> RatingTable:
    rows, columns, cells = found.rows, found.columns, found.cells
    if transpose:
        rows, columns, cells = columns, rows, cells.transposed
    if len(cells.text) > _MAX_LINES:
        raise ValueError(f"the table has {len(cells.text):,} rows, and the limit is {MAX_RATINGS} ratings")
    evidence = Evidence(found.own, found.titles, page)
    rows, columns, values, lost = entries_of(rows, columns, cells, withdrawn, notes)
    ratings, values = align(rows, columns, values, notes)

    are_counts = _are_counts(cells, evidence, shortfall, transpose)
    ratings, matrix, default = probabilities(ratings, values, lost, shortfall, are_counts, notes)
    require_sense(ratings, matrix, default, notes)
    ratings, matrix = in_credit_order(ratings, matrix, default, bool(rows or columns), notes)
    years, is_stated = horizon_of(evidence, notes)
    horizon = "an unclear horizon" if years is None else f"a horizon of {label_of(years)}"
    summary = f"read {len(ratings)} ratings, from {ratings[0]} to {ratings[-1]}, over {horizon}"
    return RatingTable(ratings, matrix, [summary, *notes, *skipped(page, found.used)], years, is_stated)


def _are_counts(cells: Sheet, evidence: Evidence, shortfall: str | None, transpose: bool) -> bool | None:
    """Return whether the entries are counts, or None. No sum checks counts, so any sign that they are not must tell."""
    if cells.percent_signs.any() or (evidence.mentions(_BY_COLUMNS) and not transpose):
        return False
    if evidence.mentions(_COUNTS):
        return True
    falls_short = shortfall == "default" and np.nansum(cells.numbers, axis=1).max() <= UNITS["percent"]
    return False if falls_short or evidence.mentions(UNIT_WORDS["percent"]) else None
