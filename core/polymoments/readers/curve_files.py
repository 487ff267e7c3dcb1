"""Yield curves from files, with tenors across or down."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..market import Curve, bootstrap
from .curve_layout import Panel, find_panel
from .dates import read_dates
from .tables import Sheet, rate_divisor, read_table
from .tenors import UNITS, Tenor, unit_named_in

# What a heading must contain to say which kind of quote stands under it.
_QUOTES = {
    "par": r"(?<![a-z])(par|py)(?![a-z])|^svenpy$",
    "zero": r"(?<![a-z])(zero|spot|zc|sr)(?![a-z])|^sveny$",
    "discount": r"discount[ _]?factor|^discounts?$|(?<![a-z])df(?![a-z])",
}
_LONGEST = 150


class UnknownColumn(ValueError):
    """No one curve in the file answers to the name."""


def read_curve(
    path: Any,
    date: Any = None,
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

    date: the date to take. The default is the latest with every tenor quoted.
    quote: "par", "zero" or "discount". It is needed unless the headings say.
    column: which curve, where several stand side by side: a heading, or the prefix of their tenors.
    unit: "percent", "decimal" or "bp".
    frequency: coupons a year for par yields (2 by default), or compounding for zero yields (continuous).
    tenor_unit: "years", "months", "weeks" or "days", for tenors that are bare numbers.
    dayfirst, sheet, decimal: the order of dates, the worksheet, and the decimal mark "." or ",".
    What is ambiguous raises a `ValueError` that names the option. What is assumed is in `.notes`.
    """
    quote = None if quote is None else checks.choice("quote", quote, _QUOTES)
    frequency = None if frequency is None else checks.integer("frequency", frequency, 1, 365)
    panels = {name: panel for name, cells in read_table(path, sheet, decimal).items() if (panel := find_panel(cells))}
    if not panels:
        raise ValueError("no row or column of tenors, such as 3M, 1 Yr or 10, with rates beside it was found")
    if len(panels) > 1:
        raise ValueError(f"several sheets hold curves; pass sheet= one of {list(panels)}")
    (panel,), notes = panels.values(), list[str]()

    families = [name for name, count in Counter(tenor.family for tenor in panel.tenors).items() if count > 1]
    family = families[_pick(families, column, quote)] if len(families) > 1 else families[0]
    column = None if len(families) > 1 or str(column).lower() == family else column
    times, cells = _pillars(panel, family, len(families) == 1, tenor_unit, notes)

    dates, names = panel.row_labels(dayfirst)
    rows = np.flatnonzero(cells.numeric.any(axis=1))
    rows = rows[[dates[row] is not None for row in rows]] if any(dates) else rows
    distinct = list(dict.fromkeys(names[row] for row in rows))
    if not distinct:
        raise ValueError("no rates were found under the tenors")
    several = len(distinct) > 1 and (not any(dates) or len({dates[row] for row in rows}) < len(rows))
    name = distinct[_pick(distinct, column, quote)] if several or column is not None else distinct[0]
    rows = rows[[names[row] == name for row in rows]] if several else rows
    if (junk := cells[rows].words).any():
        raise ValueError(f"{cells.text[rows][junk][0]!r} stands among the rates and is not a number")
    quote = _confirm_quote(quote, f"{family} {name}".strip())
    row = _row_for(date, dates, rows, cells, dayfirst, notes)
    quoted = cells.numeric[row]
    if not quoted.all():
        notes.append(f"no quote at {', '.join(f'{time:.4g}' for time in times[~quoted])} years")
    divisor = (
        1.0
        if quote == "discount" and unit is None
        else rate_divisor(cells[rows], f"{panel.caption} {family} {name}", unit, notes)
    )
    curve = _curve(times[quoted], cells.numbers[row, quoted] / divisor, quote, frequency, notes)
    curve.date, curve.notes = dates[row], notes
    return curve


def _pick(names: list[str], column: str | None, quote: str | None) -> int:
    if column is not None:
        matches = [index for index, name in enumerate(names) if name.lower() == str(column).strip(" _").lower()]
    else:
        matches = [index for index, name in enumerate(names) if quote and re.search(_QUOTES[quote], name.lower())]
    if len(matches) != 1:
        found = "several curves stand side by side" if column is None else f"no one curve is called {column!r}"
        raise UnknownColumn(f"{found}; pass column= one of {names[:30]}" + ", and quote=" * (quote is None))
    return matches[0]


