"""Find swaption vols on a sheet: as a matrix of expiries by tenors, or with one quote to a line."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..labels.captions import MAX_TITLE_LINES
from ..labels.evidence import descriptions
from ..labels.tenor_axes import measures
from ..tables.sheets import Sheet, line_of, listing
from ..tables.tenors import UNITS, Tenor, read_labels, unit_named_in, whole_tenor
from .strikes import STRIKE, at_the_money, require_swap_tenors, require_terms

MAX_QUOTES = 100_000
# The heading of a column that `tenors=` leaves out.
LEFT_OUT = "(left out)"
_EXPIRY = re.compile(r"expir|option|exercise|(?<![a-z])exp(?![a-z])", re.IGNORECASE)
_TENOR = re.compile(r"tenor|tail|length|underlying|swap(?!tion)|(?<![a-z])term(?![a-z])", re.IGNORECASE)
# In "option tenor", the first word decides.
_OPTION_TENOR = re.compile(r"(option|expiry)[ _]*(tenor|term|length)", re.IGNORECASE)
_VOL = re.compile(r"vol(?!ume)|sigma|quote|value|(?<![a-z])(mid|bps?|normal|lognormal|black)(?![a-z])", re.IGNORECASE)
_CLAUSE_END = re.compile(r"[\\/;]|,(?! ?in )| and | x ")
# As in "expiry (months)" and "tenor in years", but not "month-end expiries".
_BARE_UNIT = re.compile(r"(?:\bin |[(\[_])\w+[)\]]?\s*$|s\s*$")
# Where one label has both terms, as 1Yx5Y, 1x5, 3M/10Y and 5Y10Y do.
_JOINT = re.compile(r"\s*(?:[x×/*]|into)\s*|(?<=[a-z])[ _-]?(?=\d)", re.IGNORECASE)


class Terms(NamedTuple):
    """An expiry or a tenor for each quote, and the unit that their heading gives to bare numbers."""

    tenors: Sequence[Tenor]
    unit: str | None = None


class Quotes(NamedTuple):
    """A cell for each quote. `own` holds the words in and beside those cells, and `used` all that were read."""

    expiries: Terms
    tenors: Terms
    cells: Sheet
    own: list[str]
    titles: list[str]
    used: list[Sheet]
    notes: list[str]


def find_quotes(sheet: Sheet, column: str | None, transpose: bool | None, are_terms: bool) -> Quotes | None:
    """Return a sheet's vols. `are_terms` says that the caller vouches for bare numbers, by their unit or lengths."""
    if len(sheet.text) > MAX_QUOTES + MAX_TITLE_LINES:
        raise ValueError(f"a sheet has {len(sheet.text):,} lines, and the limit is {MAX_QUOTES:,} quotes")
    for row in range(min(len(sheet.text) - 1, MAX_TITLE_LINES)):
        quotes = _by_line(sheet, row, column) or _as_matrix(sheet, row, transpose, are_terms)
        if quotes:
            _require_no_quotes(sheet[:row])
            return quotes
    return None


def _require_no_quotes(titles: Sheet) -> None:
    """Refuse several numbers on a line above the headings, which belong to a table that was not understood."""
    rows = np.flatnonzero(titles.numeric.sum(axis=1) > 1)
    if len(rows):
        raise ValueError(
            f"line {line_of(titles.places[rows[0], 0])} has numbers, and no headings above it that are expiries or "
            "tenors; pass cells= with the table alone, or tenors= with what its headings mean"
        )


def _term(cells: Sheet, row: int, column: int) -> Tenor | None:
    if not math.isnan(cells.numbers[row, column]):
        return Tenor(float(cells.numbers[row, column]), False, "")
    return whole_tenor(cells.text[row, column])


def _role(heading: str) -> str:
    """Return which of the two terms a heading names first, if either."""
    heading = _OPTION_TENOR.sub("expiry", heading)
    places = {
        name: found.start()
        for name, word in (("expiry", _EXPIRY), ("tenor", _TENOR))
        if (found := word.search(heading))
    }
    return min(places, key=lambda name: places[name], default="")


def _lines(sheet: Sheet, heading: int, columns: Sequence[int]) -> tuple[list[int], list[str]]:
    """Return the rows below the heading that have something in `columns`, and the text above and below the table."""
    rows, titles = [], [sheet.line(row) for row in range(heading)]
    is_remark = ~sheet.valued_rows & ((sheet.text != "").sum(axis=1) == 1)
    is_empty = (~sheet.missing[:, columns]).sum(axis=1) == 0
    for row in range(heading + 1, len(sheet.text)):
        if not is_remark[row] and not is_empty[row]:
            rows.append(row)
        elif not sheet[row].valued.any():
            titles.append(sheet.line(row))
    return rows, [title for title in dict.fromkeys(titles) if title]


