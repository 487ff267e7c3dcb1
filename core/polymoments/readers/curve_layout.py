"""Find the tenors on a sheet, across or down, and the curves that stand beside them."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from .dates import read_dates
from .sources import MAX_CELLS
from .tables import Sheet
from .tenors import Tenor, read_tenor

_MAX_TITLE_LINES = 60
_TENOR_HEADING = re.compile(r"tenor|term|matur|laufzeit|year|month|day|time|^t$", re.IGNORECASE)


@dataclass
class Panel:
    """Curves as the rows of `cells`, under `tenors`. `labels` holds what else stands in each row."""

    tenors: list[Tenor]
    cells: Sheet
    labels: Sheet
    caption: str
    strays: Sequence[str] = ()  # headings among the tenors that are none

    def row_labels(self, dayfirst: bool | None) -> tuple[list[datetime.date | None], list[str]]:
        """The date and the name of each curve, where it has them."""
        dates: list[datetime.date | None] = [None] * len(self.cells.text)
        names, filled = [""] * len(dates), self.cells.numeric.any(axis=1)
        for index in range(self.labels.text.shape[1]):
            labels = self.labels[:, index]
            found = [] if any(dates) else read_dates(labels.text, dayfirst, "date" in self.caption.lower())
            if sum(day is not None for day in found) >= filled.sum() / 2:
                dates = found
                for text in labels.text[filled & np.array([day is None for day in found])]:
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
    texts, columns = cells.text[row], list(tenors)
    others = [index for index in range(len(texts)) if index not in tenors]
    stacked = len(set(tenors.values())) < len(tenors)
    # Dates may stand before the tenors in a long table, and rates in one that has its tenors last.
    around = stacked or not cells.numeric[row + 1 :, columns].any()
    body = cells[np.arange(len(cells.text)) != row] if around else cells[row + 1 :]
    headings = [*cells.text[:row, :20].flat, *texts[others][:20], texts[columns[0]]]
    strays = [texts[index] for index in others if index and body[:, index].numeric.any()]
    panel = Panel(list(tenors.values()), body[:, columns], body[:, others], " ".join(headings), strays)
    return _unstack(panel) if stacked else panel


def _lines(sheet: Sheet) -> Iterator[tuple[int, dict[int, Tenor], int]]:
    """Rows that may hold tenors: spelled out (claim 2), bare under a telling heading (1), or merely bare (0)."""
    numeric, words = sheet.numeric, sheet.words
    for row, texts in enumerate(sheet.text[:_MAX_TITLE_LINES]):
        bare = {int(i): Tenor(sheet.numbers[row, i], False, "") for i in np.flatnonzero(sheet.numbers[row] >= 0)}
        spelled = {int(i): tenor for i in np.flatnonzero(words[row]) if (tenor := read_tenor(texts[i]))}
        tenors = bare if len(bare) > len(spelled) else dict(sorted((bare | spelled).items()))
        counts = Counter(tenor.family for tenor in tenors.values())
        tenors = {index: tenor for index, tenor in tenors.items() if counts[tenor.family] > 1 or tenor.has_unit}
        columns, lengths = list(tenors), np.array([tenor.length for tenor in tenors.values()])
        if max(counts.values(), default=0) < 2 or numeric[:, columns].sum() == numeric[row, columns].sum():
            continue
        steps, whole = np.diff(lengths), np.abs(lengths * 12 - (lengths * 12).round()) < 0.05
        ordered = (steps > 0).all() or (steps < 0).all()
        headed = row > 0 and words[row - 1, columns].mean() >= 0.5
        if len(bare) <= len(spelled):
            yield 2, tenors, row
        elif _TENOR_HEADING.search(" ".join(texts[words[row]])) and (ordered or whole.all()):
            yield 1, tenors, row
        elif ordered and whole.mean() > 0.7 and lengths.any() and not headed and not numeric[:row, columns].any():
            yield from [(0, tenors, row)] * (not np.array_equal(lengths, np.arange(len(lengths))))


def _unstack(panel: Panel) -> Panel:
    """A long table, with one quote to a line, has become a row of dates and a row of rates."""
    numeric = panel.cells.numeric.mean(axis=1) > 0.5
    keys = [row for row in np.flatnonzero(~numeric) if len(set(panel.cells.text[row])) > 1]
    if numeric.sum() != 1 or not keys:
        raise ValueError("a tenor appears more than once; give each date or curve a row or column of its own")
    lines = list(zip(*panel.cells.text[keys], strict=True))
    tenors, curves = ({key: at for at, key in enumerate(dict.fromkeys(found))} for found in (panel.tenors, lines))
    checks.integer("the number of dates times tenors", len(curves) * len(tenors), 1, MAX_CELLS)
    source = np.full((len(curves), len(tenors)), -1)
    source[[curves[line] for line in lines], [tenors[tenor] for tenor in panel.tenors]] = range(len(lines))
    if (source >= 0).sum() < len(lines):
        raise ValueError("a tenor appears more than once on one date")
    cells = panel.cells[numeric.argmax()][source]
    cells.numbers[source < 0], cells.missing[source < 0] = np.nan, True
    labels = panel.cells[keys].transposed[source.max(axis=1)]
    return Panel(list(dict.fromkeys(panel.tenors)), cells, labels, " ".join([panel.caption, *panel.labels.text.flat]))
