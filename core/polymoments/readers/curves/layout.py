"""The curves of one table, and the choice among them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ... import checks
from ...arrays import Array
from ..labels.dates import Dates
from ..labels.evidence import described, describes, plain
from ..labels.keys import grouped, telling_apart
from ..labels.observations import OBSERVATION
from ..labels.quote_kinds import kinds_in
from ..tables.grids import MAX_CELLS
from ..tables.sheets import Sheet, listing
from ..tables.tenors import read_tenor
from .labels import families
from .tables import Table, Words

Entry = TypeVar("Entry")

# No table has more curves, and each costs time.
_MAX_CURVES = 100_000
# Numbers under such a heading are no curve, unless they are asked for by name or stand alone.
_NO_CURVE = re.compile(
    r"(?<![a-z])(?:shift|change|chg|count|weight|volume|mult|days|frac(?:tion)?|accrual|dv01|pv01)(?![a-z])"
    r"|^(?:decimals|row|line|index|id|no\.?|number|#|unnamed: \d+)$"
)


class UnknownColumn(ValueError):
    """No one curve in the file answers to the name."""


class History(NamedTuple):
    """A row of `cells` for each date, and a column for each tenor.

    rows, columns: where in its table each date and each cell is. A cell that the table lacks has the column -1.
    """

    dates: Dates
    cells: Sheet
    rows: list[int]
    columns: Array


@dataclass
class Candidate:
    """One curve, on any number of dates. `names` are the words that tell it from the others."""

    table: Table
    rows: list[int]
    columns: list[int]
    names: list[str]

    @property
    def name(self) -> str:
        return " / ".join(self.names)

    def answers_to(self, name: str) -> bool:
        """Return whether `name` is any of the curve's names, all of them together, or a word beside all its pillars."""
        shared = [set(_without_tenors(words, self.columns)) for words in self.table.column_words]
        aliases = [*self.names, " ".join(self.names), *(texts.pop() for texts in shared if len(texts) == 1)]
        return _key(name) in map(_key, filter(None, aliases))

    def pillar_texts(self, columns: Sequence[int]) -> list[list[str]]:
        """Return each of these pillars' label, and what else describes it."""
        axis = self.table.axis
        lines = [words for words in self.table.column_words if describes(words.heading)]
        return [
            [axis.cells.text[axis.row, column], *(described(words.heading, words.texts[column]) for words in lines)]
            for column in columns
        ]

    def row_texts(self, row: int) -> list[str]:
        lines = [words for words in self.table.row_words if describes(words.heading) or words.texts[row] in self.names]
        return [described(words.heading, words.texts[row]) for words in lines]

    @property
    def kinds(self) -> set[str]:
        """The kinds of quote that its own headings speak of."""
        return kinds_in([*self.row_texts(self.rows[0]), *self.pillar_texts(self.columns[:1])[0]])

    def history(self) -> History:
        table, cells = self.table, self.table.axis.cells[self.rows][:, self.columns]
        if not table.column_dates or len(self.rows) > 1:
            dates = [table.row_dates.get(row) for row in self.rows]
            return History(dates, cells, self.rows, np.broadcast_to(self.columns, cells.text.shape))

        days, rows = _numbered([table.column_dates[column] for column in self.columns])
        tenors, places = _numbered([table.axis.tenors[column]._replace(family="") for column in self.columns])
        checks.integer("the number of dates times tenors", len(days) * len(tenors), 1, MAX_CELLS)
        source = np.full((len(days), len(tenors)), -1)
        source[rows, places] = range(len(self.columns))
        _require_agreement(cells[0], cells[0][source[rows, places]])
        columns = np.append(self.columns, -1)[source]
        return History(list(days), cells[0].gathered(source), self.rows * len(days), columns)


def _numbered(entries: Sequence[Entry]) -> tuple[list[Entry], list[int]]:
    """Return the distinct entries, and the place among them of each."""
    places = {entry: place for place, entry in enumerate(dict.fromkeys(entries))}
    return list(places), [places[entry] for entry in entries]


def _require_agreement(cells: Sheet, kept: Sheet) -> None:
    differs = ~cells.missing & (cells.numbers != kept.numbers) & (cells.text != kept.text)
    if differs.any():
        raise ValueError(
            f"a tenor appears more than once on one date, with {cells.first(differs)} and {kept.first(differs)}; "
            "pass cells= with one curve"
        )


