"""What the cells of a book say, in the spellings that people use. Each function raises `ValueError` for any other."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypeVar

from ...market import FREQUENCIES

Meaning = TypeVar("Meaning")

NO_RIGHT = "none"
# Patterns for a cell in lower case, without spaces or punctuation.
_FREQUENCIES = {
    0: r"0|z|zero(coupon)?|once|atmaturity",
    1: r"1x?|a|y|ann|annual(ly)?|yearly|1y|12m|p1y|p12m|1peryear|pa",
    2: r"2x?|s|sa|semi|semiann(ual(ly)?)?|halfyearly|biannual(ly)?|6m|p6m|2peryear|twiceayear",
    4: r"4x?|q|qtr|qtly|quarter(ly)?|3m|p3m|4peryear",
    12: r"12x?|m|mthly|month(ly)?|1m|p1m|12peryear",
}
_RIGHT_TYPES = {
    NO_RIGHT: r"none|no?|nc|nocall|noput|(non|not)(callable|putt?able)|bullet|straight|false|0",
    "european": r"(e|eu|eur|euro|european|once|onetime|single)(call|put)?",
    "bermudan": r"(b|berm|bermuda|bermudan|bermudian|discrete|coupondates)(call|put)?",
    "american": r"(a|am|amer|american|continuous(ly)?|(at)?anytime)(call|put)?",
}
_FLAGS = {True: r"y|yes|t|true|1|x|callable|putt?able", False: r"n|no|f|false|0|none|(non|not)(callable|putt?able)"}
# A cell that says so, in a column for a term that is not read, leaves the bond as it is.
_NOTHING = re.compile(r"n|no|f|false|0+|none|na|fixed|bullet|atmaturity")
_AT_PAR = re.compile(r"par|100")
_OTHER_KINDS = re.compile(
    r"(?<![a-z])(float|frn|variable|step|sink|amorti|convert|perp|linke[rd]|inflation|pik|swap|make.?whole)",
    re.IGNORECASE,
)
_CALLABLE = re.compile(r"(?<!non)(?<!non.)(?<!not )(callable|putt?able)", re.IGNORECASE)
# Prices in 32nds, as in 99-16, 99-16+ or 99'162, and coupons such as 5 7/8.
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-':]([0-2]\d|3[01])([+0-7]?)")
_MIXED_FRACTION = re.compile(r"(\d{1,3})[ -](\d{1,2})/(2|4|8|16|32|64) ?%?")
_DAYS = re.compile(r"(?:t ?\+ ?)?(\d+)(?:[.,]0*)? ?(?:d|days?|calendar days?)?", re.IGNORECASE)


def frequency(text: str) -> int:
    """Return the payments a year, which are 0 for a zero-coupon bond."""
    if text.isdecimal() and int(text) in FREQUENCIES and int(text) not in _FREQUENCIES:
        raise ValueError("could be payments a year or months; write annual, semiannual, quarterly or monthly")
    return _meaning(text, _FREQUENCIES, "1, 2, 4 or 12 payments a year, or a word such as semiannual")


def right_type(text: str) -> str:
    return _meaning(text, _RIGHT_TYPES, "none, european, bermudan or american")


def flag(text: str) -> bool:
    return _meaning(text, _FLAGS, "yes or no")


def days(text: str) -> int:
    match = _DAYS.fullmatch(text)
    if not match:
        raise ValueError("is not a whole number of days")
    return int(match[1])


def fractional(text: str) -> float:
    """Return a number that is written with a fraction, in 32nds, or as "par"."""
    if text.lower() == "par":
        return 100.0
    if match := _THIRTY_SECONDS.fullmatch(text):
        eighths = int(match[3].replace("+", "4") or 0)
        return int(match[1]) + (int(match[2]) + eighths / 8) / 32
    if (match := _MIXED_FRACTION.fullmatch(text)) and int(match[2]) < int(match[3]):
        return int(match[1]) + int(match[2]) / int(match[3])
    raise ValueError("is not a number")


def says_nothing(heading: str, text: str) -> bool:
    """Return whether a cell denies the term that its heading names, or only says that the bond is repaid at par."""
    is_at_par = _key(heading).startswith("redemption") and _AT_PAR.fullmatch(_key(text))
    return bool(is_at_par or _NOTHING.fullmatch(_key(text) or "n"))


def is_another_kind(text: str, has_rights: bool) -> bool:
    """Return whether a cell names a kind of bond other than the one that the row's terms give."""
    return bool(_OTHER_KINDS.search(text) or (not has_rights and _CALLABLE.search(text)))


def _key(text: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\d)[.,]0*$", "", text.lower()))


def _meaning(text: str, patterns: Mapping[Meaning, str], expected: str) -> Meaning:
    if not re.search(r"\d[.,]\d*[1-9]|^[-−(]\d", text):
        for meaning, pattern in patterns.items():
            if re.fullmatch(pattern, _key(text)):
                return meaning
    raise ValueError(f"is not {expected}")
