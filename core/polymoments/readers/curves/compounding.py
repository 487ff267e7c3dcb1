"""How a curve's quotes compound, and the discount factors that they give."""

from __future__ import annotations

import numpy as np

from ... import checks
from ...arrays import TINY, Array
from ...errors import warn
from ...market import MAX_FREQUENCY, par_discounts
from ..labels.evidence import Evidence, Said
from ..labels.quote_kinds import QUOTES
from ..tables.sheets import shown

CONTINUOUS, SIMPLE = 0, -1
_NAMED = {CONTINUOUS: "continuously", SIMPLE: "as simple interest", 1: "once a year"}
_COMPOUNDS = r"(?:comp(?:ound\w*)?|coupons?|effective|fixed(?: leg)?|pay\w*)"


def _of_interest(period: str) -> str:
    """Return a pattern for a compounding period.

    It needs a word or brackets, as "monthly" may describe the sampling.
    """
    beside_a_word = rf"{period}[ ,-]+{_COMPOUNDS}|{_COMPOUNDS}(?: \w+)?[ :=]+{period}"
    return rf"{beside_a_word}|(?<=\(){period}(?=[,)])|(?<=, ){period}(?=\))" if "annual" in period else beside_a_word


# By times a year.
COMPOUNDING_WORDS = {
    1: _of_interest(r"(?<!semi[- ])(?<!half[- ])(?:annual|year)(?:ly)?") + r"|(?<!semi[- ])annual(?= zero| spot)",
    2: r"semi[- ]?annual(?:ly)?|half[- ]yearly|(?:bond|coupon)[- ]equivalent|bey",
    4: _of_interest("quarterly"),
    12: _of_interest("monthly"),
    CONTINUOUS: r"continuous(?:ly)?(?! (?:time|series|data))|cont\.? comp\w*|stetig\w*",
    SIMPLE: r"simpl[ey][ ,-]+(?:comp\w*|interest|rates?)|compounding[ :=]+simple|(?<=\()simple(?=[,)])",
}
_DAY_COUNT = r"(?:act(?:ual)?|a) ?/ ?360"

# Government par yields are mostly those of bonds that pay twice a year.
_USUAL_COUPONS = 2
# A bill's discount runs for its days over 360, and a tenor's year has 365.
_BILL_YEARS = 365 / 360
# Beyond these, a number is in another unit or is another kind of quote.
_LOWEST_YIELD = -0.5
_HIGHEST_YIELD = 5
_HIGHEST_FIRST_YIELD = 0.5
_HIGHEST_DISCOUNT = 2


def discounts_of(
    times: Array, quotes: Array, quote: str, evidence: Evidence, frequency: int | None, notes: list[str]
) -> Array:
    if quote == "discount":
        first_log = np.log(max(quotes[0], TINY))
        if abs(first_log) > _HIGHEST_FIRST_YIELD * times[0] or quotes.max() > _HIGHEST_DISCOUNT:
            raise ValueError(f"{quotes[0]:g} at {times[0]:g} years is no discount factor; check quote= and unit=")
        return quotes
    checks.array(f"{QUOTES[quote]}, in decimals,", quotes, _LOWEST_YIELD, _HIGHEST_YIELD)
    if quote == "bill":
        notes.append("a bill's price is 1 less its rate times days/360")
        return 1 - quotes * times * _BILL_YEARS

    if evidence.mentions(_DAY_COUNT):
        notes.append("the file names a day count of 360, and none was applied")
    periods = _periods(evidence, quote, frequency, notes)
    if quote == "par":
        notes.append(f"bootstrapped as par bonds that pay {_named(periods)}")
        return par_discounts(times, quotes, periods)
    notes.append(f"zero yields compounded {_named(periods)}")
    if periods == SIMPLE:
        return 1 / (1 + quotes * times)
    continuous = quotes if periods == CONTINUOUS else periods * np.log1p(quotes / periods)
    return np.exp(-times * continuous)


def _named(periods: int) -> str:
    return _NAMED.get(periods, f"{periods} times a year")


def _periods(evidence: Evidence, quote: str, frequency: int | None, notes: list[str]) -> int:
    """Return how many times a year the quotes compound, or CONTINUOUS or SIMPLE."""
    said = evidence.says(COMPOUNDING_WORDS)
    if not said.options and frequency is None:
        said = _on_the_cover(evidence, notes)
    stated = " and ".join(map(_named, said.options))
    options = said.options
    if quote == "par":  # simple interest is that of the pillars before the first coupon
        options = [MAX_FREQUENCY if own == CONTINUOUS else own for own in options if own != SIMPLE]
    if frequency is not None:
        if options and said.binding and frequency not in options:
            raise ValueError(f"frequency={frequency}, but {said.source} says that it compounds {stated}")
        return frequency
    if len(options) > 1:
        raise ValueError(f"{said.source} speaks of compounding {stated}; pass frequency=, or cells= with one curve")
    if options:
        return options[0]
    return _USUAL_COUPONS if quote == "par" else CONTINUOUS


def _on_the_cover(evidence: Evidence, notes: list[str]) -> Said[int]:
    """Return the one way of compounding that the workbook's sheets of text speak of. Several give a warning."""
    said = evidence._replace(own=(), titles=evidence.covers).says(COMPOUNDING_WORDS)
    if len(said.options) > 1:
        stated = " and ".join(map(_named, said.options))
        warn(f"another sheet speaks of compounding {stated}, and neither was applied; pass frequency=", UserWarning)
        return Said([])
    if said.options:
        notes.append(f"took the compounding from another sheet, which says {shown(said.text)}")
    return said
