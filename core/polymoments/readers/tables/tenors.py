"""Tenors as people spell them: 3M, 1 Yr, 1Y6M, O/N, DGS10, ecb_3m. A label is understood whole or not at all."""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ... import checks
from ...arrays import Array

UNITS = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365, "days": 1 / 365}
# Tenors that agree to this many decimals of a year are the same.
TENOR_DECIMALS = 9
_WORDS = {
    "years": r"years?|yrs?|y|jahre?n?|j|ans?|ann[ée]es?|a[ñn]os?|ann[oi]|(?:a$)|年",
    "months": "months?|monate?n?|mois|mes(?:es|[ei])?|mths?|mos?|m|[ヶヵかカケ个個]?月",
    "weeks": "weeks?|wks?|w|wochen?|semaines?|semanas?|週間?",
    "days": "days?|d|tage?n?|jours?|d[ií]as?|日",
}
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _WORDS.items())
UNIT_WORDS = "|".join(_WORDS.values())
_PART = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?|(?<![a-z])\.\d+)[-_ ]?(?:{_UNIT}|(?P<bracketed>jahr\(e\)))(?![a-z])")
_NUMBER_WORDS = {
    "one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "eight": 8, "nine": 9, "ten": 10,
    "twelve": 12, "fifteen": 15, "eighteen": 18, "twenty": 20, "thirty": 30,
}  # fmt: skip
_SPELLED = re.compile(rf"(?<![a-z])(?<!ty[- ])({'|'.join(_NUMBER_WORDS)})(?=[-_ ](?:year|yr|month|week|day))")
_FOOTNOTE = re.compile(r"(?<=[a-z])(?: ?[*†‡¹²³⁴]+| ?[(\[]\d[)\]])$|(?<=\d)\*+$")

# Days from today to the end of each. Spot is two days ahead, but a spot week is as long as any other.
_MONEY_MARKET = {"o/?n|overnight": 1, "t/?n|tom[-/ ]?next": 2, "s/?n|spot[-/ ]?next": 3, "s/?w|spot[-/ ]?week": 7}
# Codes that hold a tenor in years, by what divides it: the Bundesbank's R10XX and R005X, and the Bank of Canada's.
_PUBLISHED = {r"(?<![a-z])r(\d\d)xx(?![a-z\d])": 1, r"(?<![a-z])r(\d{3})x(?![a-z\d])": 10, r"(?<=^zc)(\d{3,4})yr$": 100}
# Beside a tenor, these make it a range, a bound or a forward start.
_JOINER = r"[-–x×/*+]|to|into|bis|in"
_BEFORE = re.compile(rf"(?:(?<![a-z\d.])[\d.,]+ ?(?:{_JOINER})? ?|^ ?[-−]|[<>≤≥]=? ?|\b(?:over|under|up to|than) )$")
_AFTER = re.compile(rf"^(?: ?(?:{_JOINER})? ?\d+(?![\d.a-z])| ?\+| (?:and|or) (?:over|more|above|less|longer))")

_CODE = re.compile(r"([a-z][a-z\d_ .]*?[a-z_ .]|[a-z]|)(\d+(?:[.,]\d+)?)(?: (?:curncy|index))?")
# What may stand before a bare number: a plain word, or one of FRED's and the Federal Reserve's codes in years.
_PLAIN_PREFIX = re.compile(
    r"(?:(?:zero|spot|par|swap|yield|rate|tenor|term|maturity|df|discount|forward|fwd|zc|y|r|t|x)s?[_ .]*)*"
    r"|[dw]?gs|dswp|dfii|sven(?:y|py|f|1f)|tips(?:y|py|f)|threefy"
)
_TENORS_IN = re.compile(
    r"(?:tenor|matur|term|expir|time|laufzeit)\w*(?: are)?(?: given)?[ _]*(?:in |[(\[,:]) ?(?:in )?"
    r"((?:half|business|trading|working)?[ -]?\w+)"
)
_OTHER_UNIT = re.compile(r"quarters|half[ -]?years?|semesters?|(?:business|trading|working) days|dias [úu]teis")
_BRACKETED_WORD = re.compile(r"[(\[](?:in )?([^\W\d_]{4,})[)\]]")
_UNIT_LETTERS = {"y": "years", "m": "months", "w": "weeks", "d": "days"}
# A longer label is prose, and slow to search.
_LONGEST_LABEL = 400
# A tenor that is repeated with this much text between is only said twice, as in a title and its code.
_FAR_APART = 12
# Beyond these, in years, a number is in another unit.
_LONGEST_TENOR = 150
_LONGEST_BARE_TENOR = 100
_LONGEST_USUAL_TENOR = 50
# Nearly every curve in years has one of these pillars, and few in months do. The others are typical of months.
_USUAL_YEARS = {5, 10}
_USUAL_MONTHS = {3, 6, 9}


