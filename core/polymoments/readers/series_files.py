"""A sampled series from a file, with gaps kept as gaps."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..arrays import Array
from .dates import read_dates
from .sources import Source
from .tables import NAMES_SHOWN, Sheet, read_table
from .units import rate_divisor

if TYPE_CHECKING:
    import pandas as pd

# The usual number of days between observations, and the step in years that it stands for.
_STEPS = {7.0: 1 / 52, 30.44: 1 / 12, 91.3: 1 / 4, 365.25: 1.0}
_BUSINESS_DAY = 1 / 252
_CALENDAR_DAY = 1 / 365
# A usual gap no longer than a weekend's, in days, is that of a daily series.
_DAILY_GAP = 3
# As shares of a step: how far the usual gap may be from it, and any gap from a multiple of it.
_USUAL_SLACK = 0.1
_GAP_SLACK = 0.45
# Dates and their heading are looked for in this corner of the sheet.
_DATE_COLUMNS = 3
_HEADING_LINES = 20


def read_series(
    path: Source,
    *,
    column: str | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """One column of rates in decimals, oldest first and evenly spaced, with NaN for each gap.

    With dates, `.attrs["dt"]` is the step in years: 1/252 for business days, say. `.attrs["notes"]`
    says what was assumed. The sources and the options are those of `read_curve`.
    """
    import pandas as pd

    sheets = [cells for cells in read_table(path, sheet, decimal).values() if cells.numeric.sum() > 1]
    if not sheets:
        raise ValueError("no series of numbers was found")
    if len(sheets) > 1:
        raise ValueError("several sheets hold numbers; pass sheet=")
    cells = sheets[0]
    date_column, dates = _find_dates(cells, dayfirst)
    rows = _observed_rows(cells, date_column, dates)
    above = [row for row in cells.text[: rows[0]] if any(row)]
    name, index = _choose_column(cells[rows], above, date_column, column)
    values = cells[rows, index]
    if values.words.any():
        raise ValueError(f"{values.text[values.words][0]!r} in line {rows[values.words][0] + 1} is not a number")

    notes: list[str] = []
    captions = " ".join(cell for row in above for cell in row)
    series = pd.Series(values.numbers / rate_divisor(values, captions, unit, notes), name=name)
    if dates:
        series = series.set_axis(pd.DatetimeIndex([dates[row] for row in rows]))
        series = _evenly_spaced(series.sort_index())
    series.attrs["notes"] = notes
    return series


def _find_dates(cells: Sheet, dayfirst: bool | None) -> tuple[int | None, list[datetime.date | None]]:
    """The column that dates most of the numbers, and the date of each line."""
    for index in range(min(cells.text.shape[1], _DATE_COLUMNS)):
        texts = cells.text[:, index]
        headed_date = any("date" in text.lower() for text in texts[:_HEADING_LINES])
        dates = read_dates(texts, dayfirst, serials=headed_date)
        if sum(day is not None for day in dates) > cells.numeric.any(axis=1).sum() / 2:
            return index, dates
    return None, []


def _observed_rows(cells: Sheet, date_column: int | None, dates: list[datetime.date | None]) -> Array:
    if date_column is None:
        filled = np.flatnonzero(cells.numeric.any(axis=1))
        return np.arange(filled[0], filled[-1] + 1)
    rows = np.flatnonzero([day is not None for day in dates])
    between = np.setdiff1d(np.arange(rows[0], rows[-1]), rows)
    undated = between[cells.numeric[between].any(axis=1)]
    if len(undated):
        raise ValueError(f"line {undated[0] + 1} has a value, but {cells.text[undated[0], date_column]!r} is no date")
    return rows


def _choose_column(body: Sheet, above: list[Array], date_column: int | None, column: str | None) -> tuple[str, int]:
    """The heading and the place of the series."""
    columns = {}
    for index in np.flatnonzero(body.numeric.any(axis=0)):
        numbers = body.numbers[:, index]
        counts_lines = len(numbers) > 2 and (np.diff(numbers) == 1).all()
        if index != date_column and not counts_lines:
            heading = above[-1][index] if above else ""
            columns[heading or f"column {index + 1}"] = int(index)
    if column is not None:
        return column, columns[checks.choice("column", column, columns)]
    if not columns:
        raise ValueError("no series of numbers was found")
    if len(columns) > 1:
        raise ValueError(f"pass column= one of {list(columns)[:NAMES_SHOWN]}")
    return columns.popitem()


def _evenly_spaced(series: pd.Series) -> pd.Series:
    import pandas as pd

    if series.index.has_duplicates:
        raise ValueError(f"the date {series.index[series.index.duplicated()][0].date()} appears more than once")
    days = series.index.to_numpy().astype("datetime64[D]")
    steps, dt = _steps_between(days)
    places = np.append(0, steps.cumsum()).astype(int)
    values = np.full(places[-1] + 1, np.nan)
    values[places] = series.to_numpy()
    index = np.full(places[-1] + 1, np.datetime64("NaT", "D"))
    index[places] = days
    even = pd.Series(values, pd.DatetimeIndex(index), name=series.name)
    even.attrs["dt"] = dt
    return even


def _steps_between(days: Array) -> tuple[Array, float]:
    """The number of steps from each day to the next, and the step in years."""
    gaps = np.diff(days).astype(float)
    usual = float(np.median(gaps)) if len(gaps) else 1.0
    if usual <= _DAILY_GAP:
        if np.is_busday(days).all():
            return np.busday_count(days[:-1], days[1:]), _BUSINESS_DAY
        return gaps, _CALENDAR_DAY
    spacing = min(_STEPS, key=lambda known: abs(np.log(known / usual)))
    steps = (gaps / spacing).round()
    if np.abs(gaps / spacing - steps).max() > _GAP_SLACK or abs(usual / spacing - 1) > _USUAL_SLACK or not steps.all():
        return gaps, _CALENDAR_DAY
    return steps, _STEPS[spacing]
