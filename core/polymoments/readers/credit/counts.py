"""Yearly counts of obligors and defaults: a line for each year and rating, or two columns for each rating."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...market import MAX_RATINGS, DefaultCounts, key_of
from ..labels.credit_headings import COUNT_TERMS, DEFAULTS, OBLIGORS, YEAR
from ..labels.dates import whole_date
from ..labels.headings import SUMMARY, checked_columns, places_of, top_lines
from ..tables.sheets import Missing, Page, Sheet, named_cell, only_page, read_table, shown
from ..tables.sources import Source
from .records import Records, find_records, missing_headings, repeats

MAX_YEARS = 1000
MAX_OBLIGORS = 1e9
_KINDS = {"obligors": OBLIGORS, "defaults": DEFAULTS}
# These stand for the two only when they are set apart from the rating, as in BBB_n.
_LETTERS = {"obligors": "n", "defaults": "d"}
_APART = r"(?:\s+-\s+|[\s_.:])"
_LONGEST_HEADING = 100
_ALL_RATINGS = re.compile(r"all( ?rat(ings|ed))?|(investment|speculative)[ -]?grade|ig|sg", re.IGNORECASE)
_YEAR = re.compile(r"(\d{1,4})([.,]0*)?")


class _Counts(NamedTuple):
    """The counts of one rating, as one `cell` names it, and the row of the records that each came from."""

    rating: str
    cell: str
    rows: Array
    obligors: Array
    defaults: Array


def read_default_counts(
    path: Source,
    *,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> DefaultCounts:
    """Return the obligors at the start of each year and their defaults within it, by rating, for up to 1,000 years.

    The table has the columns year, rating, obligors and defaults. Or it has a line for each year, and two columns for
    each rating, under headings such as "BBB obligors" and "BBB defaults", which may take two lines.
    columns: in the first layout, the term under a heading that is not understood, or None to leave that column out.
    The sources and the other options are those of `read_curve`.
    """
    given = checked_columns(columns, COUNT_TERMS)
    pages = read_table(path, sheet, decimal, cells, missing)
    used: list[Sheet] = []
    if records := find_records(pages, COUNT_TERMS, COUNT_TERMS, given, "year", "default counts"):
        by_rating = _by_line(records)
    elif not given and (holder := only_page(pages, _side_by_side, "default counts")):
        _, (records, names, used) = holder
        by_rating = [_of_rating(records, rating, cell) for rating, cell in names.items()]
    else:
        refusal = missing_headings(pages, COUNT_TERMS, list(COUNT_TERMS), given)
        raise ValueError(f"{refusal}, or head two columns for each rating, as in 'BBB obligors' and 'BBB defaults'")

    years = np.array(records.meanings("year", _year_of))
    records.refuse(years - years.min() >= MAX_YEARS, "year", f"is {MAX_YEARS:,} years or more after the first")
    span = np.arange(years.min(), years.max() + 1)
    obligors, defaults = np.zeros((2, len(span), len(by_rating)), int)
    for place, own in enumerate(by_rating):
        is_repeat = np.full(len(records), False)
        is_repeat[own.rows] = repeats(years[own.rows])
        records.refuse(is_repeat, "year", f"is a year that {own.rating} already has")
        obligors[years[own.rows] - span[0], place] = own.obligors
        defaults[years[own.rows] - span[0], place] = own.defaults

    ratings = [own.rating for own in by_rating]
    notes = [f"read {defaults.sum():,} defaults from {span[0]} to {span[-1]}, in {', '.join(ratings)}"]
    notes += _gap_notes(span, ratings, obligors)
    notes += records.skipped(*used)
    return DefaultCounts(span, ratings, obligors, defaults, notes, [own.cell for own in by_rating])


def _gap_notes(years: Array, ratings: list[str], obligors: Array) -> list[str]:
    """Return notes on the years with no obligors at all, and on those in which only some ratings have none."""
    notes = []
    is_counted = obligors.any(axis=1)
    empty = years[~is_counted]
    if len(empty):
        notes.append(f"{len(empty):,} of those years have no counts, of which the first is {empty[0]}")
    for rating, by_year in zip(ratings, obligors.T, strict=True):
        gaps = years[is_counted & (by_year == 0)]
        if len(gaps):
            notes.append(f"{rating} has no obligors in {len(gaps):,} of the counted years, the first being {gaps[0]}")
    return notes


def _by_line(records: Records) -> list[_Counts]:
    records.body = records.body[[not _is_summary(text) for text in records["rating"].text]]
    obligors, defaults = _checked_pair(records, "obligors", "defaults")
    rows_of: dict[str, list[int]] = {}
    labels = records.labels("rating")
    for row, label in enumerate(labels):
        rows_of.setdefault(label.upper(), []).append(row)
    _require_some(len(rows_of))
    groups = [np.array(rows) for rows in rows_of.values()]
    cells = records["rating"]
    return [_Counts(labels[rows[0]], cells.named(rows[0]), rows, obligors[rows], defaults[rows]) for rows in groups]


def _of_rating(records: Records, rating: str, cell: str) -> _Counts:
    obligors, defaults = _checked_pair(records, f"{rating} obligors", f"{rating} defaults")
    return _Counts(rating, cell, np.arange(len(records)), obligors, defaults)


def _checked_pair(records: Records, of_obligors: str, of_defaults: str) -> tuple[Array, Array]:
    """Return the counts under two terms, with 0 where both are blank."""
    obligors, defaults = (records.numbers(term, may_be_blank=True) for term in (of_obligors, of_defaults))
    for term, own, other in ((of_obligors, obligors, defaults), (of_defaults, defaults, obligors)):
        records.refuse(np.isnan(own) & (other > 0), term, "is blank, beside a count that is not; write 0 if it is 0")
        is_bad = (own < 0) | (own > MAX_OBLIGORS) | (own % 1 > 0)
        records.refuse(is_bad, term, f"must be a whole number from 0 to {MAX_OBLIGORS:,.0f}")
    records.refuse(defaults > obligors, of_defaults, "is more defaults than there are obligors")
    return np.nan_to_num(obligors), np.nan_to_num(defaults)


def _side_by_side(page: Page) -> tuple[Records, dict[str, str], list[Sheet]] | None:
    """Return the records of a table with two columns for each rating, each rating's cell, and any upper headings."""
    cells = page.cells
    for top in top_lines(cells):
        headings, upper = cells[top].changed(np.copy), []
        found = _counted_in(headings.text)
        if top and not _has_a_pair(found):
            headings.relabel(slice(None), _joined(cells[top - 1], headings))
            found, upper = _counted_in(headings.text), [cells[top - 1]]
        if not _has_a_pair(found):
            continue
        places: dict[str, int] = {}
        names: dict[str, str] = {}
        for place, (rating, kind) in found.items():
            if f"{rating} {kind}" in places:
                raise ValueError(f"{headings.named(place)} repeats another heading; leave one out with cells=")
            places[f"{rating} {kind}"] = place
            names.setdefault(rating, named_cell(rating, headings.places[place]))
        _require_some(len(names))
        for rating, cell in names.items():
            for kind in _KINDS:
                if f"{rating} {kind}" not in places:
                    raise ValueError(f"the rating {cell} has no column of {kind}")
        year = places_of(headings, {"year": YEAR}, {}).get("year", min(found) - 1)
        if year < 0:
            raise ValueError("there is no column of years; head one 'year'")
        return Records.under(page, headings, cells[top + 1 :], {"year": year, **places}, "year"), names, upper
    return None


