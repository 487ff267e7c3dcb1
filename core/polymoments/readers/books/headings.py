"""Which column of a book holds which term, by the headings that people use."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..labels.headings import Given, given_places, places_of, terms_named, words_of
from ..labels.spellings import FREQUENCY_HEADING
from ..tables.sheets import Sheet

_CALL, _PUT = r"(call|calling)", r"(put|putting)"
_FIRST = r"(first|1st|next|nxt|earliest|initial)"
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
    "frequency": (FREQUENCY_HEADING,),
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


class Columns(NamedTuple):
    """The place of each term that is `read`, and of the columns that may give `other_terms` or a bond's `kinds`."""

    read: Mapping[str, int]
    other_terms: list[int]
    kinds: list[int]


def columns_of(headings: Sheet, given: Given) -> Columns:
    """Return the columns under a line of headings."""
    read = places_of(headings, TERMS, given)
    settled = {*read.values(), *given_places(headings, given)}
    unread = {place: words_of(text) for place, text in enumerate(headings.text) if place not in settled}
    other_terms = [place for place, words in unread.items() if _OTHER_TERMS.search(words)]
    return Columns(read, other_terms, [place for place, words in unread.items() if _KIND.search(words)])


def are_headings(line: Sheet, given: Given) -> bool:
    """Return whether a line names a maturity and one more term."""
    terms = terms_named(line, TERMS, given)
    return "maturity" in terms and len(terms) > 1
