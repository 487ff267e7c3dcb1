"""Find one series on a sheet: its column, its name, and in a long file its lines."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..labels.captions import MAX_TITLE_LINES, Captions, captions_of
from ..labels.dates import is_date
from ..labels.evidence import descriptions, meant_by, plain
from ..labels.keys import grouped, telling_apart
from ..labels.line_headings import COUNTER_HEADING
from ..labels.observations import OBSERVATION
from ..labels.tenor_axes import without_numbered_headings
from ..labels.units import UNIT_WORDS
from ..tables.sheets import Sheet, listing
from .dates import Dated, find_dates, observed_lines, require_even_steps


class Found(NamedTuple):
    """`own` and `titles` are the words about it, and `used` all the cells that were read."""

    name: str
    cells: Sheet
    dates: list[datetime.date]
    own: list[str]
    titles: list[str]
    used: list[Sheet]


class Choice(NamedTuple):
    """A column of numbers on some lines. `names` has the name to show first, and then any others."""

    names: list[str]
    lines: list[int]
    column: int


def find_series(sheet: Sheet, column: str | None, dayfirst: bool | None, notes: list[str]) -> Found:
    dated = find_dates(sheet, dayfirst)
    if dated is None and len(sheet.text) <= MAX_TITLE_LINES:
        dated = find_dates(sheet.transposed, dayfirst)
        sheet = sheet.transposed if dated else sheet
    if dated is None:
        sheet = without_numbered_headings(sheet)
    lines = observed_lines(sheet, dated)
    body = sheet[lines]
    taken = dated.columns if dated else []
    numeric = [index for index in np.flatnonzero(body.valued_columns).tolist() if index not in taken]
    if not numeric:
        raise ValueError("no series of numbers was found")
    captions = captions_of(sheet, range(lines[0], lines[-1] + 1), numeric, taken[0] if taken else None)
    worded = [index for index in np.flatnonzero(body.words.any(axis=0)).tolist() if index not in (*taken, *numeric)]

    choices = list(_choices(sheet, lines, dated, numeric, worded, captions))
    chosen = _choose(choices, column, captions)
    if others := [other.names[0] for other in choices if other is not chosen]:
        notes.append(f"skipped the other series, {listing(others)}")
    if not dated:
        for index in sorted({*numeric, *worded} - {chosen.column}):
            require_even_steps(body[:, index], captions.nearest(index))

    beside = [(captions.nearest(index), sheet[chosen.lines, index]) for index in worded]
    own = [*captions.over(chosen.column), *descriptions(beside)]
    naming = [line for line in captions.lines if sheet.text[line, chosen.column] == chosen.names[0]]
    headings = naming or captions.lines[-1:]
    # The other series have a note of their own.
    used_lines = {line for choice in choices for line in choice.lines}
    used_columns = {choice.column for choice in choices}
    used = [sheet[[*headings, *used_lines]][:, [*taken, *used_columns]]]
    dates = [day for line in chosen.lines if dated and (day := dated.dates[line])]
    return Found(chosen.names[0], sheet[chosen.lines, chosen.column], dates, own, captions.titles, used)


def _choices(
    sheet: Sheet, lines: list[int], dated: Dated | None, numeric: list[int], worded: list[int], captions: Captions
) -> Iterator[Choice]:
    columns = [index for index in numeric if OBSERVATION.fullmatch(captions.nearest(index))]
    if not columns:
        columns = [index for index in numeric if not _counts_lines(sheet[lines, index], captions.nearest(index), dated)]
    beside = {index: (captions.nearest(index), sheet.text[lines, index]) for index in worded}
    keys = telling_apart([dated.dates[line] for line in lines], beside) if dated else []
    groups = grouped(lines, sheet.text[:, keys][lines])

    names = _names(captions, columns)
    for key, group in groups.items():
        shared = [texts.pop() for index in worded if len(texts := set(sheet.text[group, index])) == 1]
        for index in columns:
            parts = [*key, *([names[index]] if len(columns) > 1 or not key else [])]
            yield Choice([" / ".join(parts), *parts, *captions.over(index), *shared], group, index)


def _counts_lines(cells: Sheet, heading: str, dated: Dated | None) -> bool:
    """Return whether a column is an index. Beside dates, one may also skip some numbers, or be in another order."""
    numbers = cells.numbers
    if len(numbers) > 2 and (np.diff(numbers) == 1).all():
        return True
    is_distinct = len(set(numbers)) == len(numbers) and (numbers % 1 == 0).all()
    is_headed = COUNTER_HEADING.fullmatch(plain(heading)) or (not heading and 0 in numbers)
    return bool(dated and is_distinct and is_headed)


def _is_a_name(text: str) -> bool:
    is_a_unit = " " not in text and meant_by(text, UNIT_WORDS)
    return not (is_a_unit or text.isdigit() or is_date(text))


def _names(captions: Captions, columns: list[int]) -> dict[int, str]:
    """Return the names from the last line of headings that tells the columns apart and has no units or dates."""
    for texts in captions.headings[::-1, columns]:
        is_naming = len(captions.lines) == 1 or all(map(_is_a_name, texts))
        if is_naming and all(texts) and len(set(texts)) == len(texts):
            return dict(zip(columns, texts, strict=True))
    joined = {index: " / ".join(captions.over(index)) for index in columns}
    counts = Counter(joined.values())
    return {index: name if name and counts[name] == 1 else f"column {index + 1}" for index, name in joined.items()}


def _choose(choices: list[Choice], column: str | None, captions: Captions) -> Choice:
    if not choices:
        raise ValueError("no series of numbers was found")
    found = choices
    if column is not None:
        found = [choice for choice in choices if choice.names[0] == column]
        found = found or [choice for choice in choices if str(column).lower() in map(str.lower, choice.names)]
        found = found or [choice for choice in choices if len(choices) == 1 and column in captions.titles]
    if len(found) != 1:
        cause = "there are several series" if column is None else f"no one series is called {column!r}"
        raise ValueError(f"{cause}; pass column= one of {listing([choice.names[0] for choice in found or choices])}")
    return found[0]
