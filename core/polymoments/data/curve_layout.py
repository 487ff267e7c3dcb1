"""Find the tenors on a sheet, across or down, and the curves that stand beside them."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from .dates import read_dates
from .sources import MAX_CELLS
from .tables import Sheet
from .tenors import Tenor, read_tenor

_MAX_TITLE_LINES = 60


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
    """Tenors with units are preferred to bare numbers, and then more of them to fewer."""
    panels = [panel for cells in (sheet, sheet.transposed) if (panel := _across(cells))]
    best = max(panels, key=lambda panel: (sum(map(_spelled, panel.tenors)), len(panel.tenors)), default=None)
    return _unstack(best) if best and len(set(best.tenors)) < len(best.tenors) else best


def _spelled(tenor: Tenor) -> bool:
    return tenor.has_unit or bool(tenor.family)


def _across(sheet: Sheet) -> Panel | None:
    numeric, words = sheet.numeric, sheet.words
    for row in range(min(len(sheet.text) - 1, _MAX_TITLE_LINES)):
        texts = sheet.text[row]
        tenors = {index: tenor for index, cell in enumerate(texts) if (tenor := read_tenor(cell))}
        bare = {index: tenor for index, tenor in tenors.items() if not _spelled(tenor)}
        tenors = bare if 2 * len(bare) > len(tenors) else tenors
        counts = Counter(tenor.family for tenor in tenors.values())
        tenors = {index: tenor for index, tenor in tenors.items() if counts[tenor.family] > 1 or tenor.has_unit}
        if max(counts.values(), default=0) < 2 or not numeric[row + 1 :, list(tenors)].any():
            continue
        others = [index for index in range(len(texts)) if index not in tenors]
        under_headings = row > 0 and words[row - 1, list(tenors)].mean() >= 0.5
        spelled = any(map(_spelled, tenors.values()))
        if not spelled and not _plausible(list(tenors.values()), texts[others], under_headings):
            continue
        headings = [*sheet.text[:row, :20].flat, *texts[others][:20], texts[min(tenors)]]
        strays = [texts[index] for index in others if index > min(tenors) and numeric[row + 1 :, index].any()]
        stacked = len(set(tenors.values())) < len(tenors)  # then the dates may stand before the tenors
        body = sheet[np.arange(len(numeric)) != row] if stacked else sheet[row + 1 :]
        return Panel(list(tenors.values()), body[:, list(tenors)], body[:, others], " ".join(headings), strays)
    return None


def _plausible(tenors: list[Tenor], headings: Sequence[str], under_headings: bool) -> bool:
    """Whether bare numbers are tenors, and not rates or the numbers of the lines."""
    lengths, heading = np.array([tenor.length for tenor in tenors]), " ".join(headings).lower().strip()
    steps, whole = np.diff(lengths), np.abs(lengths * 12 - (lengths * 12).round()) < 0.05
    ordered = bool((steps > 0).all() or (steps < 0).all())
    if re.search(r"tenor|term|matur|laufzeit|year|month|day|time|^t$", heading):
        return ordered or bool(whole.all())
    return ordered and not under_headings and whole.mean() > 0.7 and not (lengths == np.arange(len(lengths))).all()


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
