"""Yield curves from files, with tenors across or down."""

from __future__ import annotations

import datetime

import numpy as np

from ... import checks
from ...arrays import Array
from ...market import MAX_FREQUENCY, Curve
from ..labels.dates import read_date
from ..labels.evidence import Evidence, cover_lines, describes, meant_by
from ..labels.gap_codes import gap_codes, refuse_codes, refuse_lone_zeros, seeks_codes, warn_of_unit_slips
from ..labels.given_tenors import Tenors, read_given
from ..labels.line_headings import heading_place
from ..labels.multipliers import require_no_multiplier
from ..labels.observations import OBSERVATION
from ..labels.quote_kinds import FORWARD, KIND_WORDS, QUOTES, about, quote_of, require_one_kind
from ..labels.units import UNIT_NAMES, UNIT_WORDS, UNITS, rate_unit, unit_of_signs
from ..tables.sheets import Missing, Page, Sheet, listing, pages_of, shown
from ..tables.skipped import skipped
from ..tables.sources import Source, read_grids
from ..tables.tenors import UNITS as TENOR_UNITS
from ..tables.tenors import label_of
from .compounding import COMPOUNDING_WORDS, discounts_of
from .labels import require_every_pillar, require_no_later_start
from .layout import Candidate, History, choose
from .pillars import Pillars, pillars_of, row_for, with_own_times
from .search import find_curves

# Terminals head a rate "last price" too. Above this, it is a price per 100.
_LOWEST_PRICE = 30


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
    cells: str | None = None,
    tenors: Tenors | None = None,
    missing: Missing = None,
) -> Curve:
    """Read a curve from CSV, TSV, JSON, xlsx, pasted text or a DataFrame, of at most 50 MB.

    date: the date to take. The default is the latest with every tenor quoted. Where the pillars are dates, it is the
        day that they count from, as days/365.
    quote: "par", "zero", "discount", or "bill" for rates on a discount basis. It is needed unless the file says.
    column: which curve, where there are several: a heading, or what stands beside the tenor in their labels.
    unit: "percent", "decimal" or "bp".
    frequency: coupons a year for par yields, or compounding for zero yields. Unless the file says, 2 and continuous.
    tenor_unit: "years", "months", "weeks" or "days", for tenors that are bare numbers.
    dayfirst, sheet, decimal: the order of dates, the worksheet, and the decimal mark "." or ",".
    cells: the range to read, such as "B3:K20".
    tenors: one for each quote, as in ["3M", 1, None], where None leaves it out. Or a dict by label, or a range.
        Plain numbers are years, unless `tenor_unit` is given.
    missing: the codes that stand for a gap, such as -99.
    Every cell is used, reported in `.notes` as skipped, or the cause of a `ValueError` that names the option to pass.
    """
    quote = None if quote is None else checks.choice("quote", quote, QUOTES)
    frequency = None if frequency is None else checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
    unit = None if unit is None else checks.choice("unit", unit, UNITS)
    tenor_unit = None if tenor_unit is None else checks.choice("tenor_unit", tenor_unit, TENOR_UNITS)
    grids = read_grids(path, decimal)
    pages = pages_of(grids, sheet, decimal, cells, missing)
    day = None if date is None else read_date(date, dayfirst, [page.cells for page in pages])
    given = read_given(tenors, tenor_unit, grids, sheet, decimal)
    page, curves = find_curves(pages, given, day, tenor_unit, dayfirst)
    chosen = choose(curves, column, quote)
    others = [curve for curve in curves if curve is not chosen]
    table = chosen.table
    of_others = {place for other in others if other.table is table for place in other.columns}
    require_every_pillar(table, chosen.rows, chosen.columns, of_others)

    notes = list(table.axis.notes)
    history = chosen.history()
    history.cells.require_numbers("rates")
    row = row_for(None if table.axis.origin else day, history, notes)
    pillars = pillars_of(chosen, history, row, tenor_unit, notes)
    require_no_multiplier(page, pillars.cells)
    evidence = _evidence(chosen, history.rows[row], pillars, page)._replace(covers=cover_lines(grids, page))
    quote = quote_of(evidence, quote, any(FORWARD in other.kinds for other in others), notes)
    if quote != "discount" and "zero" not in chosen.kinds:  # those run from today, whatever they were built from
        require_no_later_start(table, pillars.columns)
    evidence = about(quote, evidence)
    unit, quotes = _in_decimals(history, row, pillars, quote, evidence, unit, seeks_codes(missing), notes)
    used = [cells for curve in curves for cells in _used(curve)]
    if table.times and quote != "par":  # a par bond's coupons are counted back from its tenor
        pillars = with_own_times(pillars, table.times, notes)
        used += _with_heading(table.times, chosen)

    curve = Curve(pillars.times, discounts_of(pillars.times, quotes, quote, evidence, frequency, notes))
    curve.rates = quotes
    curve.date = table.axis.origin or history.dates[row]
    if others:
        notes.append(f"skipped the other curves, {listing([other.name for other in others])}")
    curve.notes = [_summary(curve, chosen, quote, unit), *notes, *skipped(page, used)]
    return curve


