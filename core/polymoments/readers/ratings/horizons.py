"""The period that a migration table covers, from the words around it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from enum import IntEnum

from ..labels.evidence import Evidence, descriptions, plain
from ..tables.sheets import Sheet, shown
from ..tables.tenors import UNITS, Span, in_digits, spans, unit_named_in

HORIZON_HEADING = re.compile(r"(?:time |risk )?(?:horizon|tenor|term|years|months)(?: ?\(?(?:in )?\w+\)?)?")
_BARE_HORIZON = re.compile(r"(?:^|\b(?:time|risk) )(horizon|tenor|years|months)( ?\(?[a-z ]*\)?)[ :=]+(\d+(?:\.\d+)?)$")
_MIGRATIONS = r"[ )]*(?:(?!average)[a-z&]+ ){0,3}?(?:transition|migration|matri|horizon|rates|probabilit)"
_ADJECTIVES = {
    r"(?<!semi[- ])annual|yearly": 1.0,
    "semi[- ]?annual|half[- ]yearly": 0.5,
    "biennial": 2.0,
    "triennial": 3.0,
    "quarterly": 0.25,
    "monthly": UNITS["months"],
    "weekly": UNITS["weeks"],
}
# These say that it is not a year, and not what it is.
_VAGUE = re.compile(r"multi[- ]?(?:year|period)|mehrjähr|(?:daily|bi-?annual) (?:\w+ )?(?:transition|migration)")
# German joins the number to its word, as in "dreijährig" and "5-Jahres-Matrix".
_GERMAN = re.compile(r"(?<![a-z\d])(ein|zwei|drei|vier|fünf|zehn|\d+)-?j[aä]hr\w*")
_GERMAN_NUMBERS = {"ein": "1", "zwei": "2", "drei": "3", "vier": "4", "fünf": "5", "zehn": "10"}
# Next to these, a length of time may be that of the history that the table was estimated from.
_SAMPLE_BEFORE = re.compile(
    r"(?:last|past|sample|data|history|based on|from|averaged?\b.*\bover|observed over)\W*(?:the |of )?$"
)
_SAMPLE_AFTER = re.compile(r"\W*(?:of |period of )?(?:average|avg|mean|histor|sample|data|study|window|observ|look)")
# No agency publishes a longer horizon.
_LONGEST_HORIZON = 20


class _Sureness(IntEnum):
    """How sure it is that a length of time is the horizon."""

    SAMPLE = 0
    ADJECTIVE = 1
    LIKELY = 2
    CERTAIN = 3


# A mention of no known length. It leaves the horizon unclear, unless another is surer.
_DOUBT = (math.nan, _Sureness.SAMPLE)


def beside_a_table(columns: Sequence[tuple[str, Sheet]]) -> list[str]:
    """Return what a table's other columns say of it, with their headings. A horizon may be a bare number."""
    texts = descriptions(columns)
    for heading, cells in columns:
        if HORIZON_HEADING.fullmatch(plain(heading)):
            texts += [f"{heading}: {text}" for text in dict.fromkeys(cells.text[~cells.missing])]
    return texts


def horizon_of(evidence: Evidence, notes: list[str]) -> tuple[float | None, bool]:
    """Return the horizon in years, or None if it is unclear, and whether the file states it."""
    doubts: list[str] = []
    for texts, _ in evidence.scopes:
        mentions = [(years, sureness, text) for text in texts for years, sureness in _mentions(text)]
        surest = max((sureness for _, sureness, _ in mentions), default=_Sureness.SAMPLE)
        best = {years: text for years, sureness, text in mentions if sureness == surest}
        if surest == _Sureness.SAMPLE:
            doubts += [text for years, text in best.items() if years != 1]
        elif len(best) == 1:
            return best.popitem()[0], True
        else:
            doubts += best.values()
            break
    if doubts:
        notes.append(f"{shown(doubts[0])} leaves the horizon unclear; pass years= for the generator")
        return None, False
    notes.append("the file gives no horizon, so it was taken as one year")
    return 1.0, False


def _mentions(text: str) -> Iterator[tuple[float, _Sureness]]:
    text = in_digits(plain(text))
    text = _GERMAN.sub(lambda match: f"{_GERMAN_NUMBERS.get(match[1], match[1])} jahre", text)
    if text.startswith("source"):
        return
    if _VAGUE.search(text):
        yield _DOUBT
    if bare := _BARE_HORIZON.search(text):
        unit = unit_named_in(f"{bare[1]} {bare[2]}") or "years"
        if unit in UNITS:
            yield float(bare[3]) * UNITS[unit], _Sureness.CERTAIN
        else:
            yield _DOUBT
    lengths = [span for span in spans(text) if span.years and not re.match(r"(?:19|20)\d\d", text[span.start :])]
    horizons = [span for span in lengths if not _is_of_the_sample(span, text)]
    yield from ((span.years, _Sureness.SAMPLE) for span in lengths if span not in horizons)
    is_certain = any(_is_announced(span, text) for span in horizons)
    yield from ((span.years, _Sureness.CERTAIN if is_certain else _Sureness.LIKELY) for span in horizons)
    for adjective, years in _ADJECTIVES.items():
        is_of_the_rates = re.search(rf"\b(?:{adjective}) (?:\w+ )?(?:transition|migration|matri|rates|probab)", text)
        if is_of_the_rates or re.search(rf"(?:^|[(,:] ?)(?:{adjective})(?:$|[),])", text):
            yield years, _Sureness.ADJECTIVE


def _is_of_the_sample(span: Span, text: str) -> bool:
    is_worded = _SAMPLE_BEFORE.search(text[: span.start]) or _SAMPLE_AFTER.match(text[span.end :])
    return bool(is_worded) or span.years > _LONGEST_HORIZON


def _is_announced(span: Span, text: str) -> bool:
    before, after = text[: span.start], text[span.end :]
    return not before + after or bool(re.match(_MIGRATIONS, after) or re.search(r"horizon\W*(?:of )?$", before))