def _confirm_quote(quote: str | None, heading: str) -> str:
    stated = [kind for kind, pattern in _QUOTES.items() if re.search(pattern, heading.lower())]
    if quote is None and len(stated) != 1:
        raise ValueError("the file does not say what its quotes are; pass quote='par', 'zero' or 'discount'")
    if quote is not None and len(stated) == 1 and stated != [quote]:
        raise ValueError(f"quote={quote!r}, but the heading {heading!r} says {stated[0]}")
    return quote or stated[0]


def _pillars(panel: Panel, family: str, alone: bool, tenor_unit: str | None, notes: list[str]) -> tuple[Array, Sheet]:
    """One family's tenors in years, increasing, and the cells under them."""
    # A lone family takes in a tenor with a footnote mark, which makes that tenor a family of one.
    marked = [alone and t.has_unit and not re.search("[a-z]{2}", t.family.replace(family, "")) for t in panel.tenors]
    chosen = [index for index, tenor in enumerate(panel.tenors) if tenor.family == family or marked[index]]
    times = _years([panel.tenors[index] for index in chosen], panel.caption, tenor_unit, notes)
    notes += ["left out the quote at tenor 0"] * (not times.all())
    notes += [f"left out the column {heading!r}" for heading in panel.strays]
    cells = panel.cells[:, chosen]
    kept = np.flatnonzero((times > 0) & cells.numeric.any(axis=0))
    kept = kept[np.argsort(times[kept])]
    return times[kept], cells[:, kept]


def _years(tenors: list[Tenor], caption: str, tenor_unit: str | None, notes: list[str]) -> Array:
    bare = [tenor.length for tenor in tenors if not tenor.has_unit and tenor.length]
    if tenor_unit is None and bare:
        tenor_unit = None if any(tenor.has_unit or tenor.family for tenor in tenors) else unit_named_in(caption)
        if tenor_unit is None and (max(bare) > 100 or {3, 6, 12} <= set(bare) and 5 not in bare):
            raise ValueError(f"tenors up to {max(bare):g} have no unit; pass tenor_unit='years', 'months' or 'days'")
        notes.append(f"tenors without a unit read as {tenor_unit or 'years'}")
    size = UNITS[checks.choice("tenor_unit", tenor_unit or "years", UNITS)]
    return checks.array("tenors, in years,", [t.length * (1 if t.has_unit else size) for t in tenors], 0, _LONGEST)


def _row_for(date: Any, dates: list[Any], rows: Array, cells: Sheet, dayfirst: bool | None, notes: list[str]) -> int:
    counts = cells.numeric[rows].sum(axis=1)
    if date is not None:
        (wanted,) = read_dates([str(date)], dayfirst)
        if wanted is None:
            raise ValueError(f"date must be a date, such as '2023-10-10'; got {date!r}")
    else:
        wanted = max((dates[row] for row in rows[counts == counts.max()] if dates[row]), default=None)
        if wanted:
            later = sum(dates[row] > wanted for row in rows)
            notes.append(f"took {wanted}, the latest complete date" + f", before {later} with gaps" * bool(later))
    matches = [row for row in rows if dates[row] == wanted]
    if not matches:
        known = sorted((dates[row] for row in rows if dates[row]), key=lambda day: abs(day - wanted))
        raise ValueError(
            f"there are no quotes on {wanted}; "
            + (f"the nearest date is {known[0]}" if known else "the file has no dates")
        )
    if any(not np.array_equal(cells.numbers[row], cells.numbers[matches[0]], equal_nan=True) for row in matches):
        raise ValueError(
            f"{len(matches)} different curves have {f'the date {wanted}' if wanted else 'no date or name'}"
        )
    return int(matches[0])


def _curve(times: Array, quotes: Array, quote: str, frequency: int | None, notes: list[str]) -> Curve:
    if len(np.unique(times.round(9))) < len(times):
        raise ValueError("two tenors are the same length, such as 12M and 1Y; remove one")
    if quote == "discount":
        if abs(np.log(max(quotes[0], 1e-300))) > times[0] / 2 or quotes.max() > 2:
            raise ValueError(f"{quotes[0]:g} at {times[0]:g} years is no discount factor; check quote= and unit=")
        discounts = quotes
    elif quote == "par":
        notes.append(f"bootstrapped as par bonds with {frequency or 2} coupons a year")
        discounts = bootstrap(times, checks.array("par yields, in decimals,", quotes, -0.5, 5), frequency or 2)
    else:
        notes.append(f"zero yields compounded {f'{frequency} times a year' if frequency else 'continuously'}")
        checks.array("zero yields, in decimals,", quotes, -0.5, 5)
        discounts = np.exp(-times * (frequency * np.log1p(quotes / frequency) if frequency else quotes))
    curve = Curve(times, discounts)
    curve.rates = quotes
    return curve
