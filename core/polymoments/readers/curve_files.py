"""Yield curves from files, with tenors across or down."""

from __future__ import annotations

import datetime
import re
from collections import Counter

import numpy as np

from .. import checks
from ..arrays import TINY, Array
from ..market import MAX_FREQUENCY, Curve, bootstrap
from .curve_layout import Panel, find_panel
from .dated_curves import dated_panel
from .dates import read_dates
from .sources import Source
from .tables import NAMES_SHOWN, Sheet, read_table
from .tenors import Tenor, in_years
from .units import rate_divisor

# What a heading must contain to say which kind of quote stands under it.
_QUOTES = {
    "par": r"(?<![a-z])(par|py)(?![a-z])|^svenpy$",
    "zero": r"(?<![a-z])(zero|spot|zc|sr)(?![a-z])|^sveny$",
    "discount": r"discount[ _]?factor|^discounts?$|(?<![a-z])df(?![a-z])",
}
# Government par yields are mostly those of bonds that pay twice a year.
_USUAL_COUPONS = 2
# Beyond these, a number is in another unit or is another kind of quote.
_LOWEST_YIELD = -0.5
_HIGHEST_YIELD = 5
_HIGHEST_FIRST_YIELD = 0.5
_HIGHEST_DISCOUNT = 2
# Tenors that agree to this many decimals of a year are the same.
_TENOR_DECIMALS = 9


class UnknownColumn(ValueError):
    """No one curve in the file answers to the name."""


