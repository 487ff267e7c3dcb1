"""The spreads or upfronts of credit default swaps from a table, for one name or many."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import warn
from ...market import MAX_NAMES, MAX_QUOTES, CDSQuotes
from ..labels.credit_headings import QUOTE_TERMS
from ..labels.evidence import Evidence
from ..labels.headings import Given, checked_columns, given_places, places_of, terms_named, top_lines, words_of
from ..labels.units import UNIT_NAMES, UNITS, rate_unit, unit_by_size
from ..tables.sheets import Missing, Page, Sheet, line_of, only_page, read_table, shown
from ..tables.sources import Source
from ..tables.tenors import UNITS as TENOR_UNITS
from ..tables.tenors import read_tenor, unit_named_in
from .records import Records, repeats

_KINDS = {"spread": r"(par |quoted |conventional )?spreads?", "upfront": r"up[- ]?fronts?|puf"}
# What a heading may say beside its tenor, and still be that of a quote.
_BESIDE_A_TENOR = re.compile(r"((cds|par|mid|quoted?|spreads?|upfronts?|up front|points|puf|px) ?)*")
# A tenor that is a bare number is taken for years up to this.
_LONGEST_IN_YEARS = 30
# Spreads are quoted in basis points, and are taken so once any is above the first number. Below the second they could
# still be percent. As decimals they are all below the third.
_LIKELY_BP, _SURELY_BP, _LARGEST_DECIMAL = 20, 100, 0.2
# Standard coupons are from 25 to 1,000 bp, so one above the first number is in those, and above the second in percent.
_COUPON_IN_BP, _COUPON_IN_PERCENT = 20, 0.2
# The name of a file's only curve, if it gives none.
_UNNAMED = "curve"


class _Found(NamedTuple):
    """Each quote's cell, name and tenor, the row of its record, and the headings that stand over the quotes."""

    cells: Sheet
    names: list[str]
    tenors: Array
    rows: Array
    headings: Sheet


