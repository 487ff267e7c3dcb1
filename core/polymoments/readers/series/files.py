"""A sampled series from a file, with gaps kept as gaps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ..labels.evidence import Evidence
from ..labels.gap_codes import gap_codes, refuse_codes, refuse_lone_zeros, seeks_codes, warn_of_unit_slips
from ..labels.multipliers import require_no_multiplier
from ..labels.quote_kinds import FORWARD, KIND_WORDS
from ..labels.units import UNIT_NAMES, UNITS, rate_unit
from ..tables.sheets import Missing, Page, only_page, read_table
from ..tables.skipped import skipped
from ..tables.sources import Source
from .layout import find_series

if TYPE_CHECKING:
    import pandas as pd

# The usual number of days between observations, and the step in years that it stands for.
_STEPS = {7.0: 1 / 52, 30.44: 1 / 12, 91.3: 1 / 4, 182.6: 1 / 2, 365.25: 1.0}
_BUSINESS_DAY = 1 / 252
_CALENDAR_DAY = 1 / 365
# A usual gap no longer than a weekend's, in days, is that of a daily series.
_DAILY_GAP = 3
# As shares of a step: how far the usual gap may be from it, and any gap from a multiple of it.
_USUAL_SLACK = 0.1
_GAP_SLACK = 0.45


def read_series(
    path: Source,
    *,
    column: str | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> pd.Series:
    """Return one column of rates in decimals, oldest first and evenly spaced, with NaN for each gap.

    With dates, `.attrs["dt"]` is the step in years: 1/252 for business days, say. `.attrs["notes"]`
    says what was read, assumed and skipped. The sources and the options are those of `read_curve`.
    """
    import pandas as pd

    holder = only_page(read_table(path, sheet, decimal, cells, missing), _has_numbers, "numbers")
    if holder is None:
        raise ValueError("no series of numbers was found")
    page, _ = holder
    notes: list[str] = []
    found = find_series(page.cells, column, dayfirst, notes)
    values = found.cells
    values.require_numbers("rates")
    require_no_multiplier(page, values)
    if seeks_codes(missing):
        refuse_codes(values, gap_codes(values))
    evidence = Evidence(found.own, found.titles, page)
    unit = rate_unit(values[values.numeric], evidence, unit, notes)
    rates = values.numbers / UNITS[unit]
    if seeks_codes(missing):
        refuse_lone_zeros(values, rates)
    warn_of_unit_slips(values, rates, notes)
    _name_the_quote(evidence, notes)

    series = pd.Series(rates, name=found.name)
    when = "with no dates, in the file's order"
    if found.dates:
        series = series.set_axis(pd.DatetimeIndex(np.array(found.dates, "datetime64[D]")))
        if not (series.index.is_monotonic_increasing or series.index.is_monotonic_decreasing):
            notes.append("the dates were out of order, and were sorted")
        series = _evenly_spaced(series.sort_index())
        if series.attrs["dt"] == _CALENDAR_DAY and series.count() < len(series) / 2:
            notes.append("the dates are unevenly spaced, so every calendar day between them is a gap")
        when = f"from {min(found.dates)} to {max(found.dates)}, at {1 / series.attrs['dt']:g} steps a year"
    counts = f"{series.count():,} rates in {UNIT_NAMES[unit]} and {series.isna().sum():,} gaps"
    series.attrs["notes"] = [f"read the series {found.name!r}: {counts}, {when}", *notes, *skipped(page, found.used)]
    return series


def _has_numbers(page: Page) -> bool:
    return bool(page.cells.valued.sum() > 1)


def _name_the_quote(evidence: Evidence, notes: list[str]) -> None:
    """Note how the series is quoted, which may not be as a model's rate is."""
    kind = evidence.says(KIND_WORDS).single
    if kind == "bill":
        notes.append("these are bills' rates on a discount basis, which lie below their yields, and were not converted")
    elif kind in (FORWARD, "discount"):
        notes.append(f"the file says that these are {'forward rates' if kind == FORWARD else 'discount factors'}")


def _evenly_spaced(series: pd.Series) -> pd.Series:
    import pandas as pd

    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()][0].date()
        raise ValueError(f"the date {repeated} appears more than once; pass cells= with one series")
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
    """Return the number of steps from each day to the next, and the step in years."""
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
