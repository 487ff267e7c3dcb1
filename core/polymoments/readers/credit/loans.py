"""A book of loans from a table, with a row for each."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ... import checks
from ...arrays import Array
from ...market import DAYS_A_YEAR, KINDS_OF_LOAN, MAX_TERM, Day, LoanBook, read_day
from ..labels.credit_headings import LOAN_TERMS
from ..labels.dates import PILLAR_YEARS, whole_date
from ..labels.evidence import Evidence
from ..labels.headings import checked_columns, words_of
from ..labels.spellings import meaning_of, payments_a_year
from ..labels.units import UNIT_NAMES, UNITS, rate_unit
from ..tables.sheets import Missing, Page, read_table, shown
from ..tables.sources import Source
from ..tables.tenors import UNITS as TENOR_UNITS
from ..tables.tenors import whole_tenor
from .records import Records, find_records, missing_headings

MAX_LOANS = 500_000
_NEEDED = ["rating", "balance", "rate", "term"]
_LARGEST_BALANCE = 1e18
# A rate outside this range was written in another unit.
_LOWEST_RATE, _HIGHEST_RATE = -0.05, 1.0
# Where the median rate is above the first number, one below the second was more likely typed as a decimal.
_USUAL_RATE, _LEAST_RATE = 0.01, 0.002
# Bare numbers above this, or that are all multiples of half a year's months, may well be months.
_LONGEST_IN_YEARS, _HALF_YEAR = 30, 6
_MONTHLY = 12
_FREQUENCIES = (1, 2, 4, 12)
_TERM_UNITS = {"years": r"years?|yrs?|y", "months": r"months?|mths?|mos?|m", "days": r"days?"}
_KINDS = {
    "bullet": r"bullet(loan)?|b|interestonly|io|atmaturity|nonamorti[sz]ing",
    "amortising": r"(fully)?amort(i[sz](ing|ed|ation))?(loan)?|a|annuity|level(payments?)?|french|instal?lments?",
    "linear": r"linear(amorti[sz]ation)?|straightline|(equal|constant)principal",
}
_ANSWERS = {True: r"y|yes|t|true|1", False: r"n|no|f|false|0"}


def read_loans(
    path: Source,
    *,
    columns: Mapping[str, str | None] | None = None,
    kind: str | None = None,
    frequency: int | None = None,
    unit: str | None = None,
    tenor_unit: str | None = None,
    date: Day | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> LoanBook:
    """Return up to 500,000 loans, from the columns rating, balance, rate, term and kind, and any id, frequency and lgd.

    A bad row refuses the whole file, since the totals would lack it.
    columns: the term under a heading that is not understood, or None to leave that column out.
    kind: "bullet", "amortising" for level payments, or "linear" for equal repayments, if no column gives it.
    frequency: the payments a year, if no column gives them: 1, 2, 4, or by default 12.
    unit, tenor_unit: those of the rates and of the terms that remain, if the file does not show them.
    date: today's date, if the terms are given as maturity dates.
    The sources and the other options are those of `read_curve`.
    """
    given = checked_columns(columns, LOAN_TERMS)
    pages = read_table(path, sheet, decimal, cells, missing)
    records = find_records(pages, LOAN_TERMS, _NEEDED, given, "rating", "loans")
    if records is None:
        raise missing_headings(pages, LOAN_TERMS, _NEEDED, given)
    if len(records) > MAX_LOANS:
        raise ValueError(f"the file has {len(records):,} loans; the limit is {MAX_LOANS:,}. Value it in parts")

    notes = [f"read {len(records):,} loans, with {records.sources}"]
    lines = records.lines
    ids = records["id"].text.tolist() if "id" in records.places else [""] * len(lines)
    balances = records.numbers("balance")
    records.refuse((balances < 0) | (balances > _LARGEST_BALANCE), "balance", f"is not from 0 to {_LARGEST_BALANCE:g}")
    terms = _terms(records, tenor_unit, date, dayfirst, notes)
    records.refuse(
        (terms <= 0) | (terms > MAX_TERM), "term", f"is not above 0 and at most {MAX_TERM:g} years from today"
    )
    return LoanBook(
        names=[own or f"line {line}" for own, line in zip(ids, lines, strict=True)],
        ratings=records.labels("rating"),
        balances=balances,
        rates=_rates(records, unit, notes),
        terms=terms,
        kinds=_kinds(records, kind),
        frequencies=_frequencies(records, frequency, notes),
        lgds=records.shares("lgd") if "lgd" in records.places else None,
        lines=lines,
        notes=notes + records.skipped(),
    )


def _rates(records: Records, unit: str | None, notes: list[str]) -> Array:
    numbers = records.numbers("rate", may_show_unit=True)
    if not numbers.any():
        return numbers
    said: list[str] = []
    own_unit = rate_unit(records["rate"], Evidence([records.heading("rate")], [], Page("", records.body)), unit, said)
    notes += [f"rates were {note}" for note in said] or [f"rates are in {UNIT_NAMES[own_unit]}"]
    rates = numbers / UNITS[own_unit]
    is_outside = (rates < _LOWEST_RATE) | (rates > _HIGHEST_RATE)
    records.refuse(is_outside, "rate", f"is not from {_LOWEST_RATE:.0%} to {_HIGHEST_RATE:.0%}")
    if unit is None and own_unit == "percent" and np.median(rates[rates != 0]) > _USUAL_RATE:
        is_low = (rates > 0) & (rates < _LEAST_RATE) & ~records["rate"].percent_signs
        records.refuse(is_low, "rate", "looks like a decimal among percents; pass unit='percent' if it is one too")
    return rates


def _terms(
    records: Records, tenor_unit: str | None, date: Day | None, dayfirst: bool | None, notes: list[str]
) -> Array:
    """Return the years that each loan has left."""
    cells, heading = records["term"], records.heading("term")
    first = cells.text[0]
    is_a_date = cells.words[0] and (whole_date(first, True, 0) or whole_date(first, False, 0))
    if is_a_date or "date" in words_of(heading):
        if date is None:
            raise ValueError(f"{shown(heading)} holds dates; pass date= today's")
        today = read_day("date", date)
        maturities = records.dates("term", dayfirst, today.year + PILLAR_YEARS)
        return np.array([(maturity - today).days for maturity in maturities]) / DAYS_A_YEAR
    if date is not None:
        raise ValueError(f"date= is for maturity dates, and {shown(heading)} holds none")
    if cells.words.all():
        return np.array(records.meanings("term", _tenor))

    numbers = records.numbers("term")
    stated = [own for own, words in _TERM_UNITS.items() if re.search(rf"\b({words})\b", words_of(heading))]
    if tenor_unit is not None and stated and checks.choice("tenor_unit", tenor_unit, TENOR_UNITS) not in stated:
        raise ValueError(f"tenor_unit={tenor_unit!r}, but the file says {stated[0]}, in {shown(heading)}")
    if tenor_unit is not None or stated:
        return numbers * TENOR_UNITS[checks.choice("tenor_unit", tenor_unit or stated[0], TENOR_UNITS)]
    if numbers.max() > _LONGEST_IN_YEARS or (numbers.max() > _HALF_YEAR and not (numbers % _HALF_YEAR).any()):
        raise ValueError(f"{shown(heading)} may be in months or in years; pass tenor_unit='months' or 'years'")
    notes.append(f"terms are taken for the years that remain, of which the longest is {numbers.max():g}")
    return numbers


def _tenor(text: str) -> float:
    tenor = whole_tenor(text)
    if tenor is None or not tenor.has_unit:
        raise ValueError("is not a term, such as 5Y or 18 months")
    return tenor.length


def _kinds(records: Records, kind: str | None) -> Array:
    if "kind" not in records.places:
        if kind is None:
            raise ValueError(
                "no heading says whether loans are bullet or amortising; name one in columns=, or pass kind="
            )
        return np.full(len(records), checks.choice("kind", kind, KINDS_OF_LOAN))
    if kind is not None:
        raise ValueError(f"kind= is for a file that gives none, and this has {shown(records.heading('kind'))}")
    asked = re.fullmatch(r"(?:is )?(?:(bullet)|amorti[sz](?:ing|ation))", words_of(records.heading("kind")))
    patterns = dict(_KINDS)
    if asked:  # the cells may then say yes or no
        patterns["bullet"] += f"|{_ANSWERS[bool(asked[1])]}"
        patterns["amortising"] += f"|{_ANSWERS[not asked[1]]}"
    return np.array(records.meanings("kind", lambda text: meaning_of(text, patterns, "bullet, amortising or linear")))


def _frequencies(records: Records, frequency: int | None, notes: list[str]) -> Array:
    if "frequency" not in records.places:
        if frequency is None:
            notes.append("payments are taken to be monthly; pass frequency= if they are not")
        elif isinstance(frequency, bool) or frequency not in _FREQUENCIES:
            raise ValueError(f"frequency must be 1, 2, 4 or 12, got {checks.shown(frequency)}")
        return np.full(len(records), int(frequency or _MONTHLY))
    if frequency is not None:
        raise ValueError(
            f"frequency= is for a file that gives none, and this has {shown(records.heading('frequency'))}"
        )
    frequencies = np.array(records.meanings("frequency", payments_a_year))
    records.refuse(frequencies == 0, "frequency", "is not 1, 2, 4 or 12 payments a year")
    return frequencies
