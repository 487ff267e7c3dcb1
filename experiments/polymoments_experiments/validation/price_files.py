"""Another system's prices. Every row of every sheet is read, or comes back with the reason why it was not."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polymoments.support import UNIT_NAMES, UNITS, Page, Sheet, checks, line_of, text_of, whole_tenor

from .price_columns import Columns, Wanted, columns_of, is_heading_line
from .price_headings import CONTRACT, TIME, VALUE, read_heading

# Beside the rows of prices, a table may have this many lines of titles, headings and remarks.
_OTHER_LINES = 1000
_REMARK = re.compile(r"(?:sources?|notes?)\b|[#*]+ ", re.IGNORECASE)
# The word before a number, as in "r = 0.05".
_LABELLED_NUMBER = re.compile(r"\b([^\W\d]\w*)[ =:]+[-+]?\.?\d")


class Row(NamedTuple):
    """`state` is empty if the table has none. `point` is a time, or a contract's name.

    failure: why it has no price. It then fails.
    problem: why it cannot be judged at all.
    """

    where: str
    state: tuple[float, ...] = ()
    point: float | str = math.nan
    ratings: tuple[str, ...] = ()
    value: float = math.nan
    failure: str = ""
    problem: str = ""


class Prices(NamedTuple):
    """`quantity` and `frequency` are those of the first table."""

    rows: list[Row]
    quantity: str
    frequency: int | None
    notes: list[str]


def read_prices(pages: list[Page], wanted: Wanted, most: int) -> Prices:
    """A sheet may hold several tables, one under another."""
    filled = sum(int((page.cells.text != "").any(axis=1).sum()) for page in pages)
    if filled > most + _OTHER_LINES:
        raise ValueError(f"prices has {filled:,} lines; the limit is {most:,} prices")

    rows: list[Row] = []
    notes = [note for page in pages for note in page.notes]
    first: Columns | None = None
    for page in pages:
        for columns, table in _tables(page, wanted, rows, notes):
            first = first or columns
            if (columns.quantity, columns.frequency) != (first.quantity, first.frequency):
                table = [Row(row.where, problem="it holds another quantity than the first table") for row in table]
            rows += table
    if first is None:
        point = "time" if wanted.has_times else "contract"
        raise ValueError(f"prices needs the headings {', '.join([*wanted.states, point])} and price")
    summary = f"read {len(rows):,} rows of {first.quantity.replace('_', ' ')}, in {UNIT_NAMES[first.unit]}"
    return Prices(rows, first.quantity, first.frequency, [summary, *dict.fromkeys(notes)])


def _tables(page: Page, wanted: Wanted, rows: list[Row], notes: list[str]) -> Iterator[tuple[Columns, list[Row]]]:
    """Each table of a sheet. Numbers that are in none are added to `rows`, as unjudged."""
    cells = page.cells
    prefix = f"sheet {page.name}, row" if page.name else "row"
    worded = np.flatnonzero(cells.words.any(axis=1)).tolist()
    starts = [line for line in worded if is_heading_line(cells.text[line].tolist(), wanted)]
    rows += _unheaded(cells[: starts[0]] if starts else cells, prefix, bool(starts), notes)
    is_stateless = False
    titles = [page.name, *page.above, *map(cells.line, range(starts[0] if starts else 0))]
    for start, end in itertools.pairwise([*starts, len(cells.text)]):
        own = [cells.line(start - 1)] if start and not cells[start - 1].valued.any() else []
        columns = columns_of(cells.text[start].tolist(), cells[start + 1 : end], [*own, *titles[::-1]], wanted, notes)
        is_stateless |= 0 not in columns.places
        yield columns, list(_table(cells, range(start + 1, end), prefix, columns, notes))
    if is_stateless:
        _require_no_state(page.name, cells, wanted)


def _require_no_state(name: str, cells: Sheet, wanted: Wanted) -> None:
    """A table with no column for it would be judged at another state than its title or its sheet's name gives."""
    for text in [name, *(" ".join(line) for line in cells.text[cells.words.any(axis=1)])]:
        for label in _LABELLED_NUMBER.findall(text):
            heading = read_heading(label, wanted.states)
            if heading and isinstance(heading.role, int):
                raise ValueError(f"prices gives a state in {checks.shown(text.strip())}; put it in a column instead")


