"""What the heading of a row or column says that it holds."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ..tables.sheets import Sheet

TENOR_HEADING = re.compile(r"tenor|term(?!in)|matur|laufzeit|[ée]ch[ée]ance|plazo|scadenza|ttm")
TIME_HEADING = re.compile(r"year|month|day|week|time|jahr|monat|frac|^(?:t|yf|yrs?)$")
QUOTE_HEADING = re.compile(r"rate|yield|zero|spot|discount|price|(?<![a-z])(?:par|swap|df)(?![a-z])")
COUNTER_HEADING = re.compile(r"(?:row|line|index|id|no\.?|nr\.?|number|#|unnamed: \d+)")


def heading_place(line: Sheet, first: int) -> list[int]:
    """Return the place of the last words before a line's entries, if there are any."""
    return np.flatnonzero(line.words[:first]).tolist()[-1:]


def heading_of(line: Sheet, first: int) -> str:
    place = heading_place(line, first)
    return str(line.text[place[0]]) if place else ""


def is_about_time(heading: str) -> bool:
    return bool(TENOR_HEADING.search(heading) or TIME_HEADING.search(heading))


def counts_lines(numbers: Array) -> bool:
    """Return whether the numbers count up from 0 or 1."""
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
