"""Cells that hold one of a few words, in the spellings that people use. Any other raises `ValueError`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypeVar

from ...market import FREQUENCIES

Meaning = TypeVar("Meaning")

FREQUENCY_HEADING = (
    r"((coupon|cpn|payment|pay|interest) )?(frequency|freq)|(coupons|payments|periods) (per|a) year|coupons py"
)
_FREQUENCIES = {
    0: r"0|z|zero(coupon)?|once|atmaturity",
    1: r"1x?|a|y|ann|annual(ly)?|yearly|1y|12m|p1y|p12m|1peryear|pa",
    2: r"2x?|s|sa|semi|semiann(ual(ly)?)?|halfyearly|biannual(ly)?|6m|p6m|2peryear|twiceayear",
    4: r"4x?|q|qtr|qtly|quarter(ly)?|3m|p3m|4peryear",
    12: r"12x?|m|mthly|month(ly)?|1m|p1m|12peryear",
}


def payments_a_year(text: str) -> int:
    """Return the payments a year, which are 0 for a zero-coupon bond."""
    if text.isdecimal() and int(text) in FREQUENCIES and int(text) not in _FREQUENCIES:
        raise ValueError("could be payments a year or months; write annual, semiannual, quarterly or monthly")
    return meaning_of(text, _FREQUENCIES, "1, 2, 4 or 12 payments a year, or a word such as semiannual")


def squeezed(text: str) -> str:
    """Return a cell in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\d)[.,]0*$", "", text.lower()))


def meaning_of(text: str, patterns: Mapping[Meaning, str], expected: str) -> Meaning:
    """Return the meaning whose pattern matches the `squeezed` cell."""
    if not re.search(r"\d[.,]\d*[1-9]|^[-−(]\d", text):
        for meaning, pattern in patterns.items():
            if re.fullmatch(pattern, squeezed(text)):
                return meaning
    raise ValueError(f"is not {expected}")
