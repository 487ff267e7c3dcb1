"""Which lines of a sheet are a series' observations, and when each was made."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..labels.captions import MAX_TITLE_LINES
from ..labels.dates import DATE_HEADING, Dates, dates_in, read_dates
from ..labels.evidence import plain
from ..labels.line_headings import TIME_HEADING
from ..labels.observations import dated_lines
from ..tables.sheets import Sheet, column_of

# Dates are looked for in this many columns, so that a wide table costs no more.
_MOST_COLUMNS = 50
# Times are evenly spaced if every step is within this share of the usual one, as rounding leaves them.
_STEP_SLACK = 0.3
# How each part of a date, where it has a column of its own, joins on to the year.
_PARTS = {"month": "{}-{}", "quarter": "{}Q{}", "day": "{}-{}"}


class Dated(NamedTuple):
    """The columns that give the dates, and the date of each line."""

    columns: list[int]
    dates: Dates


def find_dates(sheet: Sheet, dayfirst: bool | None) -> Dated | None:
    """Return the column with the most dates, among those that date most of the numbers."""
    counts = sheet.valued.sum(axis=1)
    headings = [_heading(sheet[:MAX_TITLE_LINES, index]) for index in range(sheet.text.shape[1])[:_MOST_COLUMNS]]
    found: list[Dated] = []
    for index, heading in enumerate(headings):
        cells = sheet[:, index]
        try:
            dates = dates_in(cells, heading, dayfirst)
        except ValueError:
            if not found:
                raise
            continue  # other dates, such as those of revisions, need not be clear
        has_number = counts > cells.valued
        is_dated = np.array([day is not None for day in dates])
        if is_dated.sum() > 1 and (is_dated & has_number).sum() >= max(has_number.sum() / 2, 1):
            found.append(Dated([index], dates))
    best = max(found, key=lambda dated: len(set(dated.dates)), default=None)
    if best and plain(headings[best.columns[0]]) == "year":
        return _with_months(sheet, best, [plain(heading) for heading in headings])
    return best


def _heading(top: Sheet) -> str:
    """Return the last word that speaks of dates, as a title above it may too."""
    return next((text for text in top.text[top.words][::-1] if DATE_HEADING.search(text)), "")


def _with_months(sheet: Sheet, years: Dated, headings: list[str]) -> Dated:
    columns = list(years.columns)
    texts = [str(day.year) if day else "" for day in years.dates]
    for part, form in _PARTS.items():
        if part in headings:
            columns.append(headings.index(part))
            entries = [re.sub(r"^[MQ](?=\d)|\.0$", "", text) for text in sheet.text[:, columns[-1]]]
            texts = [form.format(text, entry) if text else "" for text, entry in zip(texts, entries, strict=True)]
    dates = read_dates(texts, dayfirst=False, headed=True)
    return Dated(columns, dates) if any(dates) else years


def observed_lines(sheet: Sheet, dated: Dated | None) -> list[int]:
    if dated is None:
        filled = np.flatnonzero(sheet.valued_rows)
        return list(range(filled[0], filled[-1] + 1))
    numbered = np.flatnonzero(np.delete(sheet.valued, dated.columns, axis=1).any(axis=1)).tolist()
    first = next((line for line in numbered if dated.dates[line]), 0)
    # A date with a line of headings between it and the numbers is part of a title.
    headings = [line for line in range(first) if not dated.dates[line] and sheet[line].words.any()]
    start = max(headings, default=0)
    lines = [line for line, day in enumerate(dated.dates) if day and line >= start]
    labels = sheet[:, dated.columns[0]]
    _require_one_grain(labels[lines])
    return dated_lines(labels, numbered, lines)


def _require_one_grain(labels: Sheet) -> None:
    """Refuse a column that mixes periods, as when yearly figures follow the monthly ones."""
    is_year = np.array([bool(re.fullmatch(r"\d{4}", text)) for text in labels.text], bool)
    if is_year.any() and not is_year.all():
        raise ValueError(
            f"the dates mix years, such as {labels.first(is_year)}, with others; pass cells= with one series"
        )


def require_even_steps(cells: Sheet, heading: str) -> None:
    """Refuse labels that say that undated lines are out of order, or have gaps."""
    labels = cells.text[~cells.missing]
    if cells.numeric.any():
        is_of_times = bool(TIME_HEADING.fullmatch(plain(heading).rstrip("s")) or DATE_HEADING.search(heading))
        times = cells.numbers[cells.numeric]
    else:
        digits = [re.findall(r"\d+", label) for label in labels]
        is_of_times = min(sum(map(bool, digits)), len(set(labels))) > len(labels) / 2
        times = np.array([float(own[0]) if len(own) == 1 else np.nan for own in digits])
    if not is_of_times or len(times) < 2:
        return
    steps = np.diff(times)
    if not (np.abs(steps - np.median(steps)) < _STEP_SLACK * np.median(steps)).all():
        raise ValueError(
            f"the labels in column {column_of(cells.places[0])}, such as {labels[0]!r}, are not understood as dates or "
            "as even steps; write them as 2024-03-15, or pass cells= without them if the lines run oldest first "
            "with no gaps"
        )
