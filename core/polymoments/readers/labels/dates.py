"""Dates and periods in any usual spelling. Day and month are told apart by the whole column, or by the user."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

import numpy as np

from ..tables.grids import FROM_1904
from ..tables.sheets import Sheet

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters or more will do.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(r"\w+day|mon|tues?|wed|thu(?:rs?)?|fri|sat|sun|st|nd|rd|th|de|of")
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d.*$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]?)(\d\d)\2(\d\d)|(\d{4})[-/. 年] ?(\d\d?)(?:月|[-/.月] ?(\d\d?)[日.]?)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
# 2025Q1, 2025-M03, 2025-W10, Q1 2025 and 1Q25, with the months in each kind of period.
_PERIODS = (
    re.compile(r"(?P<year>\d{4})[-/ :_]?(?P<kind>[qmhsw])(?P<number>\d\d?)"),
    re.compile(r"(?P<kind>[qh])(?P<number>\d)[-/ ']+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<number>\d)(?P<kind>[qh])[- ]?(?P<year>\d{4}|\d\d)"),
)
_PERIOD_MONTHS = {"m": 1, "q": 3, "h": 6, "s": 6}
# Japanese eras, by the year before each began.
_ERA = re.compile(r"([shr])(\d\d?)\.(\d\d?)\.(\d\d?)")
_ERAS = {"s": 1925, "h": 1988, "r": 2018}
# A spreadsheet's day number, and the milliseconds that pandas writes in JSON.
_SERIAL = re.compile(rf"(\d{{5}})(?:\.\d+)?({re.escape(FROM_1904)})?")
_MILLISECONDS = re.compile(r"-?\d{6,8}00000")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_EPOCH_OF_1904 = datetime.date(1904, 1, 1)
_UNIX_EPOCH = datetime.date(1970, 1, 1)
_YEAR_AND_MONTH = re.compile(r"((?:1[6-9]|2[01])\d\d)(0[1-9]|1[0-2])?(?:\.0)?")
_SMALLEST_WHOLE_DATE = 1e7
_LONGEST_MONTH = 31
# A longer cell is prose.
_LONGEST_DATE = 50
# A pillar's year of two digits is at most this far ahead, and any other at most one year.
PILLAR_YEARS = 70

DATE_HEADING = re.compile(
    r"dat[eua]|fecha|period|(?<![a-z])as ?of|^(?:time|day|month|quarter|year|jahr)$", re.IGNORECASE
)
PILLAR_HEADING = re.compile(r"matur|pillar|(?<![a-z])end|expir|pay|f[aä]llig", re.IGNORECASE)

Dates = list[datetime.date | None]


def read_dates(cells: Iterable[str], dayfirst: bool | None, headed: bool = False, years_ahead: int = 1) -> Dates:
    """Return each cell's date, or None. If the cells are `headed` as dates, plain numbers may be dates too."""
    texts = list(cells)
    plain = {text: _CLOCK.sub("", text).lower() for text in dict.fromkeys(texts) if len(text) <= _LONGEST_DATE}
    if dayfirst is None:
        dayfirst = _day_comes_first(plain.values())
    latest = datetime.date.today().year + years_ahead
    dates = {}
    for text, cell in plain.items():
        try:
            dates[text] = (_numbered(cell) if headed else None) or _date(cell, dayfirst, latest)
        except (ValueError, OverflowError):
            if not cell.isdigit() or headed:
                raise ValueError(f"{text!r} is not a possible date") from None
    return [dates.get(text) for text in texts]


def read_date(date: str | datetime.date, dayfirst: bool | None, sheets: Iterable[Sheet]) -> datetime.date:
    """Return the argument `date`. One such as 04/02/2025 is in the order of the file's own dates."""
    try:
        (day,) = read_dates([str(date)], dayfirst)
    except ValueError:
        like = [text for cells in sheets for text in cells.text[cells.words] if _YEAR_LAST.match(text)]
        day = read_dates([str(date), *like], dayfirst)[0]
    if day is None:
        raise ValueError(f"date must be a date, such as '2023-10-10'; got {date!r}")
    return day


def whole_date(text: str, dayfirst: bool, latest: int) -> datetime.date | None:
    """Return the date in a cell that gives a day, a month and a year, or else None. Two digits end by `latest`."""
    cell = _CLOCK.sub("", text).lower()
    is_number = bool(_SERIAL.fullmatch(cell) or _MILLISECONDS.fullmatch(cell) or re.fullmatch(r"\d{8}", cell))
    numbers_needed = 2 if _with_month_named(cell) else 3  # a day, a year, and a month unless that is named
    has_all_parts = len(re.findall(r"\d+", cell)) == numbers_needed
    if len(text) > _LONGEST_DATE or not (is_number or has_all_parts):
        return None
    try:
        return _numbered(cell) or _date(cell, dayfirst, latest or datetime.date.today().year)
    except (ValueError, OverflowError):
        return None


