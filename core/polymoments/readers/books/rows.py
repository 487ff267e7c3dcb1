"""One row of a book, turned into a bond. A cell that cannot be read is named, and costs only its own row."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from ...instruments import DatedBond, dated_bond
from ...market import HIGHEST_PRICE, calendar_name, convention_name, day_count_name
from ..labels.dates import PILLAR_YEARS, whole_date
from ..labels.spellings import payments_a_year
from ..tables.numerals import Kind
from ..tables.sheets import Sheet, shown
from . import spellings
from .headings import Columns
from .spellings import NO_RIGHT

Read = TypeVar("Read")

# A market price, and a call or put price, below these shares of the face were written in another unit.
_LOWEST_PRICE, _LOWEST_CALL = 0.02, 0.1
# So was a coupon above this, or a spread beyond it.
_HIGHEST_RATE = 0.5


class Style(NamedTuple):
    """What the whole file shows about how its cells are written, and the `defaults` for those that are blank.

    divisors: what turns each term's numbers into decimals.
    least_coupon: a coupon above 0 and below this is out of line with the unit.
    """

    date: datetime.date
    dayfirst: bool
    divisors: Mapping[str, float]
    least_coupon: float
    defaults: Mapping[str, str]


class Trade(NamedTuple):
    """A bond, its dirty `price` for a face of 1, and its `spread` in decimals. Either may be NaN."""

    bond: DatedBond
    price: float
    spread: float


class Row:
    """The `cells` of one line, under `headings`."""

    def __init__(self, cells: Sheet, headings: Sheet, columns: Columns, style: Style) -> None:
        self._cells = cells
        self._headings = headings
        self._columns = columns
        self._style = style

    def trade(self) -> Trade:
        """Return the row's trade, or raise `ValueError` with the cause."""
        maturity, coupon = self._needed("maturity", self._date), self._needed("coupon", self._coupon)
        calls, call_type = self._rights("call", "callable")
        puts, put_type = self._rights("put", "putable")
        self._require_no_other_terms(bool(calls or puts))
        frequency = self._word("frequency", payments_a_year)
        if not frequency and coupon:
            raise ValueError("it has a coupon, and no frequency")
        bond = dated_bond(
            self._date("issue"),
            maturity,
            coupon,
            frequency or 1,
            self._needed("day_count", lambda term: self._word(term, day_count_name)),
            date=self._style.date,
            calendar=self._word("calendar", calendar_name),
            convention=self._word("convention", convention_name) or "following",
            settlement=self._settlement(),
            first_coupon=self._date("first_coupon"),
            end_of_month=bool(self._word("end_of_month", spellings.flag)),
            calls=calls,
            call_type=call_type,
            puts=puts,
            put_type=put_type,
            notice_days=self._word("notice_days", spellings.days) or 0,
        )
        spread = self._number("spread", -_HIGHEST_RATE, _HIGHEST_RATE)
        return Trade(bond, self._price(bond), math.nan if spread is None else spread)

    def _price(self, bond: DatedBond) -> float:
        clean = self._number("price", _LOWEST_PRICE, HIGHEST_PRICE)
        if clean is not None:
            return clean + bond.accrued
        return self._number("dirty_price", _LOWEST_PRICE, HIGHEST_PRICE) or math.nan

    def _rights(self, name: str, flag: str) -> tuple[dict[datetime.date, float], str]:
        first, has_them = self._date(f"first_{name}"), self._word(flag, spellings.flag)
        kind = self._word(f"{name}_type", spellings.right_type, has_default=first is not None)
        price = self._number(f"{name}_price", 0.0, HIGHEST_PRICE)
        if first is None:
            if has_them or kind not in (None, NO_RIGHT) or (price and kind is None and has_them is None):
                raise ValueError(f"it has a {name}, and no first {name} date")
            return {}, "european"
        if kind == NO_RIGHT or has_them is False:
            raise ValueError(f"it has a first {name} date, and says that it has no {name}")
        if kind is None:
            advice = "add one, or pass call_type=" if name == "call" else "add one"
            raise ValueError(f"it has a first {name} date, and no {name} type; {advice}")
        if f"{name}_price" not in self._columns.read:
            return {first: 1.0}, kind
        return {
            first: self._needed(f"{name}_price", lambda term: self._number(term, _LOWEST_CALL, HIGHEST_PRICE))
        }, kind

    def _require_no_other_terms(self, has_rights: bool) -> None:
        cells = self._cells
        is_unheaded = ~cells.missing & self._headings.missing
        is_unheaded[: max(self._columns.read.values())] = False
        if is_unheaded.any() and cells.valued[is_unheaded].any():
            raise ValueError(f"{cells.first(is_unheaded)} has no heading, so its cells may have moved")
        for place in [*self._columns.other_terms, *self._columns.kinds]:
            if place in self._columns.other_terms:
                is_other = not (
                    cells.missing[place] or spellings.says_nothing(self._headings.text[place], cells.text[place])
                )
            else:
                is_other = spellings.is_another_kind(cells.text[place], has_rights)
            if is_other:
                raise ValueError(
                    f"{self._named(place)} is a term that is not read; if it is harmless, leave it out in columns="
                )

    def _settlement(self) -> int | datetime.date:
        place = self._place("settlement")
        if place is not None and "date" not in self._headings.text[place].lower():
            with_days = self._cells.numeric[place] or "+" in self._cells.text[place]
            if with_days or whole_date(self._cells.text[place], self._style.dayfirst, 0) is None:
                place = None
        if place is None:
            return self._word("settlement", spellings.days) or 0
        return self._needed("settlement", self._date)

    def _coupon(self, term: str) -> float | None:
        coupon = self._number(term, 0.0, _HIGHEST_RATE)
        if coupon and coupon < self._style.least_coupon:
            named = self._named(self._columns.read[term])
            raise ValueError(f"{named} looks like a decimal among percents; pass unit='percent' if it is one too")
        return coupon

    def _date(self, term: str) -> datetime.date | None:
        place = self._place(term)
        if place is None:
            return None
        years_ahead = 1 if term in ("issue", "first_coupon", "settlement") else PILLAR_YEARS
        day = whole_date(self._cells.text[place], self._style.dayfirst, self._style.date.year + years_ahead)
        if day is None:
            raise ValueError(f"{self._named(place)} is not a date with a day, a month and a year")
        return day

    def _number(self, term: str, low: float, high: float) -> float | None:
        place = self._place(term)
        if place is None:
            return None
        if self._cells.kinds[place] == Kind.FORMULA:
            self._cells[place : place + 1].require_numbers("terms")
        number = float(self._cells.numbers[place])
        if not self._cells.numeric[place]:
            number = self._spelled(place, spellings.fractional) / 100 * self._style.divisors[term]
        number /= self._style.divisors[term]
        if not low <= number <= high:
            raise ValueError(f"{self._named(place)} is out of range, as it would be {number:.4%} of the face")
        return number

    def _word(self, term: str, read: Callable[[str], Read], has_default: bool = True) -> Read | None:
        """Return what a cell says. A blank one says what the term's default does, if it has one."""
        place = self._columns.read.get(term)
        if place is not None and self._cells.text[place].lower() == NO_RIGHT and read is spellings.right_type:
            return read(NO_RIGHT)
        if place is not None and not self._cells.missing[place]:
            return self._spelled(place, read)
        return read(self._style.defaults[term]) if has_default and term in self._style.defaults else None

    def _spelled(self, place: int, read: Callable[[str], Read]) -> Read:
        try:
            return read(self._cells.text[place])
        except ValueError as mistake:
            if str(mistake).startswith("the "):
                raise ValueError(f"in {self._named(place)} {mistake}") from None
            raise ValueError(f"{self._named(place)} {mistake}") from None

    def _needed(self, term: str, read: Callable[[str], Read | None]) -> Read:
        found = read(term)
        if found is None:
            raise ValueError(f"it has no {term.replace('_', ' ')}")
        return found

    def _place(self, term: str) -> int | None:
        """Return the place of a term's cell, unless that is blank."""
        place = self._columns.read.get(term)
        return None if place is None or self._cells.missing[place] else place

    def _named(self, place: int) -> str:
        return f"{self._cells.named(place)}, under {shown(self._headings.text[place])},"
