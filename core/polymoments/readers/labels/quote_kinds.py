"""What kind of quote a file says that its numbers are."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

from ..tables.sheets import shown
from .evidence import Evidence, Meaning, Said, meant_by

QUOTES = {
    "par": "par yields",
    "zero": "zero yields",
    "discount": "discount factors",
    "bill": "bills' rates on a discount basis",
}
FORWARD = "forward"
# The ECB's SR, PY and IF are codes only before a tenor, or where one stood.
_BEFORE_A_TENOR = r"(?= ?\d+[ym]|$)"
_ZERO_PRICES = r"(?:zero(?:[ -]?coupon)?|zcb?)(?: bond)? prices?"
# For each kind: its words, and then the codes of the ECB, the Federal Reserve and the Bundesbank.
_WORDS = {
    "par": (
        r"^par|par(?= ?(?:$|[,;:()/\d]|and |or |-?(?:swap|yield|rate|curve|coupon|bond)))",  # not as in French
        rf"py{_BEFORE_A_TENOR}|(?:sven|tips)py(?:xx)?|(?<=\.)zar(?=\.z)",
    ),
    "zero": (
        rf"(?!{_ZERO_PRICES})(?:z[ée]ros?(?! (?:lower|floor|bound|means|if|or missing))(?:coupon|rates?)?|zc)",
        r"nullkupon\w*",
        r"spot(?![ -/]?(?:date|lag|start|swap|day|next|week|fx|price))",
        rf"sr{_BEFORE_A_TENOR}|(?:sven|tips)y(?:xx)?|zst",
    ),
    "discount": (r"discount ?factors?|^discounts?$|dfs?|(?:abzinsungs|diskont)faktor(?:en)?", _ZERO_PRICES),
    "bill": (r"discount (?:basis|yields?)|bank discount|bills?\b.*\bdiscount rates?", r"dtb(?=\d|$)|tb(?=\d+ms)"),
    FORWARD: (
        r"(?<!carried )(?<!rolled )(?<!going )(?<!filled )forwards?(?![ -](?:fill|look))|fwds?|termin(?:zins|s.tz)\w*",
        r"futures|fra(?= ?\d+ ?[xm]| rates?)|(?:type|instrument): (?:fra|fut\w*)",  # FRA alone may be France
        rf"if{_BEFORE_A_TENOR}|(?:sven|tips)1?f(?:xx)?|^f(?= \d+[ym]?$|\d+[ym]$)",
    ),
}
KIND_WORDS = {kind: "|".join(patterns) for kind, patterns in _WORDS.items()}
_RATE_WORDS = {"rates": r"rates?|yields?|%|per ?cent"}
# These are par yields where nothing else is said.
_USUALLY_PAR = {"par": r"swap rates?|constant[ -]maturity"}
_VOL_WORDS = r"vols?|volatilit(?:y|ies)"
# "Forward zero rates" are forward rates.
_QUALIFYING_FORWARD = {FORWARD: r"(?:forward|fwd)[ -](?:zero|par|swap|discount|start)\w*"}


def kinds_in(texts: Iterable[str]) -> set[str]:
    """Return the kinds of quote that one curve's own headings name. Any that says forward decides."""
    kinds = {kind for text in texts for kind in meant_by(text, KIND_WORDS)}
    return {FORWARD} if FORWARD in kinds else kinds


def require_one_kind(pillars: Sequence[Sequence[str]], meanings: Mapping[Meaning, str]) -> None:
    """Refuse pillars that are of several kinds. Each entry holds the texts about one pillar, with its label first."""
    meant = {text: meant_by(text, meanings) for texts in pillars for text in texts}
    stated = {frozenset(one for text in texts for one in meant[text]): texts[0] for texts in pillars}
    for (first, label), (second, other) in itertools.combinations(stated.items(), 2):
        if first and second and not first & second:
            raise ValueError(
                f"the file says {min(map(str, first))} of the pillar {shown(label)}, and {min(map(str, second))} of "
                f"{shown(other)}; pass cells= or tenors= to keep those of one kind"
            )


def quote_of(evidence: Evidence, quote: str | None, has_forwards: bool, notes: list[str]) -> str:
    """Return the kind of quote.

    `has_forwards` says whether another curve in the file explains a title about forwards.
    """
    each = evidence.by_scope(KIND_WORDS)
    for said in each[:1] if has_forwards else each:
        if _is_forward(said) and (said.binding or quote is None):
            raise ValueError(
                f"{said.source} says that these are forward rates, and a curve needs rates from today; pass sheet= "
                "or column= for other numbers, or cells= without those words if they are wrong"
            )
    vols = evidence.finds(_VOL_WORDS)
    if vols.is_own:
        raise ValueError(f"{vols.source} says that these are vols; pass column= or sheet= for a curve's quotes")
    said = evidence.says(KIND_WORDS)
    if quote == "discount" and said.single == "zero" and not meant_by(said.text, _RATE_WORDS):
        return quote  # a zero curve may be given by its discount factors
    if said.binding and "bill" in said.options and quote not in (None, *said.options):
        raise ValueError(f"quote={quote!r}, but {said.source} says bills on a discount basis; pass quote='bill'")
    said.require("quote", quote)
    if quote == "zero" and not said.options:
        evidence.says(_USUALLY_PAR).require("quote", quote)
    chosen = quote or said.single
    if chosen is None:
        cause = f"speaks of {' and '.join(said.options)}" if said.options else "does not say what its quotes are"
        raise ValueError(f"the file {cause}; pass quote='par', 'zero', 'discount' or 'bill'")

    if said.options and chosen not in said.options:
        notes.append(f"read as {QUOTES[chosen]}, though {shown(said.text)} says {' and '.join(said.options)}")
    if chosen in ("par", "zero") and evidence.mentions("(?:t-?)?bills?"):
        notes.append("bills were read as yields; pass quote='bill' for rates on a discount basis")
    return chosen


def _is_forward(said: Said[str]) -> bool:
    if FORWARD not in said.options:
        return False
    return said.is_own or said.single == FORWARD or bool(meant_by(said.text, _QUALIFYING_FORWARD))


def about(quote: str, evidence: Evidence) -> Evidence:
    """Return the evidence without the titles that are about other kinds of quote alone, as a legend's lines are."""

    def kept(lines: Sequence[str]) -> list[str]:
        kinds = {line: meant_by(line, KIND_WORDS) for line in lines}
        return [line for line, own in kinds.items() if not own or quote in own]

    return evidence._replace(titles=kept(evidence.titles), covers=kept(evidence.covers))
