"""What a book's columns show as wholes: the order of day and month, and the units of its numbers."""

from __future__ import annotations

import datetime
from collections.abc import Mapping

import numpy as np

from ...market import HIGHEST_PRICE
from ..labels.dates import day_comes_first
from ..labels.evidence import Evidence, meant_by
from ..labels.headings import day_first_in
from ..labels.units import UNIT_NAMES, UNIT_WORDS, UNITS, rate_unit, unit_of_signs
from ..tables.sheets import Page, Sheet, shown
from .headings import Columns
from .rows import Style

DATE_TERMS = ("issue", "maturity", "first_coupon", "first_call", "first_put", "settlement")
_PRICE_TERMS = ("price", "dirty_price", "call_price", "put_price")
# A coupon this many times the median does not count towards the unit, and only its own row is refused.
_OUTLIER = 10
# Where the median coupon is above the first number, one below the second was more likely typed as a decimal.
_USUAL_COUPON, _LEAST_COUPON = 0.01, 0.001


def style_of(
    page: Page,
    top: int,
    body: Sheet,
    columns: Columns,
    date: datetime.date,
    defaults: Mapping[str, str],
    unit: str | None,
    dayfirst: bool | None,
    notes: list[str],
) -> Style:
    """Return the style of the rows of `body`, whose headings are on the page's line `top`."""
    headings = {term: page.cells.text[top, place] for term, place in columns.read.items()}
    by_term = {term: body[:, place] for term, place in columns.read.items()}
    dated = [term for term in DATE_TERMS if term in by_term]
    if dayfirst is None:
        dayfirst = day_first_in(" ".join(headings[term] for term in dated))
    if dayfirst is None:
        dayfirst = day_comes_first(text for term in dated for text in by_term[term].text)
    if "frequency" in by_term and {3, 6} & set(by_term["frequency"].numbers) and 12 in by_term["frequency"].numbers:
        raise ValueError(f"{shown(headings['frequency'])} may hold months; write annual, semiannual or quarterly")

    divisors = dict.fromkeys(_PRICE_TERMS, _price_divisor([by_term[term] for term in _PRICE_TERMS if term in by_term]))
    notes.append(f"prices are for a face of {divisors['price']:g}")
    coupons = by_term["coupon"][by_term["coupon"].numeric & (by_term["coupon"].numbers > 0)]
    median = float(np.median(coupons.numbers)) if len(coupons.text) else 0.0
    own_unit = "percent"
    said: list[str] = []
    if median:
        evidence = Evidence([headings["coupon"]], [], Page("", page.cells))
        own_unit = rate_unit(coupons[coupons.numbers < _OUTLIER * median], evidence, unit, said)
    notes += [f"coupons were {note}" for note in said] or [f"coupons are in {UNIT_NAMES[own_unit]}"]
    divisors["coupon"] = UNITS[own_unit]
    if "spread" in by_term:
        divisors["spread"] = UNITS[_spread_unit(by_term["spread"], headings["spread"])]
    is_checked = unit is None and median / divisors["coupon"] > _USUAL_COUPON and own_unit == "percent"
    return Style(date, dayfirst, divisors, _LEAST_COUPON if is_checked else 0.0, defaults)


def _price_divisor(columns: list[Sheet]) -> float:
    prices = [number for cells in columns for number in cells.numbers[cells.numeric & (cells.numbers > 0)]]
    return 1.0 if prices and np.median(prices) <= HIGHEST_PRICE else UNITS["percent"]


def _spread_unit(cells: Sheet, heading: str) -> str:
    """Return the unit that the cells or their heading give. A spread's size does not show it."""
    said = meant_by(heading, UNIT_WORDS)
    in_heading = said[0] if len(said) == 1 else None
    unit = unit_of_signs(cells[cells.numeric], in_heading) or in_heading
    if unit is None and cells.numbers[cells.numeric].any():
        raise ValueError(
            f"{shown(heading)} does not give its unit; head it 'spread (bp)', 'spread (%)' or 'spread (decimal)', "
            "or leave it out with columns="
        )
    return unit or "decimal"
