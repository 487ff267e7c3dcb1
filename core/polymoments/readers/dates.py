"""Dates in any usual order. Day and month are told apart by the whole column, or by the user."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"\w+day|mon|tue|wed|thu|fri")
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d.*$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]?)(\d\d)\2(\d\d)|(\d{4})[-/. ](\d\d?)(?:[-/.](\d\d?))?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


def read_dates(cells: Iterable[str], dayfirst: bool | None, serials: bool = False) -> list[datetime.date | None]:
    """None stands for a cell that is no date. With `serials`, a spreadsheet's day numbers count too."""
    cells = [_CLOCK.sub("", cell) for cell in cells]
    if dayfirst is None:
        dayfirst = _day_comes_first(cells)
    return [_date(cell, dayfirst, serials) for cell in cells]


def _day_comes_first(cells: list[str]) -> bool:
    matches = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    unclear = [match for match in matches if int(match[1]) != int(match[2])]
    if not unclear:
        return False
    first_is_day = any(int(match[1]) > len(_MONTHS) for match in matches)
    second_is_day = any(int(match[2]) > len(_MONTHS) for match in matches)
    if first_is_day == second_is_day:
        raise ValueError(
            f"the dates, such as {unclear[0].group()}, do not settle whether the day or the month comes first; "
            "pass dayfirst=True or dayfirst=False"
        )
    return first_is_day


def _date(cell: str, dayfirst: bool, serials: bool) -> datetime.date | None:
    if serials and (serial := re.fullmatch(r"(\d{5})(\.0+)?", cell)):
        return _SPREADSHEET_EPOCH + datetime.timedelta(int(serial[1]))
    parts = _year_month_day(cell, dayfirst)
    if parts is None:
        return None
    year, month, day = parts
    full_year = _full_year(year)
    try:
        return datetime.date(full_year, int(month), int(day))
    except (ValueError, OverflowError):
        raise ValueError(f"{cell!r} is not a possible date") from None


def _year_month_day(cell: str, dayfirst: bool) -> tuple[str, str, str] | None:
    if match := _YEAR_FIRST.fullmatch(cell):
        if match[1]:
            return match[1], match[3], match[4]
        if not match[7] and "-" not in cell and "/" not in cell:  # such as 2023.10, which is a number
            return None
        return match[5], match[6], match[7] or "1"
    if match := _YEAR_LAST.fullmatch(cell):
        first, second, year = match.groups()
        return (year, second, first) if dayfirst else (year, first, second)
    return _with_month_named(cell)


def _with_month_named(cell: str) -> tuple[str, str, str] | None:
    words = [word for word in re.findall(r"[a-z]{3,}", cell.lower()) if not _WEEKDAY.fullmatch(word)]
    if len(words) != 1 or words[0][:3] not in _MONTHS:
        return None
    month = str(_MONTHS.index(words[0][:3]) + 1)
    numbers = re.findall(r"\d+", cell)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return numbers[0], month, "1"
    if len(numbers) != 2:
        return None
    if len(numbers[0]) == 4:
        return numbers[0], month, numbers[1]
    return numbers[1], month, numbers[0]


def _full_year(year: str) -> int:
    """A year of two digits is the latest such year, up to the next one."""
    if len(year) > 2:
        return int(year)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(year)) % 100
