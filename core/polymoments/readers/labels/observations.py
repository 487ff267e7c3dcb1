"""What histories of curves and single series share: a line for each date, or for each observation."""

from __future__ import annotations

import re

from ..tables.sheets import Sheet

# In an SDMX file, the other columns of numbers are about this one.
OBSERVATION = re.compile(r"obs[ _]value", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?<![a-z])(?:average|avg|mean|median|total|sum|min(?:imum)?|max(?:imum)?|high|low|st\.? ?d(?:ev)?|count|spread"
    r"|slope|change|chg|sources?|notes?)(?![a-z])|\d+s\d+s|\d+ ?y(?:rs?)? ?[-–] ?\d+ ?[ym]|^t\d+y\d+[ym]$"
)


def is_summary(label: str) -> bool:
    """Return whether a label names something computed from the quotes, such as an average or a slope."""
    return bool(_SUMMARY.search(label.lower()))


def no_date(cell: str) -> ValueError:
    return ValueError(f"{cell} stands among the dates and is not one; pass cells= without that line")


def dated_lines(labels: Sheet, lines: list[int], dated: list[int]) -> list[int]:
    """Return the dated lines. Facts may stand before them and summaries anywhere, but any other line is misspelt."""
    known = set(dated)
    for line in lines:
        text = labels.text[line]
        is_among = dated[0] < line < dated[-1]
        if line not in known and (is_among or re.search(r"\d", text)) and not is_summary(text):
            raise no_date(labels.named(line))
    return dated
