"""Which labels of ratings mean default, and which mean that a rating was withdrawn."""

from __future__ import annotations

import re

_WITHDRAWN = re.compile(
    r"((nr|wr|wd|w|rw|pif|paid(off|infull)|p?repaid|matured|notrated|norating|unrated|(ratings?)?withdraw[a-z]*)/?)+"
)
_DEFAULT = re.compile(
    r"((d|sd|rd|def|dflt|pd|(in)?default(ed|s)?|ausfall|d[ée]faut|loss|(writ(e|ten)|charged?)-?off|bankrupt(cy)?)/?)+"
)


def key_of(label: str) -> str:
    """Return a label without its case, punctuation and remarks."""
    plain = label.lower().replace("−", "-").replace("–", "-")
    plain = re.sub(r"\((high|low|h|l)\)", lambda match: "+" if match[1][0] == "h" else "-", plain)
    return re.sub(r"\(.*\)|[\s.%*_]|^(to|from)\b", "", plain)


def is_withdrawn(label: str) -> bool:
    return bool(_WITHDRAWN.fullmatch(key_of(label)))


def is_default(label: str) -> bool:
    return bool(_DEFAULT.fullmatch(key_of(label)))