def _terms(line: Sheet) -> list[Tenor]:
    spelled = read_labels({place: text for place, text in enumerate(line.text) if whole_tenor(text)}, None)
    terms = []
    for place, number in enumerate(line.numbers):
        term = spelled.get(place) if math.isnan(number) else Tenor(float(number), False)
        if term is None:
            raise ValueError(
                f"{line.named(place)} is no expiry or tenor such as 3M, 1Yr or 10, and has something beside it; "
                "pass cells= with one table of vols, or tenors= with what the label means"
            )
        terms.append(term)
    return terms


def _as_matrix(sheet: Sheet, row: int, transpose: bool | None, are_terms: bool) -> Quotes | None:
    last = sheet.text.shape[1] - 1
    has_its_side_last = _role(sheet.text[row, last]) and _term(sheet, row, 0)
    first = 0 if has_its_side_last else 1
    across = {column: term for column in range(first, last + 1) if (term := _term(sheet, row, column))}
    if not across or not sheet[row + 1 :, list(across)].valued.any():
        return None
    columns = list(across)
    side = last if has_its_side_last else columns[0] - 1
    next_rows = range(row + 1, len(sheet.text))[:MAX_TITLE_LINES]
    if _term(sheet, row, side) or not any(_term(sheet, below, side) for below in next_rows):
        return None  # a line of quotes, under headings that were not understood

    rows, titles = _lines(sheet, row, columns)
    corner = sheet.text[row, side]
    for labels in (sheet[rows, side], sheet[row, columns]):
        require_terms(labels, [] if are_terms else [corner, *titles])
    down, top = _terms(sheet[rows, side]), _terms(sheet[row, columns])
    others = [column for column in range(sheet.text.shape[1]) if column not in (side, *columns)]
    for column in others:
        heading = sheet.text[row, column]
        if column > columns[0] and sheet[rows, column].numeric.any() and heading != LEFT_OUT:
            raise ValueError(
                f"the heading {heading!r} has numbers under it, and is no tenor or expiry; "
                "pass cells= without it, or tenors= with what it means"
            )

    notes: list[str] = []
    if transpose is None:
        transpose = _expiries_run_across(corner, down, top, notes)
    if not are_terms and not any(_TENOR.search(_OPTION_TENOR.sub("", text)) for text in [corner, *titles]):
        require_swap_tenors(sheet[rows, side] if transpose else sheet[row, columns])
    names = ("tenor", "expiry") if transpose else ("expiry", "tenor")
    by_row = Terms([term for term in down for _ in top], _unit_of(names[0], corner, titles, is_down=True))
    by_column = Terms([term for _ in down for term in top], _unit_of(names[1], corner, titles, is_down=False))
    expiries, tenors = (by_column, by_row) if transpose else (by_row, by_column)
    own, general = _beside(sheet, row, rows, others)
    used = [sheet[[row, *rows]][:, [side, *columns]]]
    cells = sheet[rows][:, columns].changed(np.ravel)
    return Quotes(expiries, tenors, cells, own, [*titles, *general, corner], used, notes)


def _unit_of(name: str, corner: str, titles: Sequence[str], is_down: bool) -> str | None:
    """Return the unit from the part of the corner, or of a title, that is about this side of the matrix."""
    clauses = [clause for text in (corner, *titles) for clause in _CLAUSE_END.split(text)]
    parts = [clause for clause in clauses if _role(clause) == name and _BARE_UNIT.search(clause)]
    if is_down and not _role(corner):
        parts.append(corner)
    return next(filter(None, map(unit_named_in, parts)), None)


