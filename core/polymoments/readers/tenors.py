"""Tenors as people spell them: 3M, 1 Yr, 1Y6M, O/N, DGS10, ecb_3m, or a bare number."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from .. import checks
from ..arrays import Array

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
# Beyond these, in years, a number is in another unit.
_LONGEST_TENOR = 150
_LONGEST_BARE_TENOR = 100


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


def whole_tenor(label: str) -> Tenor | None:
    """Only if the label holds one tenor and nothing else. So 1Y6M does, and neither 5Y5Y nor USD 5Y."""
    tenor = read_tenor(label)
    if tenor is None or tenor.family:
        return None
    sizes = [UNITS[part.lastgroup or ""] for part in _PART.finditer(label.lower())]
    return tenor if sizes == sorted(set(sizes), reverse=True) else None


def in_years(tenors: Sequence[Tenor], caption: str, tenor_unit: str | None, notes: list[str]) -> Array:
    bare = [tenor.length for tenor in tenors if not tenor.has_unit and tenor.length]
    if tenor_unit is None and bare:
        if not any(tenor.has_unit or tenor.family for tenor in tenors):
            tenor_unit = _unit_named_in(caption)
        like_months = {3, 6, 12} <= set(bare) and 5 not in bare
        if tenor_unit is None and (max(bare) > _LONGEST_BARE_TENOR or like_months):
            raise ValueError(f"tenors up to {max(bare):g} have no unit; pass tenor_unit='years', 'months' or 'days'")
        notes.append(f"tenors without a unit read as {tenor_unit or 'years'}")
    size = UNITS[checks.choice("tenor_unit", tenor_unit or "years", UNITS)]
    years = [tenor.length if tenor.has_unit else tenor.length * size for tenor in tenors]
    return checks.array("tenors, in years,", years, 0, _LONGEST_TENOR)


def _unit_named_in(caption: str) -> str | None:
    named = [unit for unit in UNITS if re.search(rf"(?<![a-z]){unit}?(?![a-z])", caption.lower())]
    return named[0] if len(named) == 1 else None
