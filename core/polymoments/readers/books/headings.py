"""Which column of a book holds which term, by the headings that people use."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from ... import checks
from ..labels.evidence import plain
from ..tables.sheets import Sheet, column_of, listing, shown

_CALL, _PUT = r"(call|calling)", r"(put|putting)"
_FIRST = r"(first|1st|next|nxt|earliest|initial)"
# For each term, patterns for its heading in plain words. A later pattern counts only if no heading fits an earlier one.
TERMS = {
    "id": (
        r"((bond|trade|security|instrument|position|deal|asset) )?(id|identifier)",
        r"(id )?(isin|cusip|sedol|figi)( code)?",
        r"((bond|trade|security|instrument) )?(name|description|code|ticker|ref|reference)",
        r"bond|trade|security|instrument|contract",
    ),
    "issue": (
        r"dated( date)?|(interest )?accrual( start)? date|accrual start|int(erest)? acc(rual)? date|interest from",
        r"issue(d|d on| date)?|issuance( date)?|date of issue|(start|effective)( date)?",
    ),
    "maturity": (r"(final )?(maturity|mat|mty)( date)?|matures( on)?|date of maturity", r"(end|redemption|due) date"),
    "coupon": (r"((annual|fixed) )?(coupon|cpn)( rate)?", r"((interest|fixed) )?rate"),
    "frequency": (
        r"((coupon|cpn|payment|pay|interest) )?(frequency|freq)|(coupons|payments|periods) (per|a) year|coupons py",
    ),
    "day_count": (r"(day|days) ?(count|cnt)( (convention|basis|des|method|fraction))?|dcc|dcf|dc", r"(accrual )?basis"),
    "first_coupon": (r"(first|1st) (coupon|cpn|payment)( date)?",),
    "end_of_month": (r"end of month( rule)?|eom",),
    "calendar": (r"((holiday|payment|business) )?calendar|holidays",),
    "convention": (r"(business|bus) ?day( (convention|rule|adjustment))?|bdc|(payment|roll) convention",),
    "settlement": (r"(settlement|settle)( (lag|days|date))?|days to settle",),
    "callable": (r"(is )?callable( flag)?",),
    "first_call": (rf"{_FIRST} {_CALL}( date)?|callable from|{_CALL} (start|from)( date)?", rf"{_CALL} date"),
    "call_price": (rf"({_FIRST} )?{_CALL} (price|px|strike)", r"strike( price)?"),
    "call_type": (rf"{_CALL} (type|style|exercise|option|feature)", r"(exercise|option) (type|style)|exercise|style"),
    "putable": (r"(is )?putt?able( flag)?",),
    "first_put": (rf"{_FIRST} {_PUT}( date)?|putt?able from|{_PUT} (start|from)( date)?", rf"{_PUT} date"),
    "put_price": (rf"({_FIRST} )?{_PUT} (price|px|strike)",),
    "put_type": (rf"{_PUT} (type|style|exercise|option|feature)",),
    "notice_days": (rf"({_CALL} )?(notice|notification)( period)?( (in )?days)?|days (of )?notice",),
    "price": (
        r"clean( (price|px))?|(price|px) clean|flat price",
        r"((market|mkt|quoted|current) )?(price|px)|quote",
        r"mid( (price|px))?|(price|px) mid",
        r"(last|close|closing)( (price|px))?|(price|px) (last|close)",
    ),
    "dirty_price": (r"(dirty|full|invoice|all in)( (price|px))?|(price|px) dirty",),
    "spread": (r"oas|option adjusted spread", r"(discount )?spread"),
}
# A column that is not read, and whose heading has one of these, may hold a term that would change the bond.
_OTHER_TERMS = re.compile(
    r"(?<![a-z])(call|put(?!t?ing)|sink|amorti|float|frn|margin|step|cap(?!\w)|floor|make ?whole|convert|redemption"
    r"|reset|notice|perpetual|inflation|linker|pik|coupon (?:2|two|schedule))"
)
# A column with such a heading says what kind of bond each is.
_KIND = re.compile(r"(?<![a-z])(type|kind|structure|class|category|product)(?![a-z])")
# Words about a column's unit or format, which do not say what it holds.
_ASIDE = re.compile(
    r"%|(?<![a-z])(in )?(pct|percent|per cent|bps?|decimals?|per 100|of par|of face|p a|per year(?=\))|calendar days"
    r"|(yyyy|dd|mm)\W?(mmm?|dd)\W?(dd|yyyy|yy))(?![a-z])"
)


class Columns(NamedTuple):
    """The place of each term that is `read`, and of the columns that may give `other_terms` or a bond's `kinds`."""

    read: Mapping[str, int]
    other_terms: list[int]
    kinds: list[int]


def columns_of(headings: Sheet, given: Mapping[str, str | None]) -> Columns:
    """Return the columns under a line of headings. `given` has a term, or None, for some of the headings."""
    words = [_words(text) for text in headings.text]
    chosen = _given_places(headings, given)
    read = {term: place for place, term in chosen.items() if term is not None}
    free = [place for place in range(len(words)) if place not in chosen]
    for term in TERMS.keys() - read.keys():
        places = _places(term, words, free)
        if len(places) > 1 and term != "id":
            names = " and ".join(f"{column_of(headings.places[own])} ({shown(headings.text[own])})" for own in places)
            raise ValueError(f"the columns {names} could each be the {term}; leave one out with columns= or cells=")
        if places:
            read[term] = places[0]
    unread = [place for place in free if place not in read.values()]
    other_terms = [place for place in unread if _OTHER_TERMS.search(words[place])]
    return Columns(read, other_terms, [place for place in unread if _KIND.search(words[place])])


def are_headings(line: Sheet, given: Mapping[str, str | None]) -> bool:
    """Return whether a line names a maturity and one more term."""
    words = [_words(text) for text in line.text[line.words]]
    terms = {term for term in TERMS if _places(term, words, range(len(words)))}
    terms |= {term for heading, term in given.items() if term is not None and heading in line.text}
    return "maturity" in terms and len(terms) > 1


def checked_columns(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    given = checks.mapping("columns", columns)
    for heading, term in given.items():
        if term is not None:
            checks.choice(f"the term of the column {checks.shown(heading)}", term, TERMS)
    terms = [term for term in given.values() if term is not None]
    if len(set(terms)) < len(terms):
        raise ValueError(f"columns gives one term to several headings: {checks.shown(given)}")
    return given


def _given_places(headings: Sheet, given: Mapping[str, str | None]) -> dict[int, str | None]:
    texts = headings.text.tolist()
    for heading in given:
        if texts.count(heading) != 1:
            known = listing(list(filter(None, texts)))
            raise ValueError(f"columns names {checks.shown(heading)}, which must be just one of the headings {known}")
    return {texts.index(heading): term for heading, term in given.items()}


def _places(term: str, words: list[str], among: range | list[int]) -> list[int]:
    for pattern in TERMS[term]:
        squeezed = pattern.replace(" ?", "").replace(" ", "")
        if places := [place for place in among if re.fullmatch(squeezed, words[place].replace(" ", ""))]:
            return places
    return []


def _words(heading: str) -> str:
    words = re.findall(r"[^\W_]+", _ASIDE.sub(" ", plain(heading).replace("p.a.", "p a")))
    return " ".join("date" if word == "dt" else word for word in words)