def _unheaded(cells: Sheet, prefix: str, is_above_a_table: bool, notes: list[str]) -> Iterator[Row]:
    """A title may hold one number, such as a parameter. Any other line with numbers could be a price."""
    most_numbers = 1 if is_above_a_table else 0
    for line in np.flatnonzero((cells.text != "").any(axis=1)).tolist():
        tenors = [tenor for text in cells.text[line] if (tenor := whole_tenor(text)) and tenor.has_unit]
        if cells[line].valued.sum() + len(tenors) > most_numbers:
            yield Row(
                f"{prefix} {line_of(cells.places[line, 0])}", problem="it stands under no headings that are understood"
            )
        else:
            notes.append(_skipped(cells[line], f"{prefix} {line_of(cells.places[line, 0])}"))


def _table(cells: Sheet, lines: range, prefix: str, columns: Columns, notes: list[str]) -> Iterator[Row]:
    for line in lines:
        where = f"{prefix} {line_of(cells.places[line, 0])}"
        texts = [text for text in cells.text[line] if text]
        if not texts:
            continue
        if len(texts) == 1 and _is_remark(texts[0], after_a_gap=not any(cells.text[line - 1])):
            notes.append(_skipped(cells[line], where))
            continue
        try:
            yield _row(cells[line], where, columns)
        except ValueError as problem:
            yield Row(where, problem=str(problem))


def _is_remark(text: str, after_a_gap: bool) -> bool:
    """Of a cell that stands alone. It may be a maturity whose price is missing, unless it is clearly prose."""
    is_prose = text[0].isalpha() and " " in text
    return bool(_REMARK.match(text)) or (after_a_gap and is_prose)


def _skipped(cells: Sheet, where: str) -> str:
    return f"{where} was taken for a title or a remark: {checks.shown(' '.join(cells.text).strip())}"


def _row(cells: Sheet, where: str, columns: Columns) -> Row:
    places, headings = columns.places, columns.headings
    state = []
    for axis in sorted(role for role in places if isinstance(role, int)):
        state.append(_number(cells, places[axis], headings[axis].unit or "decimal"))
        if math.isnan(state[-1]):
            raise ValueError(f"the state {checks.shown(cells.text[places[axis]])} is not a number")

    point: float | str = ""
    if TIME in places:
        point = _years(cells, places[TIME], headings[TIME].per_year or 1.0)
    elif CONTRACT in places:
        point = _unguarded(cells.text[places[CONTRACT]])
    ratings = tuple(_unguarded(cells.text[places[role]]) for role in ("from", "to") if role in places)

    value = _number(cells, places[VALUE], columns.unit)
    failure = f"{checks.shown(cells.text[places[VALUE]])} is not a number" if math.isnan(value) else ""
    return Row(where, tuple(state), point, ratings, value, failure)


def _number(cells: Sheet, place: int, unit: str) -> float:
    """A sign such as % speaks for its own cell."""
    return float(cells.numbers[place]) / UNITS[cells.unit_shown(place) or unit]


def _years(cells: Sheet, place: int, per_year: float) -> float:
    text = cells.text[place]
    if cells.numbers[place] >= 0 and not cells.unit_shown(place):
        return float(cells.numbers[place]) / per_year
    tenor = None if text.startswith("-") else whole_tenor(text)
    if tenor is None or not tenor.has_unit:
        raise ValueError(f"the time {checks.shown(text)} is neither a number of 0 or more nor a tenor")
    return tenor.length


def _unguarded(text: str) -> str:
    """Our own CSV puts an apostrophe before a name that looks like a formula."""
    return re.sub(r"^'( |(?=[-=+@]))", "", text)


def as_read(name: str) -> str:
    """Return a name as it comes back from a table, whose cells have their spaces and characters tidied."""
    return _unguarded(text_of(name))