class Tenor(NamedTuple):
    """`family` is the rest of the label, which tells SVENY10 from SVENPY10."""

    length: float
    has_unit: bool
    family: str = ""


class Span(NamedTuple):
    years: float
    start: int
    end: int


def is_time_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text.lower()))


def in_digits(text: str) -> str:
    """Return the text in lower case, with "three-year" as "3-year"."""
    return _SPELLED.sub(lambda match: str(_NUMBER_WORDS[match[1]]), text.lower())


def spans(text: str) -> list[Span]:
    """Return the lengths of time in a text of lower case. 1Y6M is one, and 5Y5Y is two."""
    found: list[Span] = []
    last_unit = 0.0
    for part in _PART.finditer(text):
        unit = UNITS.get(part.lastgroup or "", UNITS["years"])
        years = float(part[1].replace(",", ".")) * unit
        if found and unit < last_unit and text[found[-1].end : part.start()] in ("", " ", "_", "-", " and "):
            found[-1] = Span(found[-1].years + years, found[-1].start, part.end())
        else:
            found.append(Span(years, part.start(), part.end()))
        last_unit = unit
    return found


@functools.lru_cache(maxsize=4096)
def read_tenor(label: str) -> Tenor | None:
    """Return a label's tenor. A number with no unit, as in DTB3, is only a candidate: see `read_labels`."""
    if len(label) > _LONGEST_LABEL:
        return None
    label = _FOOTNOTE.sub("", in_digits(label))
    for pattern, days in _MONEY_MARKET.items():
        if match := re.fullmatch(rf"(?:([a-z]+) )?(?:{pattern})(?: (rate|deposit|depo))?", label):
            return Tenor(days * UNITS["days"], True, " ".join(filter(None, match.groups())))
    for pattern, divisor in _PUBLISHED.items():
        if match := re.search(pattern, label):
            return Tenor(int(match[1]) / divisor, True, _without(label, [Span(0, *match.span())]))
    if found := spans(label):
        return Tenor(found[0].years, True, _without(label, found)) if _is_one_tenor(label, found) else None
    if match := _CODE.fullmatch(label):
        return Tenor(float(match[2].replace(",", ".")), False, match[1].strip(" _."))
    return None


def _is_one_tenor(label: str, found: list[Span]) -> bool:
    for first, second in itertools.pairwise(found):
        if first.years != second.years or second.start - first.end < _FAR_APART:
            return False
    is_in_hundredths = re.search(r"(?<![\d.,])0\d\d+ ?y", label)
    is_modified = _BEFORE.search(label[: found[0].start]) or _AFTER.search(label[found[-1].end :])
    return not is_in_hundredths and not is_modified


def _without(label: str, found: list[Span]) -> str:
    for span in reversed(found):
        label = f"{label[: span.start]} {label[span.end :]}"
    return " ".join(label.split()).strip(" _-")


def whole_tenor(label: str) -> Tenor | None:
    """Return the tenor of a label that holds one and nothing else. So 1Y6M does, and neither 5Y5Y nor USD 5Y."""
    tenor = read_tenor(label)
    return None if tenor is None or tenor.family else tenor


def read_labels(labels: Mapping[int, str], tenor_unit: str | None) -> dict[int, Tenor]:
    """Return the labels of one line that are understood. They explain each other."""
    distinct = list(dict.fromkeys(labels.values()))
    tenors = {label: tenor for label in distinct if (tenor := read_tenor(label))}
    tenors |= _j_as_days(tenors)
    tenors |= _letter_first(tenors)
    numbers: dict[str, list[float]] = {}
    for tenor in tenors.values():
        if not tenor.has_unit:
            numbers.setdefault(tenor.family, []).append(tenor.length)
    clear = {family for family, own in numbers.items() if tenor_unit or _is_in_years(family, own)}
    known = {label: own for label, own in tenors.items() if own.has_unit or not own.length or own.family in clear}
    return {place: known[label] for place, label in labels.items() if label in known}


def _is_in_years(prefix: str, numbers: list[float]) -> bool:
    """Return whether numbers are years. Under an unknown code, only those are that months or a count would not be."""
    if _PLAIN_PREFIX.fullmatch(prefix):
        return True
    return prefix != "m" and len(numbers) > 1 and _like_years(numbers) and not _is_a_count(numbers)


def _like_years(numbers: Sequence[float]) -> bool:
    return bool(_USUAL_YEARS & set(numbers)) and max(numbers) <= _LONGEST_USUAL_TENOR


def _is_a_count(numbers: Sequence[float]) -> bool:
    return max(numbers) - min(numbers) == len(set(numbers)) - 1


