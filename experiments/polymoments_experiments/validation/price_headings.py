"""What a heading in a table of prices means. It is understood with its unit, or not at all."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from polymoments.support import COMPOUNDING_WORDS, TENOR_UNITS, UNIT_WORDS, meant_by, unit_named_in

Meaning = TypeVar("Meaning")

TIME, VALUE, CONTRACT, HARMLESS = "time", "value", "contract", "harmless"
CONTINUOUS = 0

_TIME_UNITS = {"years?|yrs?|y": 1.0, "months?|mths?|mos?|m": 12.0, "weeks?|wks?|w": 365 / 7, "days?|d": 365.0}
_UNITS = {
    "%(?: of (?:face|par|notional))?|per ?cent|pct|(?:per|/|face|par) ?100(?: face| notional)?": "percent",
    "bps?|basis points?": "bp",
    "decimals?|fraction|per (?:1|unit)(?: face| notional)?": "decimal",
}
_COMPOUNDING = {
    "continuous(?:ly)?|cont|cc": CONTINUOUS,
    "semi[ -]?annual(?:ly)?": 2,
    "annual(?:ly)?": 1,
    "quarterly": 4,
    "monthly": 12,
}
_FILLER = r"\b(?:in|compounded|compounding|p\.a)\b|[\s()\[\],;.:]"
# After a price, a remark in brackets may name a currency or a system. With any of these it may be a scale.
_SCALES = r"\d|thousand|[mb]illion|mille|‰|cent|tick|pip|point|log|\b(?:k|mm?|bn)\b"

# The quantity that each kind of value stands for, if it says.
_VALUES = {
    "(?:(?:zero|coupon|bond|zcb|model)[ -])*prices?|discount(?: factors?)?|df|n?pv": "price",
    "(?:zero |spot |zero[ -]coupon )?yields?|(?:zero|spot) rates?": "yield",
    "(?:cumulative )?(?:default prob(?:ability|abilities)?|probability of default|pd)": "default_probability",
    "(?:cumulative )?(?:expected (?:credit )?loss(?:es)?|ecl)": "expected_loss",
    "cds(?: spreads?| premium)?": "cds_spread",
    "values?|probability|(?:par )?spreads?": None,
}
_ROLES = {
    TIME: "t|times?|(?:time to )?maturity|ttm|tenor|term|horizon|years?|months|weeks|days",
    CONTRACT: "contract|name|instrument|trade",
    "from": "from|(?:initial )?rating",
    "to": "to",
    HARMLESS: r"(?:trade |row )?id|row|line|index|no\.?|number|#|unnamed: \d+|(?:std |standard )?error|d/d\S+",
}
# How the state of a model with one factor may be headed, beside its own name.
_ONLY_STATE = "state|r|x|(?:short[ -]?)?rate|factor"
# A unit in a part of a title that has such a word is not that of the values.
_ABOUT_ANOTHER = re.compile(
    r"(?<!zero )(?<!spot )\b(?:rates?|r|states?|vol\w*|tol\w*|errors?|coupons?|strikes?|mean)\b"
)
# A longer cell is prose.
_LONGEST_HEADING = 80


class Heading(NamedTuple):
    """A state's `role` is its place among the model's states.

    per_year: for a time, how many of its unit make a year, if it names one.
    unit, frequency: those that it names, if any.
    unclear: what it has in brackets, if that may change the numbers' meaning and is not understood.
    """

    role: str | int
    quantity: str | None = None
    per_year: float | None = None
    unit: str | None = None
    frequency: int | None = None
    unclear: str = ""


@functools.lru_cache(maxsize=1024)
def read_heading(text: str, states: tuple[str, ...]) -> Heading | None:
    if len(text) > _LONGEST_HEADING:
        return None
    if text in states:
        return Heading(states.index(text))
    plain = _plain(text)
    for pattern, heading in _patterns(states).items():
        match = re.fullmatch(rf"(?:{pattern})(?![a-z0-9])(.*)", plain)
        if match and (found := _qualified(heading, plain, match[1])):
            return found
    return None


def titled(heading: Heading, titles: Sequence[str]) -> Heading:
    """With what the nearest title says of this column, where the heading itself says nothing."""
    if heading.role == TIME and heading.per_year is None and (unit := unit_named_in("", titles)):
        if unit not in TENOR_UNITS:
            raise ValueError(f"prices has its times in {unit!r}; give them in years, months, weeks or days")
        return heading._replace(per_year=1 / TENOR_UNITS[unit])
    if heading.role != VALUE:
        return heading
    clauses = [clause for title in titles for clause in re.split("[;,]| and ", title.lower())]
    clauses = [clause for clause in clauses if not _ABOUT_ANOTHER.search(clause)]
    unit = heading.unit or _first(clauses, {**UNIT_WORDS, "percent": f"{UNIT_WORDS['percent']}|per 100"})
    frequency = heading.frequency
    if heading.quantity == "yield" and frequency is None:
        frequency = _first(clauses, {count: words for count, words in COMPOUNDING_WORDS.items() if count >= 0})
    return heading._replace(unit=unit, frequency=frequency)


def _first(clauses: Sequence[str], meanings: Mapping[Meaning, str]) -> Meaning | None:
    return next((meaning for clause in clauses for meaning in meant_by(clause, meanings)), None)


def _plain(text: str) -> str:
    return text.lower().replace("_", " ")


def _patterns(states: tuple[str, ...]) -> dict[str, Heading]:
    patterns = {}
    for place, name in enumerate(states):
        names = re.escape(_plain(name)) + (f"|{_ONLY_STATE}" if len(states) == 1 else "")
        patterns[rf"(?:initial |start(?:ing)? |current )?(?:{names})(?: ?0|\(0\))?"] = Heading(place)
    patterns |= {pattern: Heading(VALUE, quantity) for pattern, quantity in _VALUES.items()}
    return patterns | {pattern: Heading(role) for role, pattern in _ROLES.items()}


def _qualified(heading: Heading, whole: str, after_name: str) -> Heading | None:
    """With what follows its name. Other words there make it some other heading, unless they are in brackets."""
    left = after_name
    if heading.role == TIME:
        _, left = _taken(_TIME_UNITS, left)
        per_year, _ = _taken(_TIME_UNITS, whole)
        heading = heading._replace(per_year=per_year)
    elif heading.role == VALUE or isinstance(heading.role, int):
        unit, left = _taken(_UNITS, left)
        heading = heading._replace(unit=unit)
    if heading.quantity in ("yield", "cds_spread"):
        frequency, left = _taken(_COMPOUNDING, left)
        heading = heading._replace(frequency=frequency)

    if not re.sub(_FILLER, "", left):
        return heading
    if not re.fullmatch(r" ?[(\[].*[)\]]", after_name):
        return None
    is_a_price = heading.role == VALUE and heading.quantity in ("price", None)
    is_a_label = heading.role in (CONTRACT, "from", "to", HARMLESS)
    if is_a_label or (is_a_price and not re.search(_SCALES, left)):
        return heading
    return heading._replace(unclear=after_name.strip())


def _taken(meanings: Mapping[str, Meaning], text: str) -> tuple[Meaning | None, str]:
    """The meaning of the first of these phrases that the text has, and the text without it."""
    for pattern, meaning in meanings.items():
        left, count = re.subn(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", " ", text, count=1)
        if count:
            return meaning, left
    return None, text