def _expiries_run_across(corner: str, down: Sequence[Tenor], across: Sequence[Tenor], notes: list[str]) -> bool:
    """Return whether expiries run across. The corner says what runs down, and terms under a year must agree with it."""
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
    if any(map(whole_tenor, sheet.text[row, sheet[row].words])) or not sheet.valued[row + 1 :].any():
        return None
    roles = ["" if _VOL.search(heading) else _role(heading) for heading in headings]
    if roles.count("expiry") == roles.count("tenor") == 1:
        keys = [roles.index("expiry"), roles.index("tenor")]
    else:
        keys = [index for index, text in enumerate(sheet.text[row + 1]) if _both_terms(text)][:1]
    # Numbers can head the strikes of a cube, but only beside headings for the terms, which every line then has.
    has_strikes_across = bool(sheet[row].numeric.any())
    if has_strikes_across and not _heads_a_cube(sheet, row, keys):
        return None
    if not keys or any(_both_terms(heading) for heading in headings):
        return None
    if len(keys) == 2 and any(_term(sheet, row + 1, key) for key in keys) and sheet.missing[row + 1, keys].any():
        return None  # these words head a matrix's two sides

    others = [index for index in range(len(headings)) if index not in keys]
    valued = [index for index in others if sheet[row + 1 :, index].valued.any()]
    if has_strikes_across:
        vols = _column_at_the_money(sheet[row], valued, column)
    else:
        vols = _vol_column({index: headings[index] for index in valued}, column)
    rows, titles = _lines(sheet, row, [vols])
    for index in others:
        if STRIKE.search(headings[index]):
            is_kept = at_the_money(sheet[rows, index], headings[index])
            rows = list(itertools.compress(rows, is_kept)) or rows
    own, general = _beside(sheet, row, rows, [index for index in others if index != vols])
    if len(keys) == 2:
        expiries, tenors = (Terms(_terms(sheet[rows, key]), unit_named_in(headings[key], titles)) for key in keys)
    else:
        expiries, tenors = map(Terms, _split(list(sheet.text[rows, keys[0]])))
    used = [sheet[[row, *rows]][:, [*keys, vols]]]
    return Quotes(expiries, tenors, sheet[rows, vols], [headings[vols], *own], [*titles, *general], used, [])


def _heads_a_cube(sheet: Sheet, row: int, keys: list[int]) -> bool:
    """Return whether the lines below give two terms each. Those of a matrix give one, though perhaps twice."""
    if len(keys) < 2:
        return bool(keys) and not any(map(_both_terms, sheet.text[: row + 1].flat))
    rows = range(row + 1, len(sheet.text))[:MAX_TITLE_LINES]
    pairs = [[term.length for key in keys if (term := _term(sheet, below, key))] for below in rows]
    if len(pairs[0]) < 2:
        return False
    first, second = np.transpose([pair for pair in pairs if len(pair) == 2])
    return not measures(first, second) and not measures(second, first)


def _column_at_the_money(headings: Sheet, valued: list[int], column: str | None) -> int:
    """Return the one column of a cube that is at the money. `column` may name that, or one that is no strike."""
    names = {index: headings.text[index] for index in valued}
    numbered = [index for index in valued if headings.numeric[index]]
    # Beside an offset of 0, a column headed ATM may hold the forward rate, so each counts on its own.
    found = [index for index in valued if headings.spelled("atm", "atmf")[index]]
    found += itertools.compress(numbered, at_the_money(headings[numbered], "ATM" if found else ""))
    if column is not None:
        named = _vol_column(names, column)
        found = [named] if named in found or named not in numbered else []
    if len(found) > 1:
        raise ValueError(f"several columns are at the money; pass column= one of {listing([names[i] for i in found])}")
    if not found:
        raise ValueError(f"vols must be at the money, and the strikes are {listing([names[i] for i in numbered])}")
    return found[0]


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
        named = [index for index, heading in numeric.items() if _VOL.search(heading) and not STRIKE.search(heading)]
    if len(named) != 1:
        raise ValueError(f"no one column is that of the vols; pass column= one of {listing(list(numeric.values()))}")
    return named[0]


def _beside(sheet: Sheet, heading: int, rows: list[int], columns: Sequence[int]) -> tuple[list[str], list[str]]:
    """Return what the other columns say of the quotes, such as a unit, and the headings that stand over no column."""
    own, general = [], []
    for column in columns:
        name, cells = sheet.text[heading, column], sheet[rows, column]
        if cells.missing.all():
            general.append(name)
            continue
        if STRIKE.search(name) and not at_the_money(cells, name).all():
            raise ValueError(
                f"vols must be at the money, and the column {name!r} is not 0 or ATM; "
                "if they are, pass cells= without it"
            )
        if re.search("shift|displace", name, re.IGNORECASE) and (cells.numbers[cells.numeric] != 0).any():
            if len(set(cells.text)) > 1:
                raise ValueError(f"the quotes must have one shift, and the column {name!r} has several")
            own.append("shifted")
        own += descriptions([(name, cells)])
    return own, general
