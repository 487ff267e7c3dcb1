"""From a file's pages to the curves that it holds: by tenors, by dates, or by the argument `tenors`."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..labels.dates import is_date
from ..labels.given_tenors import Given, label_line, likeness, unlabelled_line
from ..labels.tenor_axes import Axis, find_axes, without_numbered_headings
from ..tables.sheets import Page, Sheet, only_page, shown
from ..tables.tenors import Tenor, whole_tenor
from .dated import NoOrigin, dated_axis
from .layout import Candidate, candidates
from .tables import Table, table_of

# A message gives this many of the labels that were not understood, from this corner of the sheet.
_EXAMPLES = 3
_SEARCHED = 30


def find_curves(
    pages: list[Page], given: Given, day: datetime.date | None, tenor_unit: str | None, dayfirst: bool | None
) -> tuple[Page, list[Candidate]]:
    """Return a file's curves.

    Pillars go by date if there are no tenors, or if a `day` is given and the curves lack one.
    """

    def tables(axes: Sequence[Axis | None]) -> list[Table]:
        return [table for axis in axes if axis and (table := table_of(axis, dayfirst))]

    def by_tenor(page: Page) -> list[Table]:
        axes = find_axes(page.cells, tenor_unit, given.by_label)
        return tables([_given_axis(page.cells, axes, given.in_order)] if given.in_order else axes)

    def by_date(page: Page) -> list[Table]:
        return tables([dated_axis(page.cells, day, dayfirst)])

    found = only_page(pages, by_tenor, "curves")
    is_dated = found and any(table.is_a_history for table in found[1])
    if not any(given) and (not found or (day and not is_dated)):
        try:
            found = only_page(pages, by_date, "curves") or found
        except NoOrigin as failure:
            raise ValueError(f"{'The tenors have no date' if found else _nothing_found(pages)}. {failure}") from None
    if not found and given.in_order:
        raise ValueError(
            f"tenors= has {len(given.in_order)} entries, and no line has as many quotes; give one for each, "
            "with - for any to leave out, and pass cells= if the sheet holds more than the table"
        )
    curves = [curve for table in found[1] for curve in candidates(table)] if found else []
    if not found or not curves:
        raise ValueError(_nothing_found(pages))
    return found[0], curves


def _nothing_found(pages: list[Page]) -> str:
    corners = [page.cells[:_SEARCHED, :_SEARCHED] for page in pages]
    words = [text for cells in corners for text in cells.text[cells.words]]
    with_digits = [text for text in dict.fromkeys(words) if re.search(r"\d", text)]
    labels = [text for text in with_digits if not is_date(text) and not whole_tenor(text)]
    message = "no row or column of tenors, such as 3M, 1 Yr or 10, with rates beside it was found"
    if labels:
        message += f": labels such as {', '.join(map(shown, labels[:_EXAMPLES]))} are not understood as one curve's"
    return f"{message}; pass tenors= with a tenor for each quote"


def _given_axis(sheet: Sheet, found: list[Axis], tenors: list[Tenor | None]) -> Axis | None:
    """Return the tenors that were found, or else the labels, or else the bare numbers, where there are as many."""
    if len(found) == 1:
        axis, columns = found[0], list(found[0].tenors)
        if axis.unit_row is not None:  # also those whose unit was not understood
            columns = np.flatnonzero(axis.cells[axis.row].numeric).tolist()
        if len(columns) == len(tenors):
            return _with_tenors(axis, columns, tenors)
    sheet = without_numbered_headings(sheet)
    turned = {False: sheet, True: sheet.transposed}
    lines = {down: line for down, cells in turned.items() if (line := label_line(cells, len(tenors)))}
    if not lines or max(map(likeness, lines.values())) <= 0:  # such words may as well name the curves
        lines = {down: line for down, cells in turned.items() if (line := unlabelled_line(cells, len(tenors)))} | lines
    if not lines:
        return None
    if len(lines) > 1 and likeness(lines[False]) == likeness(lines[True]) and len(tenors) > 1:
        raise ValueError("tenors= would fit both across and down; pass cells= with one curve")
    down = max(lines, key=lambda own: likeness(lines[own]))
    cells, row, columns = lines[down]
    return _with_tenors(Axis(cells, down, row, {}, range(len(cells.text))), columns, tenors)


def _with_tenors(axis: Axis, columns: list[int], tenors: list[Tenor | None]) -> Axis:
    by_column = dict(zip(columns, tenors, strict=True))
    kept = {column: tenor for column, tenor in by_column.items() if tenor}
    return replace(axis, tenors=kept, passed_over=set(by_column) - set(kept), notes=["the tenors are those of tenors="])