def day_comes_first(texts: Iterable[str]) -> bool:
    """Return the order of dates such as 01/02/2024 among these cells. One that is no date either way has no say."""
    possible = (text for text in set(texts) if whole_date(text, True, 0) or whole_date(text, False, 0))
    return _day_comes_first(sorted(_CLOCK.sub("", text) for text in possible))


def is_date(text: str) -> bool:
    """Return whether text is a date, with the day or the month first."""
    try:
        return bool(_YEAR_LAST.fullmatch(text) or read_dates([text], dayfirst=True)[0])
    except ValueError:
        return False


def _day_comes_first(cells: Iterable[str]) -> bool:
    matches = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    unclear = [match for match in matches if int(match[1]) != int(match[2])]
    if not unclear:
        return False
    firsts, seconds, lasts = ({int(match[part]) for match in matches} for part in (1, 2, 3))
    first_is_day, second_is_day = max(firsts) > len(_MONTHS), max(seconds) > len(_MONTHS)
    if first_is_day == second_is_day:
        raise ValueError(
            f"the dates, such as {unclear[0].group()}, do not settle whether the day or the month comes first; "
            "pass dayfirst=True or dayfirst=False"
        )
    this_year = datetime.date.today().year % 100
    if first_is_day and len(firsts) < len(lasts) and max(lasts) <= _LONGEST_MONTH and max(firsts) <= this_year:
        raise ValueError(
            f"the dates, such as {unclear[0].group()}, may begin with the year; pass dayfirst=True if they begin "
            "with the day, or else write years with four digits"
        )
    return first_is_day


def dates_in(cells: Sheet, heading: str, dayfirst: bool | None, years_ahead: int = 1) -> Dates:
    """Return the dates of a line of cells. Unless headed as dates, only a number as long as 20240314 is one."""
    is_headed = bool(DATE_HEADING.search(heading) or PILLAR_HEADING.search(heading))
    may_be_dates = cells.words | is_headed | (np.abs(cells.numbers) >= _SMALLEST_WHOLE_DATE)
    return read_dates(np.where(may_be_dates, cells.text, ""), dayfirst, is_headed, years_ahead)


def _numbered(cell: str) -> datetime.date | None:
    if match := _SERIAL.fullmatch(cell):
        epoch = _EPOCH_OF_1904 if match[2] else _SPREADSHEET_EPOCH
        return epoch + datetime.timedelta(int(match[1]))
    if match := _YEAR_AND_MONTH.fullmatch(cell):
        return datetime.date(int(match[1]), int(match[2] or 1), 1)
    return None


def _date(cell: str, dayfirst: bool, latest: int) -> datetime.date | None:
    """Return a cell's date, or None. A period stands at its first day."""
    if _MILLISECONDS.fullmatch(cell):
        return _UNIX_EPOCH + datetime.timedelta(milliseconds=int(cell))
    if parts := _year_month_day(cell, dayfirst):
        year, month, day = parts
        return datetime.date(_full_year(year, latest), int(month), int(day))
    for pattern in _PERIODS:
        if match := pattern.fullmatch(cell):
            full_year, number = _full_year(match["year"], latest), int(match["number"])
            if match["kind"] == "w":
                return datetime.date.fromisocalendar(full_year, number, 1)
            return datetime.date(full_year, (number - 1) * _PERIOD_MONTHS[match["kind"]] + 1, 1)
    return None


def _year_month_day(cell: str, dayfirst: bool) -> tuple[str, str, str] | None:
    if match := _YEAR_FIRST.fullmatch(cell):
        if match[1]:
            return match[1], match[3], match[4]
        if not match[7] and not re.search("[-/年]", cell):  # such as 2023.10, which is a number
            return None
        return match[5], match[6], match[7] or "1"
    if match := _YEAR_LAST.fullmatch(cell):
        first, second, year = match.groups()
        return (year, second, first) if dayfirst else (year, first, second)
    if match := _MONTH_YEAR.fullmatch(cell):
        return match[2], match[1], "1"
    if match := _ERA.fullmatch(cell):
        return str(_ERAS[match[1]] + int(match[2])), match[3], match[4]
    return _with_month_named(cell)


def _with_month_named(cell: str) -> tuple[str, str, str] | None:
    words = [word for word in re.findall(r"[^\W\d_]+", cell) if not _FILLER.fullmatch(word)]
    numbers = re.findall(r"\d+", cell)
    if len(words) != 1 or len(words[0]) < len("jan") or not numbers:
        return None
    months = [str(number) for number, names in enumerate(_MONTHS, start=1) if f" {words[0]}" in f" {names}"]
    if len(months) != 1:
        return None
    if len(numbers) == 1:
        is_year = len(numbers[0]) == 4 or re.fullmatch(r"\D+[-']\d\d", cell)
        return (numbers[0], months[0], "1") if is_year else None
    if len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return year, months[0], day


def _full_year(year: str, latest: int) -> int:
    if len(year) > 2:
        return int(year)
    return latest - (latest - int(year)) % 100
