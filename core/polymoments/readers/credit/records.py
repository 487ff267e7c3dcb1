"""A table with a line of headings and a row for each record. A bad cell refuses the file, and is named."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...arrays import Array
from ...errors import first_causes
from ..labels.dates import day_comes_first, whole_date
from ..labels.evidence import meant_by
from ..labels.headings import SUMMARY, Given, Terms, day_first_in, places_of, terms_named, top_lines
from ..labels.units import UNIT_NAMES, UNIT_WORDS, UNITS, unit_of_signs
from ..tables.numerals import Kind
from ..tables.sheets import Page, Sheet, line_of, listing, only_page, shown
from ..tables.skipped import skipped

Read = TypeVar("Read")

# A message names this many bad cells, and one more shows that there are others.
_CELLS_NAMED = 4


@dataclass
class Records:
    """The rows of `body`, under `headings`. `places` has the column of each term that is read."""

    page: Page
    headings: Sheet
    body: Sheet
    places: Mapping[str, int]

    @classmethod
    def under(cls, page: Page, headings: Sheet, below: Sheet, places: Mapping[str, int], key: str) -> Records:
        """Return the records among the lines `below`. Every record has the term `key`, and no remark or total does."""
        filled = ~below.missing
        is_record = filled.any(axis=1) & ~(below.text == headings.text).all(axis=1)
        is_record &= (filled.sum(axis=1) > 1) | below.valued_rows
        keys = below[:, places[key]]
        summaries = {text for text in set(keys.text[keys.words]) if SUMMARY.match(text)}
        is_record &= np.array([text not in summaries for text in keys.text], bool)
        for row in np.flatnonzero(is_record & keys.missing):
            is_record[row] = not any(map(SUMMARY.match, below.text[row]))
        if not is_record.any():
            raise ValueError("the file has headings, and no row under them")
        records = cls(page, headings, below[is_record], places)
        records._require_headed()
        return records

    def __len__(self) -> int:
        return len(self.body.text)

    def __getitem__(self, term: str) -> Sheet:
        return self.body[:, self.places[term]]

    def heading(self, term: str) -> str:
        return str(self.headings.text[self.places[term]])

    @property
    def lines(self) -> list[int]:
        return [line_of(place) for place in self.body.places[:, 0].tolist()]

    def refuse(self, is_bad: Array, term: str, cause: str) -> None:
        """Raise `ValueError` for the rows that are marked, if there are any."""
        rows = np.flatnonzero(is_bad)
        if not len(rows):
            return
        cells = self[term]
        named = [
            f"on line {line_of(cells.places[row])}, {cells.named(row)}, under {shown(self.heading(term))}, {cause}"
            for row in rows[:_CELLS_NAMED]
        ]
        count = f"{len(rows):,} rows are bad: " if len(rows) > 1 else ""
        raise ValueError(count + first_causes(named))

    def numbers(self, term: str, may_be_blank: bool = False, may_show_unit: bool = False) -> Array:
        cells = self[term]
        cells[cells.kinds == Kind.FORMULA].require_numbers("rows")
        self.refuse(~cells.numeric & ~(cells.missing & may_be_blank), term, "is not a number")
        if not may_show_unit:
            self.refuse(cells.kinds > Kind.NUMBER, term, "must be a plain number")
        return cells.numbers

    def unit(self, term: str, by_size: str) -> str:
        """Return the unit that a column's signs or its heading give, or else `by_size`."""
        said = meant_by(self.heading(term), UNIT_WORDS)
        return unit_of_signs(self[term], None) or (said[0] if len(said) == 1 else by_size)

    def shares(self, term: str) -> Array:
        """Return numbers from 0 to 1, which may be written in percent."""
        numbers = self.numbers(term, may_show_unit=True)
        unit = self.unit(term, by_size="percent" if np.median(numbers) > 1 else "decimal")
        shares = numbers / UNITS[unit]
        self.refuse((shares < 0) | (shares > 1), term, f"is not from 0 to 100%, in {UNIT_NAMES[unit]}")
        if unit == "percent":
            is_low = (numbers > 0) & (numbers < 1) & ~self[term].percent_signs
            self.refuse(is_low, term, "looks like a decimal among percents; write it with a percent sign if it is not")
        return shares

    def labels(self, term: str) -> list[str]:
        """Return the cells' text, with a whole number such as 3.0 as 3."""
        cells = self[term]
        cells[cells.kinds == Kind.FORMULA].require_numbers("rows")
        self.refuse(cells.missing, term, "is blank")
        return [text.removesuffix(".0") for text in cells.text]

    def meanings(self, term: str, read: Callable[[str], Read]) -> list[Read]:
        """Return what `read` makes of each cell. Each distinct text is read once, and its `ValueError` is the cause."""
        texts = self[term].text
        known = {}
        for text in dict.fromkeys(texts):
            try:
                known[text] = read(text)
            except ValueError as mistake:
                self.refuse(texts == text, term, str(mistake))
        return [known[text] for text in texts]

    def dates(self, term: str, dayfirst: bool | None, latest_year: int) -> list[datetime.date]:
        if dayfirst is None:
            dayfirst = day_first_in(self.heading(term))
        is_day_first = day_comes_first(self[term].text) if dayfirst is None else dayfirst

        def read(text: str) -> datetime.date:
            day = whole_date(text, is_day_first, latest_year)
            if day is None:
                raise ValueError("is not a date with a day, a month and a year")
            return day

        return self.meanings(term, read)

    @property
    def sources(self) -> str:
        """Which heading each term was read from, for a note."""
        terms = sorted(self.places, key=self.places.__getitem__)
        return ", ".join(f"{term} from {shown(self.heading(term))}" for term in terms)

    def skipped(self, *also_used: Sheet) -> list[str]:
        places = sorted(self.places.values())
        return skipped(self.page, [self.headings[places], self.body[:, places], *also_used])

    def _require_headed(self) -> None:
        """Refuse a number to the right of the last heading, which a stray separator has pushed there."""
        beyond = self.body[:, np.flatnonzero(~self.headings.missing).max() + 1 :]
        is_stray = ~beyond.missing & (beyond.missing.any(axis=0) | beyond.valued)
        if is_stray.any():
            line = line_of(beyond.places[is_stray][0])
            raise ValueError(
                f"on line {line}, {beyond.first(is_stray)} has no heading, so that row's cells may have moved; "
                "pass cells= to leave it out"
            )


