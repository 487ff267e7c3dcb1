"""Find the tenors on a sheet, across or down, and the curves that stand beside them."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .. import checks
from .dates import read_dates
from .sources import MAX_CELLS
from .tables import Sheet
from .tenors import Tenor, read_tenor

# How far down the tenors are looked for, and how far across a title is read.
_MAX_TITLE_LINES = 60
_MAX_TITLE_COLUMNS = 20
# Tenors in years are whole months, give or take this much of a month for rounding.
_MONTH_ROUNDING = 0.05
# Numbers with no heading are taken for tenors only if more than this share of them are whole months.
_WHOLE_SHARE = 0.7
_TENOR_HEADING = re.compile(r"tenor|term|matur|laufzeit|year|month|day|time|^t$", re.IGNORECASE)


class _Claim(IntEnum):
    """How strong the signs are that a line holds tenors."""

    BARE = 0
    HEADED = 1
    SPELLED = 2


@dataclass
class Panel:
    """Curves as the rows of `cells`, under `tenors`. `labels` holds what else stands in each row."""

    tenors: list[Tenor]
    cells: Sheet
    labels: Sheet
    caption: str
    strays: Sequence[str] = ()  # headings among the tenors that are none
    origin: datetime.date | None = None  # the day that the tenors count from, if they were given as dates
    notes: Sequence[str] = ()

    def row_labels(self, dayfirst: bool | None) -> tuple[list[datetime.date | None], list[str]]:
        """The date and the name of each curve, where it has them."""
        dates: list[datetime.date | None] = [None] * len(self.cells.text)
        names = [""] * len(dates)
        filled = self.cells.numeric.any(axis=1)
        for index in range(self.labels.text.shape[1]):
            labels = self.labels[:, index]
            found = [] if any(dates) else read_dates(labels.text, dayfirst, "date" in self.caption.lower())
            dated = np.array([day is not None for day in found], bool)
            if dated.sum() >= filled.sum() / 2:
                dates = found
                for text in labels.text[filled & ~dated]:
                    if re.search(r"\d", text):
                        raise ValueError(f"{text!r} stands among the dates and is not one")
            elif labels.words[filled].any():
                names = list(labels.text)
        return dates, names


def find_panel(sheet: Sheet) -> Panel | None:
    """The line with the strongest claim to hold tenors, and of equal claims the longest."""
    lines = [(claim, tenors, cells, row) for cells in (sheet, sheet.transposed) for claim, tenors, row in _lines(cells)]
    if not lines:
        return None
    _, tenors, cells, row = max(lines, key=lambda line: (line[0], len(line[1])))
    texts = cells.text[row]
    columns = list(tenors)
    others = [index for index in range(len(texts)) if index not in tenors]
    stacked = len(set(tenors.values())) < len(tenors)
    # Dates may stand before the tenors in a long table, and rates in one that has its tenors last.
    around = stacked or not cells.numeric[row + 1 :, columns].any()
    body = cells[np.arange(len(cells.text)) != row] if around else cells[row + 1 :]
    headings = [*cells.text[:row, :_MAX_TITLE_COLUMNS].flat, *texts[others][:_MAX_TITLE_COLUMNS], texts[columns[0]]]
    strays = [texts[index] for index in others if index and body[:, index].numeric.any()]
    panel = Panel(list(tenors.values()), body[:, columns], body[:, others], " ".join(headings), strays)
    return _unstack(panel) if stacked else panel


def _lines(sheet: Sheet) -> Iterator[tuple[_Claim, dict[int, Tenor], int]]:
    """Rows that may hold tenors: the claim, the tenors by column, and the row."""
    numeric, words = sheet.numeric, sheet.words
    for row, texts in enumerate(sheet.text[:_MAX_TITLE_LINES]):
        bare = {int(i): Tenor(sheet.numbers[row, i], False, "") for i in np.flatnonzero(sheet.numbers[row] >= 0)}
        spelled = {int(i): tenor for i in np.flatnonzero(words[row]) if (tenor := read_tenor(texts[i]))}
        mostly_bare = len(bare) > len(spelled)
        tenors = bare if mostly_bare else dict(sorted((bare | spelled).items()))
        counts = Counter(tenor.family for tenor in tenors.values())
        tenors = {index: tenor for index, tenor in tenors.items() if counts[tenor.family] > 1 or tenor.has_unit}
        columns = list(tenors)
        has_rates = numeric[:, columns].sum() > numeric[row, columns].sum()
        if max(counts.values(), default=0) < 2 or not has_rates:
            continue
        if not mostly_bare:
            yield _Claim.SPELLED, tenors, row
            continue

        lengths = np.array([tenor.length for tenor in tenors.values()])
        steps = np.diff(lengths)
        ordered = (steps > 0).all() or (steps < 0).all()
        months = lengths * 12
        whole = np.abs(months - months.round()) < _MONTH_ROUNDING
        if _TENOR_HEADING.search(" ".join(texts[words[row]])) and (ordered or whole.all()):
            yield _Claim.HEADED, tenors, row
            continue

        under_headings = row > 0 and words[row - 1, columns].mean() >= 0.5
        under_numbers = numeric[:row, columns].any()
        is_index = np.array_equal(lengths, np.arange(len(lengths)))
        plausible = ordered and whole.mean() > _WHOLE_SHARE and lengths.any()
        if plausible and not (under_headings or under_numbers or is_index):
            yield _Claim.BARE, tenors, row


def _has_a_tenor(label: str) -> bool:
    tenor = read_tenor(label)
    return tenor is not None and tenor.has_unit


def _unstack(panel: Panel) -> Panel:
    """A long table, with one quote to a line, has become a row of dates and a row of rates."""
    numeric = panel.cells.numeric.mean(axis=1) > 0.5
    keys = [int(row) for row in np.flatnonzero(~numeric) if len(set(panel.cells.text[row])) > 1]
    keys = [row for row in keys if not all(map(_has_a_tenor, set(panel.cells.text[row])))]  # the tenors again
    if numeric.sum() != 1 or not keys:
        raise ValueError("a tenor appears more than once; give each date or curve a row or column of its own")
    lines = list(zip(*panel.cells.text[keys], strict=True))
    row_of = {line: row for row, line in enumerate(dict.fromkeys(lines))}
    column_of = {tenor: column for column, tenor in enumerate(dict.fromkeys(panel.tenors))}
    checks.integer("the number of dates times tenors", len(row_of) * len(column_of), 1, MAX_CELLS)

    # Which line of the long table each cell comes from, or -1.
    source = np.full((len(row_of), len(column_of)), -1)
    rows = [row_of[line] for line in lines]
    columns = [column_of[tenor] for tenor in panel.tenors]
    source[rows, columns] = range(len(lines))
    if (source >= 0).sum() < len(lines):
        raise ValueError("a tenor appears more than once on one date")
    cells = panel.cells[numeric.argmax()][source]
    cells.numbers[source < 0] = np.nan
    cells.missing[source < 0] = True
    labels = panel.cells[keys].transposed[source.max(axis=1)]
    return Panel(list(column_of), cells, labels, " ".join([panel.caption, *panel.labels.text.flat]))