def read_cds_quotes(
    path: Source,
    *,
    quote: str | None = None,
    unit: str | None = None,
    tenor_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> CDSQuotes:
    """Return the CDS quotes of up to 20,000 names, with any recovery and coupon of each. A blank cell is no quote.

    The table has a line for each name under tenors such as 5Y, or a line for each tenor under the names, or a line for
    each quote with the columns name, tenor, and spread or upfront.
    quote: "spread" or "upfront", if the file does not say. By default they are par spreads.
    unit: that of the quotes, if the file does not show it.
    columns: the term under a heading that is not understood, or None to leave that column out.
    The sources and the other options are those of `read_curve`.
    """
    given = checked_columns(columns, QUOTE_TERMS)
    records, titles = _records(read_table(path, sheet, decimal, cells, missing), given)
    notes: list[str] = []
    found = _under_tenors(records, given, tenor_unit, notes) if "tenor" not in records.places else None
    found = found or _beside_tenors(records, given, tenor_unit, notes)
    found.cells.require_numbers("quotes")
    if not found.cells.numeric.any():
        raise ValueError("the file has no quotes")

    evidence = Evidence(found.headings.text.tolist(), titles, records.page)
    kind = _kind(records, evidence, quote)
    by_size = _unit_of_spreads if kind == "spread" else unit_by_size
    own_unit = rate_unit(found.cells, evidence, unit, notes, by_size)
    names, maturities, values, owners = _as_a_matrix(found)
    _warn_of_similar_names(names)
    recoveries = coupons = None
    if "recovery" in records.places:
        recoveries = _by_name(records, "recovery", records.shares("recovery"), found.rows, owners)
    if kind == "upfront" and "coupon" in records.places:
        coupons = _by_name(records, "coupon", _coupons(records), found.rows, owners)
    else:
        records.places = {term: place for term, place in records.places.items() if term != "coupon"}

    what = f"{'par spreads' if kind == 'spread' else 'upfronts'} in {UNIT_NAMES[own_unit]}"
    years = ", ".join(f"{maturity:.4g}" for maturity in maturities)
    summary = f"read {len(names):,} name{'s' * (len(names) > 1)}, with {what} at {years} years"
    notes = [summary, *notes, *records.skipped(found.cells, found.headings)]
    return CDSQuotes(names, maturities, values / UNITS[own_unit], kind == "upfront", coupons, recoveries, notes)


def _records(pages: list[Page], given: Given) -> tuple[Records, list[str]]:
    """Return the rows under the first line that has tenors or the heading of a column of them, and the lines above."""

    def headings_line(page: Page) -> tuple[int] | None:
        for line in top_lines(page.cells):
            cells = page.cells[line]
            named = terms_named(cells, QUOTE_TERMS, given)
            tenors = sum(map(_is_a_tenor, cells.text[cells.words]))
            if (~cells.missing).sum() > 1 and ("tenor" in named or "name" in named or tenors > 1):
                return (line,)
        return None

    holder = only_page(pages, headings_line, "CDS quotes")
    if holder is None:
        raise ValueError("no line of headings was found, with tenors such as 5Y or a column of them; see columns=")
    page, (top,) = holder
    headings, below = page.cells[top], page.cells[top + 1 :]
    places = places_of(headings, QUOTE_TERMS, given)
    first = int((~headings.missing | ~below.missing.all(axis=0)).argmax())
    is_free = first not in places.values() and first not in given_places(headings, given)
    if is_free and not {"name", "tenor"} & places.keys() and not _is_a_tenor(headings.text[first]):
        places["name"] = first
    keys = {"first": first, **places}
    records = Records.under(page, headings, below, keys, next(key for key in ("name", "tenor", "first") if key in keys))
    records.places = places
    return records, [page.cells.line(line) for line in range(top)]


def _is_a_tenor(text: str) -> bool:
    tenor = read_tenor(text)
    return tenor is not None and bool(_BESIDE_A_TENOR.fullmatch(words_of(tenor.family)))


def _under_tenors(records: Records, given: Given, tenor_unit: str | None, notes: list[str]) -> _Found:
    """Return the quotes of a table that has a line for each name."""
    places = [place for place in _free_places(records, given) if _is_a_tenor(records.headings.text[place])]
    if not places:
        raise ValueError("no heading is a tenor such as 5Y, and no column holds tenors; name that column in columns=")
    tenors = _years(records.headings[places], "", tenor_unit, notes)
    names = records.labels("name") if "name" in records.places else [_UNNAMED] * len(records)
    rows = np.arange(len(records)).repeat(len(places))
    cells = records.body[:, places].changed(np.ravel)
    return _Found(cells, [names[row] for row in rows], np.tile(tenors, len(records)), rows, records.headings[places])


def _beside_tenors(records: Records, given: Given, tenor_unit: str | None, notes: list[str]) -> _Found:
    """Return the quotes of a table that has a column of tenors, beside one column of quotes or one for each name."""
    tenors = _years(records["tenor"], records.heading("tenor"), tenor_unit, notes)
    places = [records.places[term] for term in _KINDS if term in records.places]
    if len(places) > 1:
        raise ValueError("the file has both spreads and upfronts; leave one column out with columns=")
    if places:
        names = records.labels("name") if "name" in records.places else [_UNNAMED] * len(records)
        return _Found(records.body[:, places[0]], names, tenors, np.arange(len(records)), records.headings[places])

    places = [place for place in _free_places(records, given) if records.body[:, place].valued.any()]
    if "name" in records.places or not places:
        raise ValueError("no heading is the spread or the upfront; name its column in columns=")
    headings = records.headings[places]
    if headings.missing.any():
        raise ValueError(f"{records.body[0][places].first(headings.missing)} has no name above it")
    rows = np.arange(len(records)).repeat(len(places))
    cells = records.body[:, places].changed(np.ravel)
    return _Found(cells, headings.text.tolist() * len(records), tenors[rows], rows, headings)


def _free_places(records: Records, given: Given) -> list[int]:
    taken = {*records.places.values(), *given_places(records.headings, given)}
    return [place for place in range(len(records.headings.text)) if place not in taken]


def _years(labels: Sheet, heading: str, tenor_unit: str | None, notes: list[str]) -> Array:
    """Return the years of some tenors. Bare numbers have the unit that is given, or that of their heading."""
    known = {text: read_tenor(text) for text in set(labels.text) if _is_a_tenor(text)}
    tenors = [known.get(text) for text in labels.text]
    lengths = np.array([np.nan if tenor is None else tenor.length for tenor in tenors])
    if not (lengths > 0).all():
        raise ValueError(f"{labels.first(~(lengths > 0))} is not a tenor above 0, such as 5Y or 6M")
    is_bare = np.array([tenor is not None and not tenor.has_unit for tenor in tenors])
    stated = unit_named_in(heading)
    if stated is not None and stated not in TENOR_UNITS:
        raise ValueError(f"{shown(heading)} gives the tenors in {stated}, which is no unit that is read")
    if tenor_unit is not None and checks.choice("tenor_unit", tenor_unit, TENOR_UNITS) != (stated or tenor_unit):
        raise ValueError(f"tenor_unit={tenor_unit!r}, but the file says {stated}, in {shown(heading)}")
    if is_bare.any() and not (tenor_unit or stated):
        if lengths[is_bare].max() > _LONGEST_IN_YEARS:
            raise ValueError(f"{labels.first(is_bare & (lengths > _LONGEST_IN_YEARS))} has no unit; pass tenor_unit=")
        notes.append("tenors with no unit are taken for years")
    return np.where(is_bare, lengths * TENOR_UNITS[tenor_unit or stated or "years"], lengths)


def _kind(records: Records, evidence: Evidence, quote: str | None) -> str:
    """Return whether the quotes are spreads or upfronts."""
    if quote is not None:
        checks.choice("quote", quote, _KINDS)
    in_a_column = [kind for kind in _KINDS if kind in records.places and "tenor" in records.places]
    said = evidence.says(_KINDS)
    if in_a_column:
        said = said._replace(options=in_a_column, text=records.heading(in_a_column[0]), is_own=True, binding=True)
    said.require("quote", quote)
    if len(said.options) > 1 and (said.is_own or quote is None):
        advice = "leave one kind out with columns= or cells=" if said.is_own else "pass quote= one of them"
        raise ValueError(f"{said.source} speaks of both spreads and upfronts; {advice}")
    if quote is None and not said.options and ("coupon" in records.places or evidence.mentions("prices?|points")):
        raise ValueError("the quotes may not be par spreads; pass quote='spread' or quote='upfront'")
    return quote or said.single or "spread"


def _unit_of_spreads(sizes: Array, notes: list[str]) -> str:
    largest = float(sizes.max())
    if largest < _LARGEST_DECIMAL:
        return unit_by_size(sizes, notes)
    if largest <= _LIKELY_BP:
        raise ValueError(f"the largest spread, {largest:g}, does not show the unit; pass unit='bp' or 'percent'")
    notes.append(f"read as basis points, since values reach {largest:g}")
    if largest < _SURELY_BP:
        warn(f"spreads were {notes[-1]}; pass unit='percent' if they are not", UserWarning)
    return "bp"


def _as_a_matrix(found: _Found) -> tuple[list[str], Array, Array, Array]:
    """Return the names, the maturities, the quotes (name, maturity), and the name's place for each cell."""
    places = {name: place for place, name in enumerate(dict.fromkeys(found.names))}
    maturities, columns = np.unique(found.tenors, return_inverse=True)
    checks.integer("the number of names", len(places), 1, MAX_NAMES)
    checks.integer("the number of tenors", len(maturities), 1, MAX_QUOTES)
    owners = np.array([places[name] for name in found.names])
    is_repeated = repeats(owners * len(maturities) + columns)
    if is_repeated.any():
        cell = int(is_repeated.argmax())
        raise ValueError(
            f"on line {line_of(found.cells.places[cell])}, {found.cells.named(cell)} is a second "
            f"{found.tenors[cell]:.4g}-year quote of {shown(found.names[cell])}; choose one with cells= or columns="
        )
    values = np.full((len(places), len(maturities)), np.nan)
    values[owners, columns] = found.cells.numbers
    return list(places), maturities, values, owners


def _warn_of_similar_names(names: list[str]) -> None:
    """Warn if two names differ only in case or by a final full stop, as one name's quotes may have been split."""
    spellings: dict[str, str] = {}
    for name in names:
        first = spellings.setdefault(name.casefold().rstrip("."), name)
        if first != name:
            warn(
                f"{shown(first)} and {shown(name)} are taken for two names; if they are one, spell it alike",
                UserWarning,
            )
            return


def _by_name(records: Records, term: str, by_row: Array, rows: Array, owners: Array) -> Array:
    """Return one term for each name, whose lines must agree on it."""
    by_name = by_row[rows[np.unique(owners, return_index=True)[1]]]
    differing = rows[by_row[rows] != by_name[owners]]
    records.refuse(np.isin(np.arange(len(records)), differing), term, "differs from that on its name's first line")
    return by_name


def _coupons(records: Records) -> Array:
    numbers = records.numbers("coupon", may_show_unit=True)
    by_size = "decimal"
    if numbers.max() > _COUPON_IN_BP:
        by_size = "bp"
    elif numbers.max() > _COUPON_IN_PERCENT:
        by_size = "percent"
    return numbers / UNITS[records.unit("coupon", by_size)]
