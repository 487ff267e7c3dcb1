"""Swaption vols from files. Their unit and their kind are stated, by the caller or the file, and never guessed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ... import checks
from ...arrays import Array
from ...instruments import HIGHEST_VOL, VolMatrix, check_convention
from ..labels.evidence import Evidence
from ..labels.gap_codes import gap_codes, refuse_codes, seeks_codes
from ..labels.given_tenors import Given, Tenors, label_line, read_given
from ..labels.units import UNIT_NAMES, UNIT_WORDS, UNITS, unit_of_signs
from ..tables.sheets import Missing, Page, Sheet, only_page, pages_of
from ..tables.skipped import skipped
from ..tables.sources import Source, read_grids
from ..tables.tenors import TENOR_DECIMALS, Tenor, in_years, label_of
from ..tables.tenors import UNITS as TENOR_UNITS
from .layout import LEFT_OUT, MAX_QUOTES, Quotes, find_quotes

MAX_TERMS = 1000
# What a title, heading or sheet name must contain to state each kind.
_KINDS = {
    "normal": r"(?<!log[- ])normal(?:vols?)?|bachelier|nvols?",
    "lognormal": r"log[- ]?normal(?:vols?)?|black(?:vols?)?|shifted|s?ln",
}
_DAILY = r"(?:bps?|points?) ?(?:/|per|a) ?day|daily (?:bp|normal|vol)\w*"
_OFF_THE_MONEY = r"atmf? ?[-+] ?\d+ ?(?:bps?|%)"
_SHIFTED = r"shift\w*|displace\w*|sln"
_OTHER_QUOTES = {
    "swaption vols": r"swaptions? (?:\w+ )?vol\w*",
    "caps": r"caps?|caplets?",
    "premiums": "premiums?|premia",
}
# If the largest vol is below the first of these or above the second, in decimals, the unit or the kind is wrong.
_PLAUSIBLE = {"normal": (3e-4, 0.1), "lognormal": (0.02, HIGHEST_VOL["lognormal"])}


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
    cells: str | None = None,
    tenors: Tenors | None = None,
    missing: Missing = None,
) -> VolMatrix:
    """Read at-the-money swaption vols from what `read_curve` takes: expiries by tenors, or one quote to a line.

    kind, unit: "normal" or "lognormal", and "bp", "percent" or "decimal". Each is needed unless the file says.
    shift: that of shifted lognormal vols, in decimals.
    column: the heading of the vols, with one quote to a line. Of a cube, only those at the money are read.
    transpose: whether a matrix's expiries run across, and not down.
    tenors: a term for each column of a matrix, or a dict of them by label.
    The other options are as in `read_curve`. Gaps become NaN, and what is skipped is in `.notes`.
    """
    tenor_unit = None if tenor_unit is None else checks.choice("tenor_unit", tenor_unit, TENOR_UNITS)
    grids = read_grids(path, decimal)
    given = read_given(tenors, tenor_unit, grids, sheet, decimal)
    pages = pages_of(grids, sheet, decimal, cells, missing)
    are_terms = tenor_unit is not None or any(given)

    def quotes_on(page: Page) -> Quotes | None:
        return find_quotes(_relabelled(page.cells, given), column, transpose, are_terms)

    found = only_page(pages, quotes_on, "vols")
    if found is None:
        raise ValueError(
            "no vols were found: neither a matrix with terms such as 3M or 5Y down and across, nor columns headed "
            "expiry, tenor and vol; pass cells= with the table, or tenors= with what its labels mean"
        )
    page, quotes = found
    notes, quoted = quotes.notes, quotes.cells
    checks.integer("the number of quotes", len(quoted.text), 1, MAX_QUOTES)
    quoted.require_numbers("vols")

    kind, unit, shift = _convention(page, quotes, kind, unit, shift)
    vols = quoted.numbers / UNITS[unit]
    _require_plausible(vols, quoted, kind, unit, check_codes=seeks_codes(missing))
    expiries, rows = _axis("expiries", in_years(*quotes.expiries, tenor_unit, notes))
    lengths, columns = _axis("tenors", in_years(*quotes.tenors, tenor_unit, notes))
    values = np.full((len(expiries), len(lengths)), np.nan)
    for row, place, vol in zip(rows[quoted.numeric], columns[quoted.numeric], vols[quoted.numeric], strict=True):
        if not np.isnan(values[row, place]) and values[row, place] != vol:
            raise ValueError(
                f"expiry {expiries[row]:.4g} and tenor {lengths[place]:.4g}, in years, have two different quotes; "
                "pass cells= with one date, and only the vols at the money"
            )
        values[row, place] = vol
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"{gaps} of the {values.size} places have no quote")

    sides = f"{_side('expiries', expiries)} and {_side('tenors', lengths)}"
    summary = f"read {kind} vols in {UNIT_NAMES[unit]}, at {sides}"
    notes = [summary, *dict.fromkeys(notes), *skipped(page, quotes.used)]
    return VolMatrix(expiries, lengths, values, kind, shift, notes)


def _side(name: str, years: Array) -> str:
    return f"{len(years)} {name} from {label_of(years[0])} to {label_of(years[-1])}"


def _relabelled(sheet: Sheet, given: Given) -> Sheet:
    if not any(given):
        return sheet
    original, sheet = sheet, sheet.changed(np.copy)
    for label, tenor in given.by_label.items():
        sheet.relabel(original.spelled(label), _spelling(tenor))
    if given.in_order:
        line = label_line(sheet[:, 1:], len(given.in_order))
        if line is None:
            raise ValueError(f"tenors= has {len(given.in_order)} entries, and no line has as many headings")
        sheet.relabel((line.row, np.add(line.columns, 1)), list(map(_spelling, given.in_order)))
    return sheet


def _spelling(tenor: Tenor | None) -> str:
    if tenor is None:
        return LEFT_OUT
    return f"{tenor.length:.17f}Y" if tenor.has_unit else f"{tenor.length:.17f}"


def _convention(
    page: Page, quotes: Quotes, kind: str | None, unit: str | None, shift: float | None
) -> tuple[str, str, float]:
    evidence = Evidence(quotes.own, quotes.titles, page)
    other = evidence.says(_OTHER_QUOTES)
    if other.binding and "swaption vols" not in other.options:
        raise ValueError(
            f"{other.source} speaks of {other.options[0]}; pass cells= without it if these are swaption vols"
        )
    if evidence.mentions(_DAILY):
        raise ValueError("the file speaks of vols for a day; give them for a year")
    if evidence.finds(_OFF_THE_MONEY).binding:
        raise ValueError("the file speaks of a strike off the money; pass sheet= or cells= with the vols at the money")
    kind = _stated("kind", kind, _KINDS, evidence)
    unit = None if unit is None else checks.choice("unit", unit, UNITS)
    unit = unit_of_signs(quotes.cells, unit) or _stated("unit", unit, UNIT_WORDS, evidence)
    if shift is None and kind == "lognormal" and evidence.mentions(_SHIFTED):
        raise ValueError("the file speaks of a shift; pass shift= in decimals, or 0 if there is none")
    kind, shift = check_convention(kind, shift or 0.0)
    return kind, unit, shift


def _stated(name: str, given: str | None, patterns: Mapping[str, str], evidence: Evidence) -> str:
    """Return the argument, unless the file says otherwise, or else the one thing that the file says."""
    said = evidence.says(patterns)
    if given is not None:
        said.require(name, checks.choice(name, given, patterns))
        return given
    if said.single is None:
        found = f"does not say what {name} its vols are"
        if said.options:
            found = f"speaks of both {' and '.join(said.options)}"
        raise ValueError(f"the file {found}; pass {name}= one of {', '.join(patterns)}")
    return said.single


def _require_plausible(vols: Array, cells: Sheet, kind: str, unit: str, check_codes: bool) -> None:
    quoted = cells[cells.numeric]
    if not quoted.text.size:
        raise ValueError("the table has no vols in it")
    if quoted.numbers.min() <= 0:
        lowest = quoted.text[quoted.numbers.argmin()]
        raise ValueError(f"{lowest!r} is no vol; pass missing={quoted.numbers.min():g} if it stands for a gap")
    if check_codes:
        refuse_codes(quoted, gap_codes(quoted))
    low, high = _PLAUSIBLE[kind]
    if not low <= np.nanmax(vols) <= high:
        raise ValueError(
            f"the largest vol, {quoted.numbers.max():g}, is no {kind} vol in {unit}: as a decimal it would be "
            f"{np.nanmax(vols):.3g}, and not from {low:g} to {high:g}. Check kind= and unit="
        )


def _axis(name: str, years: Array) -> tuple[Array, Array]:
    """Return the distinct terms in order, and the place among them of each."""
    _, first, places = np.unique(years.round(TENOR_DECIMALS), return_index=True, return_inverse=True)
    checks.integer(f"the number of {name}", len(first), 1, MAX_TERMS)
    if not years.all():
        raise ValueError(f"{name} must be above 0")
    return years[first], places
