"""Tenors as people spell them: 3M, 1 Yr, 1Y6M, O/N, DGS10, ecb_3m, or a bare number."""

from __future__ import annotations

import re
from typing import NamedTuple

UNITS = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365, "days": 1 / 365}
_WORDS = {
    "years": "years?|yrs?|y|jahre?|j|ans?",
    "months": "months?|monate?|mois|mths?|mos?|m",
    "weeks": "weeks?|wks?|w",
    "days": "days?|d",
}
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _WORDS.items())
_PART = re.compile(rf"(\d+(?:[.,]\d+)?)[-_ ]?(?:{_UNIT})(?![a-z])")
# A longer label is prose, and slow to search.
_LONGEST_LABEL = 200


class Tenor(NamedTuple):
    """`family` is the rest of the label, which tells SVENY10 from SVENPY10."""

    length: float
    has_unit: bool
    family: str


def read_tenor(label: str) -> Tenor | None:
    label = label.lower()
    if label in ("on", "o/n", "overnight"):
        return Tenor(UNITS["days"], True, "")
    if len(label) > _LONGEST_LABEL:
        return None
    if parts := list(_PART.finditer(label)):
        years = sum(float(part[1].replace(",", ".")) * UNITS[part.lastgroup or ""] for part in parts)
        return Tenor(years, True, _PART.sub("", label).strip(" _-"))
    match = re.fullmatch(r"([a-z][a-z0-9_ ]*?[a-z_ ]|[a-z]|)(\d+(?:[.,]\d+)?)", label)
    if not match:
        return None
    prefix, number = match.groups()
    return Tenor(float(number.replace(",", ".")), False, prefix.strip(" _"))


def unit_named_in(caption: str) -> str | None:
    named = [unit for unit in UNITS if re.search(rf"(?<![a-z]){unit}?(?![a-z])", caption.lower())]
    return named[0] if len(named) == 1 else None