def _j_as_days(tenors: Mapping[str, Tenor]) -> dict[str, Tenor]:
    """Return the tenors with J as days where the other labels show it. 1J is a year in German and a day in French."""
    as_days = {label: own._replace(length=own.length * UNITS["days"]) for label, own in tenors.items() if _is_j(label)}
    others = [label.lower() for label in tenors if label not in as_days]
    if not as_days or not others:
        return {}
    is_french = any(re.search(r"\d ?(?:a|ans?|y|mois)$", label) for label in others)
    lengths = [own.length for own in {**tenors, **as_days}.values()]
    return as_days if is_french or lengths == sorted(lengths) else {}


def _is_j(label: str) -> bool:
    return bool(re.fullmatch(r"\d+ ?j", label.lower()))


def _letter_first(tenors: Mapping[str, Tenor]) -> dict[str, Tenor]:
    """Return tenors such as M3 and Y5. Y may stand for yield and M for maturity, so the numbers must agree."""
    lettered = {label: own for label, own in tenors.items() if not own.has_unit and own.family in _UNIT_LETTERS}
    letters = {own.family for own in lettered.values()}
    numbers = [own.length for own in lettered.values()]
    if len(letters) == 1 and (letters != {"m"} or len(numbers) < 2 or _USUAL_YEARS & set(numbers) or max(numbers) < 6):
        return {}
    return {label: Tenor(own.length * UNITS[_UNIT_LETTERS[own.family]], True) for label, own in lettered.items()}


def unit_named_in(heading: str, titles: Sequence[str] = ()) -> str | None:
    """Return the unit in the tenors' own heading, or one that a title gives them, as in "maturities in months".

    One that is not understood is returned in its own words, and so is not among `UNITS`.
    """
    phrases = [" ".join(_TENORS_IN.findall(title.lower())) for title in titles]
    for text in (heading.lower(), *phrases):
        if other := _OTHER_UNIT.search(text):
            return other[0]
        words = [word for word in re.findall(r"[^\W\d_]+", text) if len(word) > 1 or f"({word})" in text]
        named = {match.lastgroup for word in words if (match := re.fullmatch(_UNIT, word))}
        if len(named) == 1:
            return named.pop()
    unknown = _BRACKETED_WORD.search(heading.lower())
    return unknown[1] if unknown else None


def in_years(tenors: Sequence[Tenor], stated: str | None, tenor_unit: str | None, notes: list[str]) -> Array:
    """Return the tenors in years. `stated` is the unit that the file gives to bare numbers, if any."""
    bare = [tenor.length for tenor in tenors if not tenor.has_unit and tenor.length]
    if stated not in (None, *UNITS):
        if bare and tenor_unit is None:
            raise ValueError(f"the tenors' unit, {stated!r}, is not understood; pass tenor_unit=, or tenors= in years")
        stated = None
    if bare and tenor_unit and stated not in (None, tenor_unit):
        raise ValueError(f"tenor_unit={tenor_unit!r}, but the file says {stated}")
    unit = tenor_unit or stated
    if bare and unit is None and _unlike_years(bare):
        raise ValueError(f"tenors up to {max(bare):g} have no unit; pass tenor_unit='years', 'months' or 'days'")
    if unit is None and _like_months_then_years(bare):
        raise ValueError("the tenors have no unit, and run like months and then years; pass tenors=, or tenor_unit=")
    if bare and tenor_unit is None:
        notes.append(f"tenors without a unit read as {unit or 'years'}")
    years = [tenor.length if tenor.has_unit else tenor.length * UNITS[unit or "years"] for tenor in tenors]
    return checks.array("tenors, in years,", years, 0, _LONGEST_TENOR)


def _like_months_then_years(numbers: list[float]) -> bool:
    """Return whether numbers run like 3, 6, 1, 2, 5, which are months and then years whose units were lost."""
    falls = [place for place in range(1, len(numbers)) if numbers[place] < numbers[place - 1]]
    if len(falls) != 1 or len(set(numbers)) < len(numbers):
        return False
    return numbers[falls[0] - 1] in _USUAL_MONTHS and numbers[falls[0]] == 1 and len(numbers) > 2


def _unlike_years(numbers: list[float]) -> bool:
    if max(numbers) > _LONGEST_BARE_TENOR:
        return True
    if _USUAL_YEARS & set(numbers) or min(numbers) < 1:
        return False
    in_quarters = set(numbers) >= _USUAL_MONTHS or {6, 12} <= set(numbers) or {12, 24} <= set(numbers)
    return in_quarters or max(numbers) > _LONGEST_USUAL_TENOR


def label_of(years: float) -> str:
    """Return a short label for a time, to show what was read."""
    for letter, unit in _UNIT_LETTERS.items():
        count = years / UNITS[unit]
        if years < 1 and math.isclose(count, round(count)):
            return f"{round(count)}{letter.upper()}"
    return f"{years:.4g}Y"
