"""What the cells of a book say, in the spellings that people use. Each function raises `ValueError` for any other."""

from __future__ import annotations

import re

from ..labels.spellings import meaning_of, squeezed

NO_RIGHT = "none"
# Patterns for a cell in lower case, without spaces or punctuation.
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


def right_type(text: str) -> str:
    return meaning_of(text, _RIGHT_TYPES, "none, european, bermudan or american")


def flag(text: str) -> bool:
    return meaning_of(text, _FLAGS, "yes or no")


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
    is_at_par = squeezed(heading).startswith("redemption") and _AT_PAR.fullmatch(squeezed(text))
    return bool(is_at_par or _NOTHING.fullmatch(squeezed(text) or "n"))


def is_another_kind(text: str, has_rights: bool) -> bool:
    """Return whether a cell names a kind of bond other than the one that the row's terms give."""
    return bool(_OTHER_KINDS.search(text) or (not has_rights and _CALLABLE.search(text)))
