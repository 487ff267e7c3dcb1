"""Swaption vols from files. Their unit and their kind are stated, by the caller or the file, and never guessed."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from .. import checks
from ..arrays import Array
from ..market import HIGHEST_VOL, VolMatrix, check_convention
from .sources import Source
from .tables import Sheet, read_table
from .tenors import in_years
from .units import UNITS
from .vol_layout import MAX_QUOTES, Quotes, find_quotes

MAX_TERMS = 1000
# What a title, heading or sheet name must contain to state each kind and each unit.
_LOGNORMAL = r"log[-_ ]?normal|(?<![a-z])black(?:vol|(?![a-z]))|shifted|(?<![a-z])s?ln(?![a-z])"
_KINDS = {"normal": r"(?<!log)(?<!log[-_ ])normal(?!i[sz])|bachelier|(?<![a-z])nvol", "lognormal": _LOGNORMAL}
_UNITS = {
    "bp": r"(?<![a-z])bps?(?:vol|(?![a-z]))|basis[-_ ]?points?",
    "percent": r"%|per ?cent|(?<![a-z])pct(?![a-z])",
    "decimal": r"decimal",
}
_DAILY = r"(?:bps?|points?) ?(?:/|per|a) ?day|daily (?:bp|normal|vol)"
# If the largest vol is below the first of these or above the second, in decimals, the unit or the kind is wrong.
_PLAUSIBLE = {"normal": (3e-4, 0.1), "lognormal": (0.02, HIGHEST_VOL["lognormal"])}
# Terms that agree to this many decimals of a year are the same.
_TERM_DECIMALS = 9


def read_vols(
    path: Source,
    kind: str | None = None,
    unit: str | None = None,
    *,
    shift: float | None = None,
    column: str | None = None,
    transpose: bool | None = None,
    tenor_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> VolMatrix:
    """Read at-the-money swaption vols from what `read_curve` takes: expiries by tenors, or one quote to a line.

    kind, unit: "normal" or "lognormal", and "bp", "percent" or "decimal". Each is needed unless the file says.
    shift: that of shifted lognormal vols, in decimals.
    column: the heading of the vols, with one quote to a line.
    transpose: whether a matrix's expiries run across, and not down.
    `tenor_unit`, `sheet` and `decimal` are as in `read_curve`. Gaps become NaN, and what is left out is in `.notes`.
    """
    name, quotes = _only_table(read_table(path, sheet, decimal), column, transpose)
    notes, cells = quotes.notes, quotes.cells
    checks.integer("the number of quotes", len(cells.text), 1, MAX_QUOTES)
    if cells.words.any():
        raise ValueError(f"{cells.text[cells.words][0]!r} stands among the vols and is not a number")

    caption = f"{name} {quotes.caption}".lower()
    kind = _stated("kind", kind, _KINDS, caption, notes)
    unit = _stated("unit", unit, _UNITS, caption + (" %" if cells.percent_signs.any() else ""), notes)
    if re.search(_DAILY, caption):
        raise ValueError("the file speaks of vols for a day; give them for a year")
    if shift is None and kind == "lognormal" and re.search("(?<!un)shift|displace|(?<![a-z])sln", caption):
        raise ValueError("the file speaks of a shift; pass shift= in decimals, or 0 if there is none")
    kind, shift = check_convention(kind, shift or 0.0)
    vols = cells.numbers / UNITS[unit]
    _require_plausible(vols, cells, kind, unit)

    expiries, rows = _axis("expiries", in_years(quotes.expiries, "", tenor_unit, notes))
    tenors, columns = _axis("tenors", in_years(quotes.tenors, "", tenor_unit, notes))
    values = np.full((len(expiries), len(tenors)), np.nan)
    for row, place, vol in zip(rows[cells.numeric], columns[cells.numeric], vols[cells.numeric], strict=True):
        if not np.isnan(values[row, place]) and values[row, place] != vol:
            raise ValueError(
                f"expiry {expiries[row]:.4g} and tenor {tenors[place]:.4g}, in years, have two different quotes; "
                "keep one date, and only the vols at the money"
            )
        values[row, place] = vol
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"{gaps} of the {values.size} places have no quote")
    return VolMatrix(expiries, tenors, values, kind, shift, list(dict.fromkeys(notes)))


def _only_table(sheets: Mapping[str, Sheet], column: str | None, transpose: bool | None) -> tuple[str, Quotes]:
    tables = {name: quotes for name, cells in sheets.items() if (quotes := find_quotes(cells, column, transpose))}
    if not tables:
        raise ValueError(
            "no vols were found: neither a matrix with terms such as 3M or 5Y down and across, "
            "nor columns headed expiry, tenor and vol"
        )
    if len(tables) > 1:
        raise ValueError(f"several sheets may hold vols; pass sheet= one of {list(tables)}")
    ((name, quotes),) = tables.items()
    quotes.notes.extend(f"left out the sheet {other!r}" for other in sheets if other != name)
    return name, quotes


def _stated(name: str, given: str | None, patterns: Mapping[str, str], caption: str, notes: list[str]) -> str:
    """The argument, unless the file says otherwise, or else the one thing that the file says."""
    said = [option for option, pattern in patterns.items() if re.search(pattern, caption)]
    if given is not None:
        chosen = checks.choice(name, given, patterns)
        if said and chosen not in said:
            raise ValueError(f"{name}={given!r}, but the file says {' and '.join(said)}")
        return chosen
    if len(said) != 1:
        found = f"speaks of both {' and '.join(said)}" if said else f"does not say what {name} its vols are"
        raise ValueError(f"the file {found}; pass {name}= one of {', '.join(patterns)}")
    notes.append(f"the {name} is {said[0]}, as the file says")
    return said[0]


def _require_plausible(vols: Array, cells: Sheet, kind: str, unit: str) -> None:
    quoted = cells[cells.numeric]
    if not quoted.text.size:
        raise ValueError("the table has no vols in it")
    if quoted.numbers.min() <= 0:
        raise ValueError(f"{quoted.text[quoted.numbers.argmin()]!r} is no vol; leave a cell empty if it has no quote")
    if quoted.percent_signs.any() and not quoted.percent_signs.all():
        raise ValueError("some vols have a percent sign and some have none")
    low, high = _PLAUSIBLE[kind]
    if not low <= np.nanmax(vols) <= high:
        raise ValueError(
            f"the largest vol, {quoted.numbers.max():g}, is no {kind} vol in {unit}: as a decimal it would be "
            f"{np.nanmax(vols):.3g}, and not from {low:g} to {high:g}. Check kind= and unit="
        )


def _axis(name: str, years: Array) -> tuple[Array, Array]:
    """The distinct terms in order, and the place among them of each."""
    _, first, places = np.unique(years.round(_TERM_DECIMALS), return_index=True, return_inverse=True)
    checks.integer(f"the number of {name}", len(first), 1, MAX_TERMS)
    if not years.all():
        raise ValueError(f"{name} must be above 0")
    return years[first], places
