"""Checks that the terms of all contracts share: lists of times, periods, and amounts by period or by time."""

from __future__ import annotations

import contextlib
import datetime
import itertools
from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence, Sized, ValuesView
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..market import DAYS_A_YEAR, SAME_DATE, check_accruals

MAX_DATES = 2000
# Two times this close could each be the same date as a third, so they are checked as one.
NEARLY_THE_SAME = 4 * SAME_DATE
# Repayments may add up to this much more than the face, which rounding can leave.
FACE_ROUNDING = 1e-9

Amounts = Mapping[float, float] | Mapping[int, float] | Iterable[Sequence[float]] | None
# One number for all periods, or one for each.
ByPeriod = float | tuple[float, ...]

_today: ContextVar[datetime.date | None] = ContextVar("today", default=None)


class ByTime(Mapping[float, float]):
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


def set_fields(terms: object, /, **fields: object) -> None:
    """Set fields of a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(terms, name, value)


def shown(time: float) -> str:
    """Return a time for a message, or the date that it stands for if the terms were given as dates."""
    today = _today.get()
    return f"{time:.12g}" if today is None else str(today + datetime.timedelta(round(time * DAYS_A_YEAR)))


@contextlib.contextmanager
def shown_as_dates(today: datetime.date) -> Iterator[None]:
    """Have the messages about bad terms name dates, which count from `today`."""
    token = _today.set(today)
    try:
        yield
    finally:
        _today.reset(token)


def require_few(name: str, dates: object, most: int = MAX_DATES) -> None:
    if isinstance(dates, Sized) and getattr(dates, "shape", None) != () and len(dates) > most:
        raise ValueError(f"{name} has {len(dates):,} dates; the limit is {most:,}")


def increasing(name: str, times: object, most: int = MAX_DATES, earliest: float = 0.0) -> tuple[float, ...]:
    require_few(name, times, most)
    array = np.atleast_1d(checks.array(name, times, earliest, checks.MAX_TIME))
    if array.ndim > 1:
        raise ValueError(f"{name} must be a list of times, got shape {array.shape}")
    dates = tuple(array.tolist())
    for earlier, later in itertools.pairwise(dates):
        if abs(later - earlier) <= NEARLY_THE_SAME:
            raise ValueError(f"{name} has the time {shown(later)} twice")
        if later < earlier:
            raise ValueError(f"{name} must be increasing, but {shown(later)} comes after {shown(earlier)}")
    return dates


def periods(
    times: ArrayLike, accruals: ArrayLike | None, name: str = "times", earliest: float = 0.0
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the ends of the periods, and the year fraction of each."""
    ends = increasing(name, times, MAX_DATES + 1, earliest)
    if len(ends) < 2:
        raise ValueError(f"{name} must have a start and at least one payment, got {checks.shown(times)}")
    if ends[-1] <= 0:
        raise ValueError(f"the last of {name}, {shown(ends[-1])}, is not after today")
    if accruals is None:
        return ends, tuple(np.diff(ends).tolist())
    require_few("accruals", accruals)
    fractions = np.atleast_1d(checks.array("accruals", accruals))
    if fractions.shape != (len(ends) - 1,):
        raise ValueError(f"accruals must have one entry for each of the {len(ends) - 1} periods, got {fractions.size}")
    for end, fraction in zip(ends[1:], fractions.tolist(), strict=True):
        checks.positive(f"the entry of accruals for the payment at {shown(end)}", fraction)
    check_accruals(fractions.tolist(), np.diff(ends).tolist())
    return ends, tuple(fractions.tolist())


def by_period(name: str, value: ArrayLike, ends: Sequence[float], low: float = -np.inf) -> ByPeriod:
    """Return one checked number, or one for each of the periods between `ends`."""
    require_few(name, value if checks.is_list(value) or isinstance(value, range) else ())
    numbers = checks.floats(name, value)
    if not numbers.ndim:
        return checks.number(name, float(numbers), low)
    if numbers.shape != (len(ends) - 1,):
        raise ValueError(f"{name} must be one number, or one for each of {len(ends) - 1} periods; got {numbers.size}")
    pairs = zip(ends[1:], numbers.tolist(), strict=True)
    return tuple(checks.number(f"the entry of {name} for the payment at {shown(end)}", own, low) for end, own in pairs)


def for_each(value: ByPeriod, count: int) -> tuple[float, ...]:
    """Return a number for each of `count` periods."""
    return value if isinstance(value, tuple) else (value,) * count


def require_within_face(when: object, repaid: float) -> None:
    """Refuse repayments that add up to more than the face by the time or date `when`."""
    if repaid > 1 + FACE_ROUNDING:
        raise ValueError(f"by {when} the repayments add up to {repaid:.12g}, and the face is only 1")


def by_time(name: str, amounts: Amounts, maturity: float) -> ByTime:
    """Return checked amounts by time. `name` is that of one entry."""
    if amounts is None:
        return ByTime({})
    require_few(f"{name}s", amounts)
    pairs = amounts.items() if hasattr(amounts, "items") else amounts
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise ValueError(f"{name}s must map times to amounts, got {checks.shown(amounts)}")
    entries = []
    for pair in itertools.islice(pairs, MAX_DATES + 1):
        if not checks.is_list(pair) or len(pair) != 2:
            raise ValueError(f"{name}s must map times to amounts, got {checks.shown(amounts)}")
        time = checks.number(f"a time in {name}s", pair[0], 0.0)
        if time > maturity + SAME_DATE:
            raise ValueError(f"the {name} at {shown(time)} is after the maturity, {shown(maturity)}")
        entries.append((time, checks.number(f"the {name} at {shown(time)}", pair[1])))
    entries.sort()
    increasing(f"{name}s", [time for time, _ in entries])
    return ByTime(dict(entries))
