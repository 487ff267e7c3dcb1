"""Migration tables with one migration to a line: from, to, and a probability or a count."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import checks
from ...market import MAX_RATINGS, is_default, is_withdrawn
from ..labels.captions import MAX_TITLE_LINES
from ..labels.evidence import plain
from ..labels.keys import grouped, telling_apart
from ..tables.numerals import Kind
from ..tables.sheets import NOWHERE, Sheet, listing
from .horizons import HORIZON_HEADING, beside_a_table
from .labels import is_summary
from .layout import Migrations

_NOUN = "(?:rating|grade|state|class)"
_FROM_WORDS = "from|start(?:ing)?|initial|orig(?:in|inal)?|prev(?:ious)?|old|source|von"
_TO_WORDS = "to|end(?:ing)?|final|dest(?:ination)?|next|new|target|nach"
_FROM = re.compile(rf"(?:{_NOUN} )?(?:{_FROM_WORDS})(?: ?{_NOUN})?|{_NOUN}")
_TO = re.compile(rf"(?:{_NOUN} )?(?:{_TO_WORDS})(?: ?{_NOUN})?")
_VALUE = re.compile(r"prob|rate|count|value|percent|pct|%|share|freq|number|^[np]$")
_NO_VALUE = re.compile(rf"(?:\w+ )?id|index|row|year|date|period|{HORIZON_HEADING.pattern}")
# From, to and a value.
_COLUMNS = 3


class Layout(NamedTuple):
    """The line of headings, or None, and the columns of the two ratings."""

    header: int | None
    origin: int
    target: int


@dataclass
class Lines:
    """The lines of one matrix. With no column of `values`, each line is one migration that took place."""

    sheet: Sheet
    layout: Layout
    lines: list[int]
    values: int | None
    keys: list[int]

    @property
    def cells(self) -> Sheet:
        return self.sheet[self.lines]

    def migrations(self) -> Migrations:
        header, origin, target = self.layout
        body, headings = self.cells, _headings(self.sheet, header)
        rows = list(dict.fromkeys(body.text[:, origin]))
        columns = list(dict.fromkeys([*rows, *body.text[:, target]]))
        checks.integer("the number of ratings", len(columns), 1, 2 * MAX_RATINGS)
        places = tuple(list(map(columns.index, body.text[:, side])) for side in (origin, target))
        cells = self._matrix(places, (len(rows), len(columns)))

        sides = [(heading, body[:, index]) for index, heading in enumerate(headings) if index not in (origin, target)]
        own = [*beside_a_table(sides), "counts" if self.values is None else headings[self.values]]
        above = range(header or 0)[-MAX_TITLE_LINES:]
        below = range(self.lines[-1] + 1, len(self.sheet.text))[:MAX_TITLE_LINES]
        titles = [
            self.sheet.line(line) for line in (*above, *below) if self.sheet[line].missing[target] or line in above
        ]
        read = [origin, target, *self.keys] + ([] if self.values is None else [self.values])
        lines = self.lines if header is None else [header, *self.lines]
        return Migrations(rows, columns, cells, own, titles, [self.sheet[lines][:, read]])

    def _matrix(self, places: tuple[list[int], ...], shape: tuple[int, int]) -> Sheet:
        """Return the entries as a matrix. A pair that has no line is a blank, which is 0 only where its row allows."""
        if self.values is None:
            counts = np.zeros(shape)
            np.add.at(counts, places, 1)
            if counts.max() == 1:
                raise ValueError("each migration stands once, with no probability or count; check cells= and sheet=")
            return Sheet(counts.astype(str), counts, np.full(shape, Kind.NUMBER), np.full(shape, NOWHERE))
        source = np.full(shape, -1)
        source[places] = range(len(self.lines))
        is_repeat = source[places] != np.arange(len(self.lines))
        if is_repeat.any():
            origin, target = self.cells.text[is_repeat][0, list(self.layout[1:])]
            raise ValueError(f"the migration from {origin} to {target} has several lines; pass cells= with one table")
        return self.cells[:, self.values].gathered(source)


def by_line(sheet: Sheet) -> list[Lines]:
    """Return the tables of a sheet that has this layout: one for each horizon, say."""
    layout = _headed(sheet) or _unheaded(sheet)
    if layout is None:
        return []
    header, origin, target = layout
    has_ratings = ~sheet.missing[:, origin] & ~sheet.missing[:, target]
    has_ratings[: 0 if header is None else header + 1] = False
    lines = np.flatnonzero(has_ratings).tolist()
    body, headings = sheet[lines], _headings(sheet, header)
    others = [index for index in range(len(headings)) if index not in (origin, target)]

    values = _value_column(body, headings, others)
    keys = []
    if values is not None:
        among = slice(lines[0], lines[-1])
        unrated = sheet[among, values].valued & ~has_ratings[among]
        if unrated.any():
            raise ValueError(f"{sheet[among, values].first(unrated)} lacks a rating; pass cells= without its line")
        pairs = list(zip(body.text[:, origin], body.text[:, target], strict=True))
        keys = telling_apart(
            pairs, {index: (headings[index], body.text[:, index]) for index in others if index != values}
        )
    return [Lines(sheet, layout, group, values, keys) for group in grouped(lines, body.text[:, keys]).values()]


def _headings(sheet: Sheet, header: int | None) -> list[str]:
    return [""] * sheet.text.shape[1] if header is None else list(sheet.text[header])


def _headed(sheet: Sheet) -> Layout | None:
    for line, texts in enumerate(sheet.text[:MAX_TITLE_LINES]):
        origins = [index for index, text in enumerate(texts) if _FROM.fullmatch(plain(text))]
        targets = [index for index, text in enumerate(texts) if _TO.fullmatch(plain(text))]
        if len(origins) == len(targets) == 1 and _share_ratings(sheet[line + 1 :], origins[0], targets[0]):
            return Layout(line, origins[0], targets[0])
    return None


def _unheaded(sheet: Sheet) -> Layout | None:
    """Return the layout of a sheet that has only two columns of the same words and one of numbers."""
    if sheet.text.shape[1] == _COLUMNS and sheet[:, :-1].words.all() and sheet[:, -1].valued.all():
        return Layout(None, 0, 1) if _share_ratings(sheet, 0, 1) else None
    return None


def _share_ratings(body: Sheet, origin: int, target: int) -> bool:
    """Return whether two columns share ratings, unlike "From" and "To" over the two sides of a matrix."""
    is_paired = ~body.missing[:, origin] & ~body.missing[:, target]
    origins, targets = (set(body.text[is_paired, side]) for side in (origin, target))
    ends = {label for label in targets if is_default(label) or is_withdrawn(label) or is_summary(label)}
    return is_paired.sum() > len(origins) and len(origins & targets) >= max(len(targets - ends) / 2, 1)


def _value_column(body: Sheet, headings: list[str], others: list[int]) -> int | None:
    """Return the column of values: probabilities before counts, and last one with no heading, which may be an index."""
    numeric = {index: plain(headings[index]) for index in others if body[:, index].valued.any()}
    numeric = {index: heading for index, heading in numeric.items() if not _NO_VALUE.fullmatch(heading)}
    for pattern in ("prob", _VALUE, ".", ""):
        found = [index for index, heading in numeric.items() if re.search(pattern, heading)]
        if len(found) > 1:
            names = listing([headings[index] for index in found])
            raise ValueError(f"several columns may hold the migrations, {names}; pass cells= with one")
        if found:
            return found[0]
    return None