def _evidence(curve: Candidate, row: int, pillars: Pillars, page: Page) -> Evidence:
    texts = curve.pillar_texts(pillars.columns)
    require_one_kind(texts, KIND_WORDS)
    require_one_kind(texts, UNIT_WORDS)
    require_one_kind(texts, COMPOUNDING_WORDS)
    own = [*curve.row_texts(row), *(text for pillar in texts for text in pillar)]
    return Evidence([text for text in dict.fromkeys(own) if text], curve.table.titles, page)


def _in_decimals(
    history: History,
    row: int,
    pillars: Pillars,
    quote: str,
    evidence: Evidence,
    unit: str | None,
    seek_codes: bool,
    notes: list[str],
) -> tuple[str, Array]:
    """Return the quotes' unit, which all the dates help to show, and the quotes."""
    numbers, cells = pillars.cells.numbers, history.cells[:, pillars.places]
    is_code = gap_codes(cells) & seek_codes
    refuse_codes(pillars.cells, is_code[row])
    if quote == "discount":
        found = unit_of_signs(pillars.cells, unit) or unit or "decimal"
        return found, numbers / UNITS[found]

    if unit is None and history.cells[row].numbers.max() == 1 and len(numbers) > 1 and (np.diff(numbers) < 0).all():
        raise ValueError("the numbers fall from 1, as discount factors do; pass quote='discount', or unit='percent'")
    if np.median(numbers) > _LOWEST_PRICE and evidence.finds("prices?").is_own and unit is None:
        raise ValueError("the numbers seem to be prices; pass quote='discount' and unit='percent' for zeros per 100")
    found = rate_unit(cells[~is_code], evidence, unit, notes)
    if found == "decimal" and np.median(numbers) > 1:
        raise ValueError(f"as decimals most rates would be above 100%, such as {numbers.max():g}; check unit=")
    rates = numbers / UNITS[found]
    if seek_codes:
        refuse_lone_zeros(pillars.cells, rates)
    warn_of_unit_slips(pillars.cells, rates, notes)
    return found, rates


def _used(curve: Candidate) -> list[Sheet]:
    """Return a curve's quotes, their labels and dates, its names, and the words that said something of it."""
    table, axis = curve.table, curve.table.axis
    used = [axis.cells[curve.rows][:, curve.columns], *table.spent]
    used += _with_heading(axis.cells[axis.row], curve)
    if axis.unit_row is not None:
        used += _with_heading(axis.cells[axis.unit_row], curve)
    for words in table.column_words:
        text = words.texts[curve.columns[0]]
        if text in curve.names or (describes(words.heading) and _says_something(text)):
            used += _with_heading(words.cells, curve)
    for words in table.row_words:
        text = words.texts[curve.rows[0]]
        if text in curve.names or OBSERVATION.fullmatch(text):
            used.append(words.cells[curve.rows if axis.down else [axis.row, *curve.rows]])
    return used


def _says_something(text: str) -> bool:
    return bool(meant_by(text, KIND_WORDS) or meant_by(text, UNIT_WORDS) or meant_by(text, COMPOUNDING_WORDS))


def _with_heading(line: Sheet, curve: Candidate) -> list[Sheet]:
    return [line[curve.columns], line[heading_place(line, min(curve.table.axis.tenors))]]


def _summary(curve: Curve, chosen: Candidate, quote: str, unit: str) -> str:
    name = f" {shown(chosen.name)}" if chosen.names else ""
    date = f" of {curve.date}" if curve.date else ", with no date"
    pillars = f"{len(curve.times)} pillars from {label_of(curve.times[0])} to {label_of(curve.times[-1])}"
    return f"read the curve{name}{date}: {QUOTES[quote]} in {UNIT_NAMES[unit]}, at {pillars}"
