"""A book of fixed-rate bonds from a table, with a row for each."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import first_causes, warn
from ...instruments import DatedBond
from ...market import Day, calendar_name, day_count_name, read_day
from ..labels.dates import whole_date
from ..labels.headings import SUMMARY, checked_columns, top_lines
from ..labels.spellings import payments_a_year
from ..tables.sheets import Missing, Page, Sheet, line_of, listing, only_page, read_table, shown
from ..tables.skipped import skipped
from ..tables.sources import Source
from . import spellings
from .headings import TERMS, Columns, are_headings, columns_of
from .rows import Row, Trade
from .style import DATE_TERMS, style_of

MAX_ROWS = 50_000


class BadRow(NamedTuple):
    """A row that gave no bond: its `name`, its `line` in the file, and the `cause`."""

    name: str
    line: int
    cause: str

    def __str__(self) -> str:
        return f"{shown(self.name)} on line {self.line}: {self.cause}"


@dataclass(frozen=True, eq=False)
class BondBook:
    """The bonds of a file on the valuation `date`. The first five fields have an entry for each row that was read.

    contracts: as `dated_bond` gives them.
    prices: dirty, for a face of 1, as `option_adjusted_spread` takes them. They are NaN where the file has none.
    spreads: those that the file gives, in decimals, or else NaN.
    bad_rows: the rows that could not be read.
    notes: what was read, assumed and skipped, and the cause of each bad row.
    """

    contracts: list[DatedBond]
    names: list[str]
    prices: Array
    spreads: Array
    lines: list[int]
    bad_rows: list[BadRow]
    date: datetime.date
    notes: list[str]

    def __repr__(self) -> str:
        return f"BondBook({len(self.contracts):,} bonds on {self.date}, and {len(self.bad_rows):,} bad rows)"


def read_book(
    path: Source,
    date: Day,
    *,
    columns: Mapping[str, str | None] | None = None,
    frequency: int | None = None,
    day_count: str | None = None,
    call_type: str | None = None,
    calendar: str | None = None,
    settlement: int | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> BondBook:
    """Return the bonds of a table of up to 50,000 rows, as they stand on the valuation `date`.

    A row that cannot be read is left out with a warning, and is named with its cause in `.bad_rows` and `.notes`.
    columns: the term under a heading that is not understood, or None to leave that column out.
    frequency, day_count, call_type, calendar, settlement: for rows that give none, as in `dated_bond`.
    unit: that of the coupons. The sources and the other options are those of `read_curve`.
    """
    today, given = read_day("date", date), checked_columns(columns, TERMS)
    defaults = _checked_defaults(
        frequency=frequency, day_count=day_count, call_type=call_type, calendar=calendar, settlement=settlement
    )
    pages = read_table(path, sheet, decimal, cells, missing)
    holder = only_page(pages, lambda page: _headings_line(page, given), "a book")
    if holder is None:
        raise ValueError(
            "no line of headings was found. A book needs one with a maturity and a coupon; "
            "if yours go by other names, pass them in columns="
        )
    page, (top,) = holder
    headings, found = page.cells[top], columns_of(page.cells[top], given)
    _require_terms(found, headings, defaults)
    body = page.cells[top + 1 :]
    body = body[np.flatnonzero(~body.missing.all(axis=1))]
    if len(body.text) > MAX_ROWS:
        raise ValueError(f"the book has {len(body.text):,} rows; the limit is {MAX_ROWS:,}. Value it in parts")
    body = body[[_is_a_trade(body[row], headings, found) for row in range(len(body.text))]]
    if not len(body.text):
        raise ValueError("the book has headings, and no bond under them")

    notes: list[str] = []
    style = style_of(page, top, body, found, today, defaults, unit, dayfirst, notes)
    lines = [line_of(place) for place in body.places[:, 0]]
    trades: dict[int, Trade] = {}
    bad_rows = []
    names = _names(body, found, lines, notes)
    for row, (name, line) in enumerate(zip(names, lines, strict=True)):
        try:
            trades[row] = Row(body[row], headings, found, style).trade()
        except ValueError as mistake:
            bad_rows.append(BadRow(name, line, str(mistake)))
    _report(bad_rows, len(lines))

    places = sorted(found.read.values())
    read = ", ".join(
        f"{term} from {shown(headings.text[found.read[term]])}"
        for term in sorted(found.read, key=found.read.__getitem__)
    )
    notes = [f"read {len(trades):,} bonds for {today}, with {read}", *notes, *_assumed(found, defaults)]
    notes += [*(f"left out {row}" for row in bad_rows), *skipped(page, [headings[places], body[:, places]])]
    bonds, prices, spreads = zip(*trades.values(), strict=True)
    kept_names, kept_lines = [names[row] for row in trades], [lines[row] for row in trades]
    return BondBook(list(bonds), kept_names, np.array(prices), np.array(spreads), kept_lines, bad_rows, today, notes)


def _checked_defaults(**given: object) -> dict[str, str]:
    """Return the arguments that stand in for blank cells, as the text of such a cell."""
    readers: dict[str, Callable[[str], object]] = {
        "frequency": payments_a_year,
        "day_count": day_count_name,
        "call_type": spellings.right_type,
        "calendar": calendar_name,
        "settlement": spellings.days,
    }
    defaults = {term: str(value) for term, value in given.items() if value is not None}
    for term, text in defaults.items():
        try:
            readers[term](text)
        except ValueError as mistake:
            raise ValueError(f"{term}={checks.shown(given[term])}: {mistake}") from None
    return defaults


def _headings_line(page: Page, given: Mapping[str, str | None]) -> tuple[int] | None:
    lines = top_lines(page.cells)
    return next(((line,) for line in lines if are_headings(page.cells[line], given)), None)


def _require_terms(columns: Columns, headings: Sheet, defaults: Mapping[str, str]) -> None:
    for term in ("maturity", "coupon", "frequency", "day_count"):
        if term not in columns.read and term not in defaults:
            advice = "" if term in ("maturity", "coupon") else f", or pass {term}= for all the bonds"
            raise ValueError(
                f"none of the headings {listing(list(filter(None, headings.text)))} is the {term.replace('_', ' ')}; "
                f"name its column in columns={advice}"
            )


def _is_a_trade(line: Sheet, headings: Sheet, columns: Columns) -> bool:
    """Return whether a line is meant for a bond, and is no remark, total or repeat of the headings."""
    if (line.text == headings.text).all():
        return False
    dated = [line.text[columns.read[term]] for term in DATE_TERMS if term in columns.read]
    if any(whole_date(text, dayfirst, 0) for text in dated for dayfirst in (True, False)):
        return True
    filled = line.text[~line.missing]
    return len(filled) > 2 and bool(line.valued.any()) and not any(map(SUMMARY.match, filled))


def _names(body: Sheet, columns: Columns, lines: list[int], notes: list[str]) -> list[str]:
    """Return a distinct name for each row, which is its id where it has one of its own."""
    ids = body.text[:, columns.read["id"]].tolist() if "id" in columns.read else [""] * len(lines)
    names: dict[str, None] = {}
    for own, line in zip(ids, lines, strict=True):
        name = own or f"line {line}"
        while name in names:
            name = f"{name} (line {line})"
        if own and name != own:
            notes.append(f"the id {shown(own)} is repeated on line {line}, so that row goes by {shown(name)}")
        names[name] = None
    return list(names)


def _report(bad_rows: list[BadRow], count: int) -> None:
    if not bad_rows:
        return
    named = first_causes([str(row) for row in bad_rows])
    if len(bad_rows) == count:
        raise ValueError(f"no row of the book could be read: {named}")
    warn(f"{len(bad_rows):,} of {count:,} rows could not be read, and were left out: {named}", UserWarning)


def _assumed(columns: Columns, defaults: Mapping[str, str]) -> list[str]:
    """Return a note for each term that has no column, and whose default could matter."""
    read = {*columns.read, *defaults}
    assumptions = [
        ("calendar" not in read, "there is no calendar, so no date is moved for a holiday"),
        ("settlement" not in read, "settlement is on the valuation date"),
        ("issue" not in read, "there are no issue dates, so every period is taken to be regular"),
        ("price" in read, "prices are taken to be clean"),
        ("first_call" in read and "call_price" not in read, "there are no call prices, so calls are at par"),
        ("first_put" in read and "put_price" not in read, "there are no put prices, so puts are at par"),
        (bool({"first_call", "first_put"} & read) and "notice_days" not in read, "calls and puts need no notice"),
    ]
    return [note for applies, note in assumptions if applies]
