"""The power of ten that statistical offices' files may state beside their numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ..tables.sheets import Page, Sheet
from .captions import MAX_TITLE_LINES

# Each heading, and the entries under which the numbers stand as they are. SDMX gives the exponent.
_HEADINGS = {r"(?:bbk_)?unit_mult": ("0", "one", "units"), r"(?:unit )?multiplier:?": ("0", "1", "one", "units")}


def require_no_multiplier(page: Page, read: Sheet) -> None:
    """Refuse a multiplier in a column beside the numbers that were `read`, or in a row above them."""
    is_read = page.flags([read[read.numeric]])
    for heading, as_they_are in _HEADINGS.items():
        for entries in _headed(page.cells, heading, is_read):
            scales = ~entries.missing & ~entries.spelled(*as_they_are)
            if scales.any():
                raise ValueError(
                    f"the file has the multiplier {entries.first(scales)}, which is not applied; "
                    "pass cells= without it and any unit, and unit= that of the numbers as they stand"
                )


def _headed(sheet: Sheet, heading: str, is_read: Array) -> Iterator[Sheet]:
    """Yield the cells under or after each such heading that are in line with those read."""
    lines, columns = (np.unique(side) for side in is_read.nonzero())
    top = sheet[: lines.min(initial=MAX_TITLE_LINES)]
    for line, column in np.argwhere(top.words):
        if re.fullmatch(heading, top.text[line, column], re.IGNORECASE) and column not in columns:
            yield sheet[line, columns] if column == 0 else sheet[lines, column]
