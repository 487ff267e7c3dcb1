"""The argument `tenors`, which says what a file's labels mean, or stands in for them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import checks
from ...arrays import Array
from ...market import MAX_PILLARS
from ..tables.grids import Grid, read_area
from ..tables.numerals import Kind
from ..tables.sheets import Page, Sheet, listing, pages_of
from ..tables.tenors import UNITS, Tenor, whole_tenor
from .captions import MAX_TITLE_LINES
from .dates import DATE_HEADING, is_date

Label: TypeAlias = str | float | None
Tenors: TypeAlias = str | Iterable[Label] | Mapping[str, Label]


class Given(NamedTuple):
    """One of `by_label`, in lower case, and `in_order` is filled. None leaves a quote out."""

    by_label: dict[str, Tenor | None]
    in_order: list[Tenor | None]


class LabelLine(NamedTuple):
    """Where the labels of a sheet's columns of numbers are, or would be."""

    cells: Sheet
    row: int
    columns: list[int]


def read_given(
    tenors: Tenors | None, tenor_unit: str | None, grids: list[Grid], sheet: str | None, decimal: str | None
) -> Given:
    """Read the argument `tenors`. Text is a range of cells, or has commas between entries, which may be LABEL=TENOR.

    A number in a range is in the file's unit. Any other is in `tenor_unit` or years, whatever the file says.
    """
    if tenors is None:
        return Given({}, [])
    if isinstance(tenors, str):
        if read_area(tenors.rpartition("!")[2]):
            return Given({}, _from_cells(pages_of(grids, sheet, decimal, tenors, None)))
        tenors = _from_text(tenors)
    if isinstance(tenors, Mapping):
        by_label = {str(label).lower(): _with_unit(_tenor(tenor), tenor_unit) for label, tenor in tenors.items()}
        texts = {text.lower() for grid in grids for row in grid.cells.values() for text in row.values()}
        if absent := [label for label in by_label if label not in texts]:
            raise ValueError(f"tenors= names {listing(absent)}, which the file does not have")
        return Given(by_label, [])
    if not isinstance(tenors, Iterable):
        raise ValueError(f"tenors must be a list, a dict by label or a range of cells, got {checks.shown(tenors)}")
    in_order = [_with_unit(_tenor(tenor), tenor_unit) for tenor in itertools.islice(tenors, MAX_PILLARS + 1)]
    checks.integer("the number of tenors", sum(tenor is not None for tenor in in_order), 1, MAX_PILLARS)
    return Given({}, in_order)


def _from_text(text: str) -> list[str] | dict[str, str]:
    entries = [entry.strip() for entry in text.split(",")]
    if not all("=" in entry for entry in entries):
        return entries
    pairs = [entry.rsplit("=", 1) for entry in entries]
    return {label.strip(): tenor.strip() for label, tenor in pairs}


def _tenor(label: object) -> Tenor | None:
    if label is None or (isinstance(label, str) and label in ("", "-")):
        return None
    tenor = whole_tenor(label) if isinstance(label, str) else Tenor(checks.number("each of tenors", label, 0), False)
    if tenor is None:
        raise ValueError(f"tenors= has {checks.shown(label)}, which is no tenor such as 3M, 1Y6M or 0.25")
    return tenor


def _with_unit(tenor: Tenor | None, tenor_unit: str | None) -> Tenor | None:
    if tenor is None or tenor.has_unit:
        return tenor
    return Tenor(tenor.length * UNITS[tenor_unit or "years"], True)


def _from_cells(pages: list[Page]) -> list[Tenor | None]:
    if len(pages) > 1:
        raise ValueError(f"tenors= is a range on several sheets; pass sheet= one of {[page.name for page in pages]}")
    cells = pages[0].cells
    is_filled = ~cells.missing
    labels = np.where(cells.kinds == Kind.NUMBER, cells.numbers, cells.text)
    return [_tenor(label) for label in labels[is_filled]]


def label_line(cells: Sheet, count: int) -> LabelLine | None:
    """Return a row with a word over each of `count` columns of numbers. Those with digits are likelier to be tenors."""
    totals = cells.valued.sum(axis=0)
    has_one_cell = (~cells.missing).sum(axis=0) == 1
    lines = []
    for row in range(min(len(cells.text), MAX_TITLE_LINES)):
        line = cells[row]
        columns = np.flatnonzero(line.words & (totals > 0)).tolist()
        if len(columns) == count + 1 and DATE_HEADING.search(line.text[columns[0]]):
            columns = columns[1:]
        if 0 < len(columns) < count:
            columns = _with_gaps(columns, line.words & has_one_cell)
        if len(columns) == count:
            lines.append(LabelLine(cells, row, columns))
    return max(lines, key=likeness, default=None)


def _with_gaps(columns: list[int], is_gap: Array) -> list[int]:
    """Return the columns, and those between that have no quote.

    One at either end may be a title, so the count is open.
    """
    gaps = set(np.flatnonzero(is_gap).tolist())
    if gaps & {columns[0] - 1, columns[-1] + 1}:
        return columns
    return sorted([*columns, *(gap for gap in gaps if columns[0] < gap < columns[-1])])


def likeness(line: LabelLine) -> float:
    """Return how like tenors the labels are: 1 if they all have digits, and -1 if they are dates."""
    labels = line.cells.text[line.row, line.columns]
    if all(map(is_date, labels)):
        return -1.0
    return float(np.mean([bool(re.search(r"\d", label)) for label in labels]))


def unlabelled_line(cells: Sheet, count: int) -> LabelLine | None:
    """Return an empty row, put in above `count` columns of numbers."""
    columns = np.flatnonzero(cells.valued_columns).tolist()
    if len(columns) != count:
        return None
    row = int(cells.valued_rows.argmax())
    return LabelLine(cells.with_blank(row), row, columns)
