"""Find swaption vols on a sheet: as a matrix of expiries by tenors, or with one quote to a line."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from .tables import NAMES_SHOWN, Sheet
from .tenors import UNITS, Tenor, whole_tenor

MAX_QUOTES = 100_000
# How far down the headings are looked for.
_MAX_TITLE_LINES = 60
_EXPIRY = re.compile(r"expir|option|exercise|(?<![a-z])exp(?![a-z])", re.IGNORECASE)
_TENOR = re.compile(r"tenor|tail|length|underlying|swap(?!tion)|(?<![a-z])term(?![a-z])", re.IGNORECASE)
# In "option tenor", the first word decides.
_OPTION_TENOR = re.compile(r"(option|expiry)[ _]*(tenor|term|length)", re.IGNORECASE)
_VOL = re.compile(r"vol(?!ume)|sigma|quote|value|(?<![a-z])(mid|bps?|normal|lognormal|black)(?![a-z])", re.IGNORECASE)
_STRIKE = re.compile(r"strike|moneyness|offset|delta", re.IGNORECASE)
# Where one label has both terms, as 1Yx5Y, 1x5, 3M/10Y and 5Y10Y do.
_JOINT = re.compile(r"\s*(?:[x×/*]|into)\s*|(?<=[a-z])[ _-]?(?=\d)", re.IGNORECASE)


class Quotes(NamedTuple):
    """An expiry, a tenor and a cell for each quote. `caption` is all that is said about those cells."""

    expiries: Sequence[Tenor]
    tenors: Sequence[Tenor]
    cells: Sheet
    caption: str
    notes: list[str]


def find_quotes(sheet: Sheet, column: str | None, transpose: bool | None) -> Quotes | None:
    if len(sheet.text) > MAX_QUOTES + _MAX_TITLE_LINES:
        raise ValueError(f"a sheet has {len(sheet.text):,} lines, and the limit is {MAX_QUOTES:,} quotes")
    for row in range(min(len(sheet.text) - 1, _MAX_TITLE_LINES)):
        quotes = _by_line(sheet, row, column) or _as_matrix(sheet, row, transpose)
        if quotes:
            _require_no_quotes(sheet[:row])
            return quotes
    return None


def _require_no_quotes(titles: Sheet) -> None:
    """Several numbers on a line above the headings belong to a table that was not understood."""
    rows = np.flatnonzero(titles.numeric.sum(axis=1) > 1)
    if len(rows):
        raise ValueError(f"line {rows[0] + 1} has numbers, and no headings above it that are expiries or tenors")


def _term(cells: Sheet, row: int, column: int) -> Tenor | None:
    if not math.isnan(cells.numbers[row, column]):
        return Tenor(float(cells.numbers[row, column]), False, "")
    return whole_tenor(cells.text[row, column])


def _role(heading: str) -> str:
    """Which of the two terms a heading names first, if either."""
    heading = _OPTION_TENOR.sub("expiry", heading)
    places = {
        name: found.start()
        for name, word in (("expiry", _EXPIRY), ("tenor", _TENOR))
        if (found := word.search(heading))
    }
    return min(places, key=lambda name: places[name], default="")


def _lines(sheet: Sheet, heading: int, columns: Sequence[int], notes: list[str]) -> tuple[list[int], str]:
    """The rows below the heading that have something in `columns`, and the text above and below the table."""
    rows, remarks = [], [" ".join(filter(None, sheet.text[:heading].flat))]
    for row in range(heading + 1, len(sheet.text)):
        text = " ".join(filter(None, sheet.text[row]))
        is_remark = not sheet[row].numeric.any() and sum(map(bool, sheet.text[row])) == 1
        if not is_remark and not sheet.missing[row, columns].all():
            rows.append(row)
        elif text:
            notes.append(f"skipped the line {checks.shown(text)}, which has no quote")
            remarks.append(text)
    return rows, " ".join(remarks)


def _terms(cells: Sheet, rows: Sequence[int], column: int) -> list[Tenor]:
    terms = []
    for row in rows:
        term = _term(cells, row, column)
        if term is None:
            raise ValueError(
                f"{cells.text[row, column]!r}, on line {row + 1}, is no expiry or tenor such as 3M, 1Yr or 10, and has "
                "something beside it. A sheet must hold one table of vols"
            )
        terms.append(term)
    return terms


def _as_matrix(sheet: Sheet, row: int, transpose: bool | None) -> Quotes | None:
    last = sheet.text.shape[1] - 1
    has_its_side_last = _role(sheet.text[row, last]) and _term(sheet, row, 0)
    first = 0 if has_its_side_last else 1
    across = {column: term for column in range(first, last + 1) if (term := _term(sheet, row, column))}
    if not across or not sheet[row + 1 :, list(across)].numeric.any():
        return None
    columns = list(across)
    side = last if has_its_side_last else columns[0] - 1
    next_rows = range(row + 1, len(sheet.text))[:_MAX_TITLE_LINES]
    if _term(sheet, row, side) or not any(_term(sheet, below, side) for below in next_rows):
        return None  # a line of quotes, under headings that were not understood

    notes: list[str] = []
    rows, remarks = _lines(sheet, row, columns, notes)
    down = _terms(sheet, rows, side)
    others = [column for column in range(sheet.text.shape[1]) if column not in (side, *columns)]
    for column in others:
        if column > columns[0] and sheet[rows, column].numeric.any():
            raise ValueError(f"the heading {sheet.text[row, column]!r} has numbers under it, and is no tenor or expiry")
    remarks += " " + _left_out(sheet, row, rows, others, notes)

    corner = sheet.text[row, side]
    by_row = [term for term in down for _ in across]
    by_column = [term for _ in down for term in across.values()]
    if transpose is None:
        transpose = _expiries_run_across(corner, down, list(across.values()), notes)
    expiries, tenors = (by_column, by_row) if transpose else (by_row, by_column)
    return Quotes(expiries, tenors, sheet[rows][:, columns].flattened, f"{remarks} {corner}", notes)


def _expiries_run_across(corner: str, down: Sequence[Tenor], across: Sequence[Tenor], notes: list[str]) -> bool:
    """The corner says what runs down. Terms under a year are seldom those of swaps, and must agree with it."""
    sides = set()
    if _has_short_terms(down) != _has_short_terms(across):
        sides.add("down" if _has_short_terms(down) else "across")
    role = _role(corner)
    names_both = _EXPIRY.search(corner) and _TENOR.search(_OPTION_TENOR.sub("", corner))
    if role == "expiry":
        sides.add("down")
    elif names_both:
        sides.add("across")
    # A corner that says only "tenor" may head the first column or the first row.
    if len(sides) > 1 or (role and not sides):
        raise ValueError(
            f"with {corner!r} in the corner, it is unclear whether the expiries run down or across; "
            "pass transpose=False or transpose=True"
        )
    side = sides.pop() if sides else "down"
    if role != "expiry":
        notes.append(f"took the expiries to run {side}, and the tenors the other way")
    return side == "across"


def _has_short_terms(terms: Sequence[Tenor]) -> bool:
    return any(term.has_unit and term.length < UNITS["years"] for term in terms)


def _by_line(sheet: Sheet, row: int, column: str | None) -> Quotes | None:
    headings = list(sheet.text[row])
    if sheet[row].numeric.any() or any(map(whole_tenor, headings)) or not sheet.numeric[row + 1 :].any():
        return None
    roles = ["" if _VOL.search(heading) else _role(heading) for heading in headings]
    if roles.count("expiry") == roles.count("tenor") == 1:
        keys = [roles.index("expiry"), roles.index("tenor")]
    else:
        keys = [index for index, text in enumerate(sheet.text[row + 1]) if _both_terms(text)][:1]
    if not keys or any(_both_terms(heading) for heading in headings):
        return None
    if len(keys) == 2 and any(_term(sheet, row + 1, key) for key in keys) and sheet.missing[row + 1, keys].any():
        return None  # these words head a matrix's two sides

    notes: list[str] = []
    others = [index for index in range(len(headings)) if index not in keys]
    vols = _vol_column({index: headings[index] for index in others if sheet[row + 1 :, index].numeric.any()}, column)
    rows, remarks = _lines(sheet, row, [vols], notes)
    remarks += " " + _left_out(sheet, row, rows, [index for index in others if index != vols], notes)
    if len(keys) == 2:
        expiries, tenors = (_terms(sheet, rows, key) for key in keys)
    else:
        expiries, tenors = _split(list(sheet.text[rows, keys[0]]))
    return Quotes(expiries, tenors, sheet[rows, vols], f"{remarks} {headings[vols]}", notes)


def _both_terms(label: str) -> tuple[Tenor, Tenor] | None:
    parts = [whole_tenor(part) for part in _JOINT.split(label) if part]
    if len(parts) != 2 or parts[0] is None or parts[1] is None:
        return None
    return parts[0], parts[1]


def _split(labels: Sequence[str]) -> tuple[list[Tenor], list[Tenor]]:
    pairs = []
    for label in labels:
        pair = _both_terms(label)
        if pair is None:
            raise ValueError(f"{label!r} stands among labels such as 1Yx5Y, and is not one")
        pairs.append(pair)
    return [expiry for expiry, _ in pairs], [tenor for _, tenor in pairs]


def _vol_column(numeric: dict[int, str], column: str | None) -> int:
    if column is not None:
        named = [index for index, heading in numeric.items() if heading.lower() == str(column).strip().lower()]
    else:
        named = [index for index, heading in numeric.items() if _VOL.search(heading) and not _STRIKE.search(heading)]
    if len(named) != 1:
        raise ValueError(
            f"no one column is that of the vols; pass column= one of {list(numeric.values())[:NAMES_SHOWN]}"
        )
    return named[0]


def _left_out(sheet: Sheet, heading: int, rows: Sequence[int], columns: Sequence[int], notes: list[str]) -> str:
    """Note the columns that are not read. The words in them, such as a unit, are about the quotes, and are returned."""
    words = []
    for column in columns:
        name, cells = sheet.text[heading, column], sheet[list(rows), column]
        if cells.missing.all():
            words.append(name)
            continue
        is_at_the_money = (cells.numbers == 0) | cells.missing | (np.char.lower(cells.text.astype(str)) == "atm")
        if _STRIKE.search(name) and not is_at_the_money.all():
            raise ValueError(
                f"vols must be at the money, and the column {name!r} is not 0 or ATM; if they are, remove it"
            )
        if re.search("shift|displace", name, re.IGNORECASE) and (cells.numbers[cells.numeric] != 0).any():
            if len(set(cells.text)) > 1:
                raise ValueError(f"the quotes must have one shift, and the column {name!r} has several")
            words.append("shifted")
        notes.append(f"left out the column {name!r}")
        words += dict.fromkeys(cells.text[cells.words])
    return " ".join(words)
