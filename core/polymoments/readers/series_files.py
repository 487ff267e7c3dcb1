"""A sampled series from a file, with gaps kept as gaps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from .dates import read_dates
from .tables import rate_divisor, read_table

if TYPE_CHECKING:
    import pandas as pd

# The usual number of days between observations, and the step in years that it stands for.
_STEPS = {7.0: 1 / 52, 30.44: 1 / 12, 91.3: 1 / 4, 365.25: 1.0}


def read_series(
    path: Any,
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
    if len(sheets) != 1:
        raise ValueError("several sheets hold numbers; pass sheet=" if sheets else "no series of numbers was found")
    cells, notes, dates, date_column = sheets[0], list[str](), None, None
    for index in range(min(cells.text.shape[1], 3)):
        texts = cells.text[:, index]
        found = read_dates(texts, dayfirst, any("date" in text.lower() for text in texts[:20]))
        if sum(day is not None for day in found) > cells.numeric.any(axis=1).sum() / 2:
            dates, date_column = found, index
            break
    if dates:
        rows = np.flatnonzero([day is not None for day in dates])
        between = np.setdiff1d(np.arange(rows[0], rows[-1]), rows)
        if len(undated := between[cells.numeric[between].any(axis=1)]):
            raise ValueError(
                f"line {undated[0] + 1} has a value, but {cells.text[undated[0], date_column]!r} is no date"
            )
    else:
        filled = np.flatnonzero(cells.numeric.any(axis=1))
        rows = np.arange(filled[0], filled[-1] + 1)
    above = [row for row in cells.text[: rows[0]] if any(row)]
    columns = {
        (above[-1][index] if above else "") or f"column {index + 1}": index
        for index in np.flatnonzero(cells.numeric[rows].any(axis=0))
        if index != date_column and not (len(rows) > 2 and (np.diff(cells.numbers[rows, index]) == 1).all())
    }
    if column is None and len(columns) != 1:
        raise ValueError(f"pass column= one of {list(columns)[:30]}" if columns else "no series of numbers was found")
    name = next(iter(columns)) if column is None else checks.choice("column", column, columns)
    values = cells[rows, columns[name]]
    if values.words.any():
        raise ValueError(f"{values.text[values.words][0]!r} in line {rows[values.words][0] + 1} is not a number")
    captions = " ".join(cell for row in above for cell in row)
    series = pd.Series(values.numbers / rate_divisor(values, captions, unit, notes), name=name)
    if dates:
        series = _evenly_spaced(series.set_axis(pd.DatetimeIndex([dates[row] for row in rows])).sort_index())
    series.attrs["notes"] = notes
    return series


def _evenly_spaced(series: pd.Series) -> pd.Series:
    import pandas as pd

    if series.index.has_duplicates:
        raise ValueError(f"the date {series.index[series.index.duplicated()][0].date()} appears more than once")
    days = series.index.to_numpy().astype("datetime64[D]")
    gaps = np.diff(days).astype(float)
    usual = float(np.median(gaps)) if len(gaps) else 1.0
    if usual <= 3:
        weekdays = bool(np.is_busday(days).all())
        steps, dt = (np.busday_count(days[:-1], days[1:]), 1 / 252) if weekdays else (gaps, 1 / 365)
    else:
        spacing = min(_STEPS, key=lambda known: abs(np.log(known / usual)))
        steps, dt = (gaps / spacing).round(), _STEPS[spacing]
        if np.abs(gaps / spacing - steps).max() > 0.45 or abs(usual / spacing - 1) > 0.1 or not steps.all():
            steps, dt = gaps, 1 / 365
    places = np.append(0, steps.cumsum()).astype(int)
    values, index = np.full(places[-1] + 1, np.nan), np.full(places[-1] + 1, np.datetime64("NaT", "D"))
    values[places], index[places] = series.to_numpy(), days
    even = pd.Series(values, pd.DatetimeIndex(index), name=series.name)
    even.attrs["dt"] = dt
    return even