def _joined(upper: Sheet, lower: Sheet) -> list[str]:
    """Return two lines of headings as one. A blank in the upper line continues the heading to its left."""
    above = ""
    texts = []
    for first, second in zip(upper.text, lower.text, strict=True):
        above = first or above
        texts.append(f"{above} {second}".strip() if second else first)
    return texts


def _counted_in(headings: Sequence[str] | Array) -> dict[int, tuple[str, str]]:
    """Return the rating and the kind of count of each heading that gives both, by its place."""
    found: dict[int, tuple[str, str]] = {}
    for place, heading in enumerate(headings):
        for kind, words in _KINDS.items():
            words = words.replace(" ", r"[\s_.]*")
            before = rf"(?P<rating>.+?)(?:{_APART}*(?:{words})|{_APART}{_LETTERS[kind]})"
            after = rf"(?:(?:{words}){_APART}*|{_LETTERS[kind]}{_APART})\(?(?P<rating>.+?)\)?"
            if len(heading) > _LONGEST_HEADING or re.fullmatch(words, heading, re.IGNORECASE):
                continue
            for pattern in (before, after):
                match = re.fullmatch(pattern, heading, re.IGNORECASE)
                if match and not _is_summary(match["rating"]) and not re.search("rate(?!d)|%", heading, re.IGNORECASE):
                    found.setdefault(place, (match["rating"], kind))
    # In "BB-obligors" the dash may set the rating apart, and is taken to if every heading has it so.
    if all(re.search(r"[^\W_]-[^\W_]", headings[place]) and found[place][0].endswith("-") for place in found):
        return {place: (rating[:-1], kind) for place, (rating, kind) in found.items()}
    return found


def _has_a_pair(found: Mapping[int, tuple[str, str]]) -> bool:
    return any((rating, "defaults") in found.values() for rating, kind in found.values() if kind == "obligors")


def _is_summary(label: str) -> bool:
    return bool(SUMMARY.match(label) or _ALL_RATINGS.fullmatch(label) or (label and not key_of(label)))


def _require_some(ratings: int) -> None:
    if not 1 <= ratings <= MAX_RATINGS:
        raise ValueError(f"the counts have {ratings:,} ratings, and must have from 1 to {MAX_RATINGS}")


def _year_of(text: str) -> int:
    if match := _YEAR.fullmatch(text):
        return int(match[1])
    day = whole_date(text, True, 0) or whole_date(text, False, 0)
    if day is None:
        raise ValueError(f"is not a year, such as {shown('1991')}")
    return day.year
