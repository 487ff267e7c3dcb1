"""Dates in any usual order. Day and month are told apart by the whole column, or by the user."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d.*$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]?)(\d\d)\2(\d\d)|(\d{4})[-/. ](\d\d?)(?:[-/.](\d\d?))?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def read_dates(cells: Iterable[str], dayfirst: bool | None, serials: bool = False) -> list[datetime.date | None]:
    """None stands for a cell that is no date. With `serials`, a spreadsheet's day numbers count too."""
    cells = [_CLOCK.sub("", cell) for cell in cells]
    matches = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    if dayfirst is None and (unclear := [match for match in matches if int(match[1]) != int(match[2])]):
        dayfirst, monthfirst = (any(int(match[place]) > 12 for match in matches) for place in (1, 2))
        if dayfirst == monthfirst:
            raise ValueError(
                f"the dates, such as {unclear[0].group()}, do not settle whether the day or the month comes first; "
                "pass dayfirst=True or dayfirst=False"
            )
    return [_date(cell, bool(dayfirst), serials) for cell in cells]


def _date(cell: str, dayfirst: bool, serials: bool) -> datetime.date | None:
    if serials and re.fullmatch(r"\d{5}(\.0+)?", cell):
        return _SPREADSHEET_EPOCH + datetime.timedelta(int(cell[:5]))
    numbers = re.findall(r"\d+", cell)
    words = [
        word for word in re.findall(r"[a-z]{3,}", cell.lower()) if not re.fullmatch(r"\w+day|mon|tue|wed|thu|fri", word)
    ]
    if match := _YEAR_FIRST.fullmatch(cell):
        if match[5] and not match[7] and "-" not in cell and "/" not in cell:
            return None
        year, month, day = (match[1], match[3], match[4]) if match[1] else (match[5], match[6], match[7] or "1")
    elif match := _YEAR_LAST.fullmatch(cell):
        year, month, day = match[3], match[1 + dayfirst], match[2 - dayfirst]
    elif len(words) == 1 and words[0][:3] in _MONTHS and (len(numbers) == 2 or [*map(len, numbers)] == [4]):
        day, year = ["1", *numbers][-2:][:: -1 if len(numbers) == 2 and len(numbers[0]) == 4 else 1]
        month = str(_MONTHS.index(words[0][:3]) + 1)
    else:
        return None
    # A year of two digits is the latest such year that is not in the future.
    latest = datetime.date.today().year + 1
    full_year = int(year) if len(year) > 2 else latest - (latest - int(year)) % 100
    try:
        return datetime.date(full_year, int(month), int(day))
    except (ValueError, OverflowError):
        raise ValueError(f"{cell!r} is not a possible date") from None
