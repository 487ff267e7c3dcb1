"""The terms of swaptions, caps and bonds of notional 1. They are frozen data, and know no model."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence, Sized, ValuesView
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..market import SAME_DATE, check_accruals, check_prices, check_rates, same_dates, snapped
from .legs import fixed_leg, floating_leg, payments
from .rights import Option, Redemption, Structure

MAX_CONTRACTS = 100_000
MAX_DATES = 2000
# Two times this close could each be the same date as a third, so they are checked as one.
_NEARLY_THE_SAME = 4 * SAME_DATE

Amounts = Mapping[float, float] | Iterable[Sequence[float]] | None


@dataclass(frozen=True, init=False)
class Swaption:
    """The right to enter a swap that pays ("payer") or receives ("receiver") the fixed rate `strike`, in decimals.

    times: the swap's start and then its fixed payments, in years from today.
    exercise: when it may be entered, once. That enters the periods which start then or later. By default, the start.
    accruals: the year fraction of each fixed payment. By default, the differences of `times`.
    The floating leg is worth 1 at its start less 1 at its end.
    """

    times: tuple[float, ...]
    strike: float
    kind: str
    exercise: tuple[float, ...]
    accruals: tuple[float, ...]

    def __init__(
        self,
        times: ArrayLike,
        strike: float,
        kind: str = "payer",
        exercise: ArrayLike | None = None,
        accruals: ArrayLike | None = None,
    ) -> None:
        ends, fractions = _periods(times, accruals)
        dates = ends[:1] if exercise is None else _increasing("exercise", exercise)
        if not dates:
            raise ValueError("exercise must have at least one time, got none")
        for date in dates:
            if date > ends[-2] + SAME_DATE:
                raise ValueError(f"exercise at {_shown(date)} is after the last period starts, at {_shown(ends[-2])}")
        kind = checks.choice("kind", kind, ("payer", "receiver"))
        _set(self, times=ends, strike=checks.number("strike", strike), kind=kind, exercise=dates, accruals=fractions)
        check_rates("strike", [self.strike])

    def _structure(self) -> Structure:
        first = bisect.bisect_left(self.times, self.exercise[0] - SAME_DATE)
        return Structure(options=[_swap_option(self, self.exercise, first, len(self.accruals))])


@dataclass(frozen=True, init=False)
class Cap:
    """In each period, what the simple rate set at its start is above ("cap") or below ("floor") `strike`.

    That is paid at the period's end. `times` and `accruals` are as in `Swaption`.
    """

    times: tuple[float, ...]
    strike: float
    kind: str
    accruals: tuple[float, ...]

    def __init__(self, times: ArrayLike, strike: float, kind: str = "cap", accruals: ArrayLike | None = None) -> None:
        ends, fractions = _periods(times, accruals)
        kind = checks.choice("kind", kind, ("cap", "floor"))
        _set(self, times=ends, strike=checks.number("strike", strike), kind=kind, accruals=fractions)
        check_rates("strike", [self.strike])

    def _structure(self) -> Structure:
        """Return the caplets, each of which is an option to enter a swap of one period at its start."""
        starts = enumerate(self.times[:-1])
        return Structure(options=[_swap_option(self, [start], period, period + 1) for period, start in starts])


def _swap_option(terms: Swaption | Cap, exercise: Sequence[float], first: int, stop: int) -> Option:
    """Return the option to enter the periods from `first` up to, but not including, `stop`."""
    notional = 1.0 if terms.kind in ("payer", "cap") else -1.0
    times = terms.times[first : stop + 1]
    floating = floating_leg(times, notional)
    fixed = fixed_leg(times, terms.accruals[first:stop], terms.strike, -notional)
    return Option(terms.kind, exercise, terms.strike, [floating, fixed])


@dataclass(frozen=True, init=False)
class Bond:
    """A bond of face 1, which the issuer may call and the holder may put.

    coupons, calls, puts: amounts by time in years from today, as a dict or as pairs. A call or put price replaces the
        face and all coupons after its date. A coupon on that date is paid either way, and nothing else accrues.
    notice: how many years before its date a call or put is chosen.
    """

    maturity: float
    coupons: Mapping[float, float]
    calls: Mapping[float, float]
    puts: Mapping[float, float]
    notice: float

    def __init__(
        self, maturity: float, coupons: Amounts = None, calls: Amounts = None, puts: Amounts = None, notice: float = 0
    ) -> None:
        maturity = checks.positive("maturity", checks.number("maturity", maturity, 0.0, checks.MAX_TIME))
        _set(self, maturity=maturity, notice=checks.number("notice", notice, 0.0, checks.MAX_TIME))
        _set(self, coupons=_by_time("coupon", coupons, maturity))
        _set(self, calls=_by_time("call", calls, maturity))
        _set(self, puts=_by_time("put", puts, maturity))
        self._require_choices("call", self.calls)
        self._require_choices("put", self.puts)
        call_times = list(self.calls)
        for time, put in self.puts.items():
            call = self.calls.get(snapped(time, call_times, _NEARLY_THE_SAME))
            if call is not None and put > call:
                raise ValueError(f"the put at {_shown(time)} is above the call on that date: {put:g} against {call:g}")
        check_rates("a coupon", map(abs, self.coupons.values()))
        check_prices("a call or put price", [*self.calls.values(), *self.puts.values()])

    def _structure(self) -> Structure:
        due = [*self.calls, *self.puts]
        times = same_dates([0.0, self.maturity, *self.coupons, *due, *(time - self.notice for time in due)])
        coupons = payments([times[time] for time in self.coupons], self.coupons.values())
        redemptions = []
        for name, sign, prices in (("call", -1, self.calls), ("put", 1, self.puts)):
            for time, price in prices.items():
                redemptions.append(Redemption(name, sign, times[time], times[time - self.notice], price))
        return Structure(legs=[coupons], maturity=self.maturity, redemptions=redemptions)

    def _require_choices(self, name: str, prices: Mapping[float, float]) -> None:
        for time, price in prices.items():
            if price < 0:
                raise ValueError(f"the {name} at {_shown(time)} has the negative price {price:g}")
            if time < self.notice - SAME_DATE:
                raise ValueError(
                    f"the {name} at {_shown(time)} needed notice before today, as notice is {self.notice:g}; "
                    "leave it out if none was given"
                )


Contract = Swaption | Cap | Bond


def listed(contracts: object) -> list[Contract]:
    """Return the argument `contracts` as a list, though it may be just one."""
    if isinstance(contracts, Contract):
        return [contracts]
    if not checks.is_list(contracts):
        raise ValueError(f"contracts must be a Swaption, Cap or Bond, or a list of them; got {checks.shown(contracts)}")
    checks.integer("the number of contracts", len(contracts), 0, MAX_CONTRACTS)
    found = []
    for place, contract in enumerate(contracts):
        if not isinstance(contract, Contract):
            raise ValueError(f"contracts[{place}] must be a Swaption, Cap or Bond, got {checks.shown(contract)}")
        found.append(contract)
    return found


def structure_of(contract: Contract) -> Structure:
    """Return the legs and rights that a contract is made of."""
    return contract._structure()


def last_payment(contract: Contract) -> float:
    """Return the time of a contract's last cash flow."""
    return structure_of(contract).last_payment