def find_records(
    pages: list[Page], terms: Terms, needed: Collection[str], given: Given, key: str, what: str
) -> Records | None:
    """Return the records under the first line that names every `needed` term, on the one page that has such a line."""

    def headings_line(page: Page) -> tuple[int] | None:
        lines = top_lines(page.cells)
        return next(((line,) for line in lines if terms_named(page.cells[line], terms, given) >= set(needed)), None)

    holder = only_page(pages, headings_line, what)
    if holder is None:
        return None
    page, (top,) = holder
    places = places_of(page.cells[top], terms, given)
    for term in needed:
        if term not in places:
            raise ValueError(f"columns leaves no heading for the {term}")
    return Records.under(page, page.cells[top], page.cells[top + 1 :], places, key)


def missing_headings(pages: Sequence[Page], terms: Terms, needed: Sequence[str], given: Given) -> ValueError:
    """Return the refusal of a file that has no such line, which says what its best line lacks."""
    lines = [page.cells[line] for page in pages for line in top_lines(page.cells)]
    named = [terms_named(line, terms, given) for line in lines]
    if not any(named):
        return ValueError(f"no line of headings was found, with the {', '.join(needed)}; name yours in columns=")
    best = max(range(len(lines)), key=lambda line: len(named[line]))
    lacking = " or the ".join(term for term in needed if term not in named[best])
    headings = listing(list(filter(None, lines[best].text)))
    return ValueError(f"none of the headings {headings} is the {lacking}; name its column in columns=")


def repeats(values: Array) -> Array:
    """Return whether each value has come before."""
    _, firsts = np.unique(values, return_index=True)
    return ~np.isin(np.arange(len(values)), firsts)
