"""Which labels of ratings mean default, which mean that a rating was withdrawn, and how the others rank."""

from __future__ import annotations

import re
from collections.abc import Sequence

_WITHDRAWN = re.compile(
    r"((nr|wr|wd|w|rw|pif|paid(off|infull)|p?repaid|matured|notrated|norating|unrated|(ratings?)?withdraw[a-z]*)/?)+"
)
_DEFAULT = re.compile(
    r"((d|sd|rd|def|dflt|pd|(in)?default(ed|s)?|ausfall|d[ée]faut|loss|(writ(e|ten)|charged?)-?off|bankrupt(cy)?)/?)+"
)
# The agencies' letters, and then those with which a bank's own scale goes on.
_GRADES = ("aaa", "aa", "a", "bbb|baa", "bb|ba", "b", "ccc|caa", "cc|ca", "c", *"defghijk")
# Of a range such as CCC/C or Caa-C, the first grade counts.
_RATING = re.compile(r"([a-k]{1,3}?)([-+1-9]?)(?:(?:/|-|to)c[ac]*)?")
_NOTCHES = {"+": 1, "": 2, "-": 3}


def key_of(label: str) -> str:
    """Return a label without its case, punctuation and remarks."""
    plain = label.lower().replace("−", "-").replace("–", "-")
    plain = re.sub(r"\((high|low|h|l)\)", lambda match: "+" if match[1][0] == "h" else "-", plain)
    return re.sub(r"\(.*\)|[\s.%*_]|^(to|from)\b", "", plain)


def place_of(label: str, ratings: Sequence[str]) -> int | None:
    """Return the one rating that a label means, if any: the same but for its spelling, or CCC/C for CCC."""
    has_decimals = re.search(r"\d\.\d", label)  # 1.5 is not 15
    for simplified in (str,) if has_decimals else (str, key_of, _first_grade):
        places = [place for place, rating in enumerate(ratings) if simplified(rating) == simplified(label)]
        if len(places) == 1:
            return places[0]
    return None


def _first_grade(label: str) -> str:
    return re.sub(r"^(ccc|caa|cc|ca)(/|-|to)c[ac]*$", r"\1", key_of(label))


def is_withdrawn(label: str) -> bool:
    return bool(_WITHDRAWN.fullmatch(key_of(label)))


def is_default(label: str) -> bool:
    return bool(_DEFAULT.fullmatch(key_of(label)))


def scale_order(labels: list[str]) -> list[int] | None:
    """Return the places of the labels, best first, if all are on the agencies' scale."""
    ranks = [rank for label in labels if (rank := scale_rank(label))]
    return sorted(range(len(labels)), key=ranks.__getitem__) if len(ranks) == len(labels) else None


def scale_rank(label: str) -> tuple[int, int] | None:
    """Return the grade and the notch of a label on the agencies' scale."""
    if match := _RATING.fullmatch(key_of(label)):
        for rank, letters in enumerate(_GRADES):
            if match[1] in letters.split("|"):
                return rank, _NOTCHES.get(match[2]) or int(match[2])
    return None