def _key(name: str) -> str:
    return " ".join(re.split(r"[ _/,|]+", str(name).lower())).strip()


def candidates(table: Table) -> Iterator[Candidate]:
    row_groups, column_groups = _row_groups(table), _column_groups(table)
    checks.integer("the number of curves", len(row_groups) * len(column_groups), 0, _MAX_CURVES)
    valued = table.axis.cells.valued
    for (row_names, rows), (column_names, columns) in itertools.product(row_groups.items(), column_groups.items()):
        if valued[np.ix_(rows, columns)].any():
            yield Candidate(table, rows, columns, [name for name in (*row_names, *column_names) if name])


def _row_groups(table: Table) -> dict[tuple[str, ...], list[int]]:
    """Return the rows of each curve. Where dates tell the rows apart, words that change beside them are remarks."""
    lines = table.row_words
    rows = [row for row in table.rows if any(OBSERVATION.fullmatch(words.texts[row]) for words in lines)] or table.rows
    if table.row_dates:
        dates = [table.row_dates[row] for row in rows]
        texts = [[words.texts[row] for row in rows] for words in lines]
        keys = telling_apart(dates, {index: (words.heading, texts[index]) for index, words in enumerate(lines)})
        if len(set(zip(dates, *(texts[key] for key in keys), strict=True))) == len(rows):
            lines = [words for index, words in enumerate(lines) if index in keys or len(set(texts[index])) == 1]
    names = ([words.texts[row] for words in lines if not OBSERVATION.fullmatch(words.texts[row])] for row in rows)
    return grouped(rows, names)


def _column_groups(table: Table) -> dict[tuple[str, ...], list[int]]:
    tenors, quoted = table.axis.tenors, table.quoted
    entries = [(table.column_dates.get(column), tenors[column]) for column in quoted]
    lines = {index: (words.heading, _without_tenors(words, quoted)) for index, words in enumerate(table.column_words)}
    keys = [table.column_words[index] for index in telling_apart(entries, lines)]

    columns = [column for column in tenors if column in table.column_dates or not table.column_dates]
    texts = np.array([_without_tenors(words, columns) for words in keys], object).reshape(len(keys), len(columns))
    return {
        (*names, family): members
        for names, group in grouped(columns, texts.T).items()
        for family, members in families({column: tenors[column] for column in group}, table.is_a_list).items()
    }


def _without_tenors(words: Words, columns: Sequence[int]) -> list[str]:
    """Return a series' key or title without its tenor, which leaves the name of the curve."""
    texts = [words.texts[column] for column in columns]
    rest = {text: tenor.family if (tenor := read_tenor(text)) and tenor.has_unit else text for text in set(texts)}
    return [rest[text] for text in texts]


def choose(curves: list[Candidate], column: str | None, quote: str | None) -> Candidate:
    if column is not None:
        found = [curve for curve in curves if _key(curve.name) == _key(column)]
        found = found or [curve for curve in curves if curve.answers_to(column)]
        if not found and len(curves) == 1 and _key(column) in map(_key, curves[0].table.titles):
            found = curves
    else:
        found = [curve for curve in curves if not any(map(_is_no_curve, curve.names))] or curves
    if len(found) > 1 and quote:
        found = _of_the_kind(found, quote) or found
    if len(found) == 1:
        return found[0]

    names = [curve.name for curve in found or curves]
    if len(set(names)) < len(names) and found:
        raise ValueError(f"several curves have the name {max(names, key=names.count)!r}; pass cells= with one of them")
    cause = f"no one curve is called {column!r}" if column is not None else "several curves stand side by side"
    raise UnknownColumn(f"{cause}; pass column= one of {listing(names)}" + (", and quote=" if quote is None else ""))


def _is_no_curve(heading: str) -> bool:
    return bool(_NO_CURVE.search(re.sub(r" ?\(.*\)", "", plain(heading))))


def _of_the_kind(curves: list[Candidate], quote: str) -> list[Candidate]:
    """Return the curves that say they are of this kind, or else those that do not say otherwise."""
    return [curve for curve in curves if quote in curve.kinds] or [curve for curve in curves if not curve.kinds]