def last_choice(contract: Contract) -> float:
    """Return the last time at which a right can be used, or 0 if the contract has no rights."""
    return structure_of(contract).last_choice


class _ByTime(Mapping[float, float]):
    """A dict that cannot be changed."""

    def __init__(self, amounts: dict[float, float]) -> None:
        self._amounts = amounts

    def __getitem__(self, time: float) -> float:
        return self._amounts[time]

    def __iter__(self) -> Iterator[float]:
        return iter(self._amounts)

    def __len__(self) -> int:
        return len(self._amounts)

    def items(self) -> ItemsView[float, float]:
        return self._amounts.items()

    def values(self) -> ValuesView[float]:
        return self._amounts.values()

    def __hash__(self) -> int:
        return hash(tuple(self._amounts.items()))

    def __repr__(self) -> str:
        return repr(self._amounts)


def _set(contract: Contract, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(contract, name, value)


def _shown(time: float) -> str:
    return f"{time:.12g}"


def _require_few(name: str, dates: object, most: int = MAX_DATES) -> None:
    if isinstance(dates, Sized) and getattr(dates, "shape", None) != () and len(dates) > most:
        raise ValueError(f"{name} has {len(dates):,} dates; the limit is {most:,}")


def _increasing(name: str, times: object, most: int = MAX_DATES) -> tuple[float, ...]:
    _require_few(name, times, most)
    array = np.atleast_1d(checks.times(times, name))
    if array.ndim > 1:
        raise ValueError(f"{name} must be a list of times, got shape {array.shape}")
    dates = tuple(array.tolist())
    for earlier, later in itertools.pairwise(dates):
        if abs(later - earlier) <= _NEARLY_THE_SAME:
            raise ValueError(f"{name} has the time {_shown(later)} twice")
        if later < earlier:
            raise ValueError(f"{name} must be increasing, but {_shown(later)} comes after {_shown(earlier)}")
    return dates


def _periods(times: ArrayLike, accruals: ArrayLike | None) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the ends of the periods, and the year fraction of each."""
    ends = _increasing("times", times, MAX_DATES + 1)
    if len(ends) < 2:
        raise ValueError(f"times must have a start and at least one payment, got {checks.shown(times)}")
    if accruals is None:
        return ends, tuple(np.diff(ends).tolist())
    _require_few("accruals", accruals)
    fractions = np.atleast_1d(checks.array("accruals", accruals))
    if fractions.shape != (len(ends) - 1,):
        raise ValueError(f"accruals must have one entry for each of the {len(ends) - 1} periods, got {fractions.size}")
    for end, fraction in zip(ends[1:], fractions.tolist(), strict=True):
        checks.positive(f"the entry of accruals for the payment at {_shown(end)}", fraction)
    check_accruals(fractions.tolist(), np.diff(ends).tolist())
    return ends, tuple(fractions.tolist())


def _by_time(name: str, amounts: Amounts, maturity: float) -> _ByTime:
    """Return checked amounts by time. `name` is that of one entry."""
    if amounts is None:
        return _ByTime({})
    _require_few(f"{name}s", amounts)
    pairs = amounts.items() if hasattr(amounts, "items") else amounts
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise ValueError(f"{name}s must map times to amounts, got {checks.shown(amounts)}")
    entries = []
    for pair in itertools.islice(pairs, MAX_DATES + 1):
        if not checks.is_list(pair) or len(pair) != 2:
            raise ValueError(f"{name}s must map times to amounts, got {checks.shown(amounts)}")
        time = checks.number(f"a time in {name}s", pair[0], 0.0)
        if time > maturity + SAME_DATE:
            raise ValueError(f"the {name} at {_shown(time)} is after the maturity, {_shown(maturity)}")
        entries.append((time, checks.number(f"the {name} at {_shown(time)}", pair[1])))
    entries.sort()
    _increasing(f"{name}s", [time for time, _ in entries])
    return _ByTime(dict(entries))