def read_curve(
    path: Source,
    date: str | datetime.date | None = None,
    quote: str | None = None,
    *,
    column: str | None = None,
    unit: str | None = None,
    frequency: int | None = None,
    tenor_unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Curve:
    """Read a curve from CSV, TSV, JSON, xlsx, pasted text or a DataFrame, of at most 50 MB.

    date: the date to take. The default is the latest with every tenor quoted. Where the pillars are dates, it is the
        day that they count from, as days/365.
    quote: "par", "zero" or "discount". It is needed unless the headings say.
    column: which curve, where several stand side by side: a heading, or the prefix of their tenors.
    unit: "percent", "decimal" or "bp".
    frequency: coupons a year for par yields (2 by default), or compounding for zero yields (continuous).
    tenor_unit: "years", "months", "weeks" or "days", for tenors that are bare numbers.
    dayfirst, sheet, decimal: the order of dates, the worksheet, and the decimal mark "." or ",".
    What is ambiguous raises a `ValueError` that names the option. What is assumed is in `.notes`.
    """
    quote = None if quote is None else checks.choice("quote", quote, _QUOTES)
    frequency = None if frequency is None else checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
    day = None if date is None else _read_date(date, dayfirst)
    panel = _only_panel(read_table(path, sheet, decimal), day, dayfirst)
    notes = list(panel.notes)

    # `column` names a family of tenors, or else a row of the panel.
    counts = Counter(tenor.family for tenor in panel.tenors)
    families = [name for name, count in counts.items() if count > 1]
    alone = len(families) == 1
    family = families[_pick(families, column, quote)] if len(families) > 1 else families[0]
    if not alone or str(column).lower() == family:
        column = None
    times, cells = _pillars(panel, family, alone, tenor_unit, notes)

    dates, names = panel.row_labels(dayfirst)
    name, rows = _named_rows(cells, dates, names, column, quote)
    quote = _confirm_quote(quote, f"{family} {name}".strip())
    row = _row_for(None if panel.origin else day, dates, rows, cells, notes)
    quoted = cells.numeric[row]
    if not quoted.all():
        notes.append(f"no quote at {', '.join(f'{time:.4g}' for time in times[~quoted])} years")
    quotes = cells.numbers[row, quoted]
    if quote != "discount" or unit is not None:
        quotes = quotes / rate_divisor(cells[rows], f"{panel.caption} {family} {name}", unit, notes)
    curve = _curve(times[quoted], quotes, quote, frequency, notes)
    curve.date = panel.origin or dates[row]
    curve.notes = notes
    return curve


def _read_date(date: str | datetime.date, dayfirst: bool | None) -> datetime.date:
    (day,) = read_dates([str(date)], dayfirst)
    if day is None:
        raise ValueError(f"date must be a date, such as '2023-10-10'; got {date!r}")
    return day


def _only_panel(sheets: dict[str, Sheet], day: datetime.date | None, dayfirst: bool | None) -> Panel:
    """Pillars are taken by date where there are no tenors, or where a `day` is given and their curves have none."""
    panels = {name: panel for name, cells in sheets.items() if (panel := find_panel(cells))}
    if not panels or (day and not any(any(panel.row_labels(dayfirst)[0]) for panel in panels.values())):
        dated = {name: panel for name, cells in sheets.items() if (panel := dated_panel(cells, day, dayfirst))}
        panels = dated or panels
    if not panels:
        raise ValueError("no row or column of tenors, such as 3M, 1 Yr or 10, with rates beside it was found")
    if len(panels) > 1:
        raise ValueError(f"several sheets hold curves; pass sheet= one of {list(panels)}")
    return next(iter(panels.values()))


def _named_rows(
    cells: Sheet,
    dates: list[datetime.date | None],
    names: list[str],
    column: str | None,
    quote: str | None,
) -> tuple[str, Array]:
    """The name of the curve that is asked for, and its rows: one for each date."""
    rows = np.flatnonzero(cells.numeric.any(axis=1))
    if any(dates):
        rows = rows[[dates[row] is not None for row in rows]]
    distinct = list(dict.fromkeys(names[row] for row in rows))
    if not distinct:
        raise ValueError("no rates were found under the tenors")
    # Where each row has a date of its own, words beside them are remarks and not names.
    one_to_a_date = any(dates) and len({dates[row] for row in rows}) == len(rows)
    several = len(distinct) > 1 and not one_to_a_date
    name = distinct[0]
    if several or column is not None:
        name = distinct[_pick(distinct, column, quote)]
    if several:
        rows = rows[[names[row] == name for row in rows]]
    junk = cells[rows].words
    if junk.any():
        raise ValueError(f"{cells.text[rows][junk][0]!r} stands among the rates and is not a number")
    return name, rows


def _pick(names: list[str], column: str | None, quote: str | None) -> int:
    if column is not None:
        matches = [index for index, name in enumerate(names) if name.lower() == str(column).strip(" _").lower()]
    else:
        matches = [index for index, name in enumerate(names) if quote and re.search(_QUOTES[quote], name.lower())]
    if len(matches) == 1:
        return matches[0]
    found = "several curves stand side by side" if column is None else f"no one curve is called {column!r}"
    message = f"{found}; pass column= one of {names[:NAMES_SHOWN]}"
    if quote is None:
        message += ", and quote="
    raise UnknownColumn(message)


def _confirm_quote(quote: str | None, heading: str) -> str:
    stated = [kind for kind, pattern in _QUOTES.items() if re.search(pattern, heading.lower())]
    if quote is None and len(stated) != 1:
        raise ValueError("the file does not say what its quotes are; pass quote='par', 'zero' or 'discount'")
    if quote is not None and len(stated) == 1 and stated != [quote]:
        raise ValueError(f"quote={quote!r}, but the heading {heading!r} says {stated[0]}")
    return quote or stated[0]


def _pillars(panel: Panel, family: str, alone: bool, tenor_unit: str | None, notes: list[str]) -> tuple[Array, Sheet]:
    """One family's tenors in years, increasing, and the cells under them."""

    def belongs(tenor: Tenor) -> bool:
        if tenor.family == family:
            return True
        # A lone family takes in a tenor with a footnote mark, which makes that tenor a family of one.
        return alone and tenor.has_unit and not re.search("[a-z]{2}", tenor.family.replace(family, ""))

    chosen = [index for index, tenor in enumerate(panel.tenors) if belongs(tenor)]
    times = in_years([panel.tenors[index] for index in chosen], panel.caption, tenor_unit, notes)
    if not times.all():
        notes.append("left out the quote at tenor 0")
    notes += [f"left out the column {heading!r}" for heading in panel.strays]
    cells = panel.cells[:, chosen]
    kept = np.flatnonzero((times > 0) & cells.numeric.any(axis=0))
    kept = kept[np.argsort(times[kept])]
    return times[kept], cells[:, kept]


def _row_for(
    wanted: datetime.date | None, dates: list[datetime.date | None], rows: Array, cells: Sheet, notes: list[str]
) -> int:
    known = [day for row in rows if (day := dates[row])]
    if wanted is not None:
        if not known:
            raise ValueError(f"there are no quotes on {wanted}; the file has no dates")
        if wanted not in known:
            distances = [abs(day - wanted) for day in known]
            nearest = known[distances.index(min(distances))]
            raise ValueError(f"there are no quotes on {wanted}; the nearest date is {nearest}")
    elif known:
        counts = cells.numeric[rows].sum(axis=1)
        wanted = max(day for row in rows[counts == counts.max()] if (day := dates[row]))
        note = f"took {wanted}, the latest complete date"
        if later := sum(day > wanted for day in known):
            note += f", before {later} with gaps"
        notes.append(note)

    matches = [row for row in rows if dates[row] == wanted]
    first = cells.numbers[matches[0]]
    if any(not np.array_equal(cells.numbers[row], first, equal_nan=True) for row in matches):
        shared = f"the date {wanted}" if wanted else "no date or name"
        raise ValueError(f"{len(matches)} different curves have {shared}")
    return int(matches[0])


def _curve(times: Array, quotes: Array, quote: str, frequency: int | None, notes: list[str]) -> Curve:
    if len(np.unique(times.round(_TENOR_DECIMALS))) < len(times):
        raise ValueError("two tenors are the same length, such as 12M and 1Y; remove one")
    if quote == "discount":
        first_log = np.log(max(quotes[0], TINY))
        if abs(first_log) > _HIGHEST_FIRST_YIELD * times[0] or quotes.max() > _HIGHEST_DISCOUNT:
            raise ValueError(f"{quotes[0]:g} at {times[0]:g} years is no discount factor; check quote= and unit=")
        discounts = quotes
    elif quote == "par":
        coupons = frequency or _USUAL_COUPONS
        notes.append(f"bootstrapped as par bonds with {coupons} coupons a year")
        checks.array("par yields, in decimals,", quotes, _LOWEST_YIELD, _HIGHEST_YIELD)
        discounts = bootstrap(times, quotes, coupons)
    else:
        compounding = f"{frequency} times a year" if frequency else "continuously"
        notes.append(f"zero yields compounded {compounding}")
        checks.array("zero yields, in decimals,", quotes, _LOWEST_YIELD, _HIGHEST_YIELD)
        continuous = frequency * np.log1p(quotes / frequency) if frequency else quotes
        discounts = np.exp(-times * continuous)
    curve = Curve(times, discounts)
    curve.rates = quotes
    return curve
