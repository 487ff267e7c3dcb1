"""Calls and puts at any time, as the limit of those on ever closer dates.

The error of such dates is a series in their spacing, as long as each time at which the gain from waiting jumps is one
of them. So a window is cut into spans at those times, and each level of refinement halves the steps of every span.
"""

from __future__ import annotations

import bisect
import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from ..engine import Claim
from ..market import DAYS_A_YEAR, SAME_DATE
from .events import claim_of
from .rights import Redemption, RedemptionWindow, Structure, accrued_at

# No span is longer than this many years, which leaves a half-yearly coupon's period whole.
_LONGEST_SPAN = 0.55
# Near today, the chance of exercise changes on the scale of the time itself. So a span is at most the first share of
# the time until its last choice, or the second share if that time is within the third number of years.
_EARLY_SHARE, _EARLIEST_SHARE, _EARLIEST = 0.34, 0.6, 0.05
# The first span may be this many years long for each unit of the tolerance, up to the second number.
_FIRST_SPAN, _LONGEST_FIRST = 3e3, 0.03
_DAY = 1 / DAYS_A_YEAR
# A span that is longer than this is rounded to whole days.
_NEARLY_A_DAY = 0.9 * _DAY
# At this tolerance, most prices are settled by the time that a span has this many steps.
_USUAL_TOL, _USUAL_STEPS = 1e-6, 8
# A mesh resolves steps this many times shorter than a long span's. Shorter ones matter only at a tighter tolerance.
# At a looser one, the ratio falls as far as the second number.
_GAP_RATIO, _LEAST_GAP_RATIO = 6.0, 4.5
# A contract that is not plain takes more levels, which magnify a mesh's errors. Its ratio is this many times greater.
_SHORTER_UNLESS_PLAIN = 3
# A window lasts until maturity if it closes within this many years of it, as holidays may move the payment.
_NEAR_MATURITY = 0.03
# Exercise at t, in a window that opened u before, has a density of under this over `sqrt(t u)`.
_DENSITY = 0.45
# Mean reversion may stop a rate from spreading after this many years.
_SETTLED = 2.0
# The distance from a jump to the end of a span counts only up to this many of the usual steps.
_FARTHEST = 1.7
# The jumps that no span ends at may cost this share of the tolerance between them. Each may cost the second share,
# which is divided by the third number until they do.
_LEFT_OUT_SHARE, _SHARE_OF_ONE, _TIGHTENING = 0.2, 0.1, 3
# When a coupon is paid, the issuer stops earning interest on it. This is taken for the rate, with a margin.
_USUAL_RATE = 0.05
# The usual levels have about this many events between them, for each year of a window.
_EVENTS_A_YEAR = 150
# No payment before a window opens is taken to be worth more than this many times its amount.
_MOST_DISCOUNT = 2
# A level has at most this many dates.
_MOST_DATES = 20_000


class Jump(NamedTuple):
    """A `time` at which the yearly gain from waiting to redeem a face of 1 jumps by `size`.

    is_at_notice: whether it is the time of the choice that counts, and not that of the redemption.
    """

    time: float
    size: float
    is_at_notice: bool = False


class RateMoves(NamedTuple):
    """The `jumps` of a model's short rate, or of its law, and the least normal `vol` that it has."""

    jumps: Sequence[Jump]
    vol: float


class _Cost(NamedTuple):
    """What a jump leaves in the price if no span ends at its `time`.

    density: that of exercise at about this time.
    chance: that of exercise at this very time. A jump that is large beside the noise makes that likely. So does being
        among the first dates of a window that is open today, which stand in for a choice today.
    """

    time: float
    size: float
    density: float
    chance: float

    def for_each_unit(self, ends: Sequence[float]) -> float:
        """Return the cost for each unit of the jump's size, given the ends of the spans."""
        place = bisect.bisect(ends, self.time)
        before, after = ends[place - 1], ends[place]
        usual_step = min(after - before, _LONGEST_SPAN) / _USUAL_STEPS
        distance = min(self.time - before, after - self.time, _FARTHEST * usual_step)
        return distance * (self.density * distance / 2 + self.chance)

    def new_end(self, ends: Sequence[float], allowed: float) -> float:
        """Return a new end that brings the cost within `allowed`, and leaves spans that are as long as can be.

        That is the jump's own time, unless it is so near an end that a longer span around it has close enough dates.
        """
        # The cost is quadratic in the distance from an end, and equals `allowed` at the distance `harmless`.
        root = math.sqrt(self.chance**2 + 2 * self.density * allowed / self.size)
        harmless = 2 * allowed / (self.size * (self.chance + root))
        length = math.floor(harmless * _USUAL_STEPS / _FARTHEST / _DAY) * _DAY
        place = bisect.bisect(ends, self.time)
        before, after = ends[place - 1], ends[place]
        if min(self.time - before, after - self.time) >= length:
            return self.time
        length = min(length, (after - before) / 2)
        return before + length if self.time - before < after - self.time else after - length


class Spans(NamedTuple):
    """The `ends` of the spans. Jumps that are not among them may leave `error` in the price.

    left_out: for each of those jumps, its time and the error for each unit of its size.
    """

    ends: Array
    error: float
    left_out: Sequence[tuple[float, float]]


class WindowClaim:
    """A contract with windows, in a model whose short rate has these `moves`. It has a `Claim` for each level.

    opening, notice: the first time at which a window can redeem it, and how long before that its choice is made.
    vol: the least normal vol of the short rate.
    size: about how many events its usual levels have between them.
    is_plain: whether its only right is one window, which lasts until maturity.
    """

    is_european = False

    def __init__(self, structure: Structure, recovery: float, moves: RateMoves) -> None:
        assert structure.maturity is not None
        self.horizon = structure.maturity
        self.origin = structure.settlement
        self.last_choice = structure.last_choice
        self.opening = min(window.first for window in structure.windows)
        self.notice = structure.windows[0].notice
        self.vol = moves.vol
        closes_early = structure.windows[0].last < structure.maturity - _NEAR_MATURITY
        self.is_plain = len(structure.windows) == 1 and not structure.redemptions and not closes_early
        years = sum(window.last - window.first + _LONGEST_SPAN for window in structure.windows)
        self.size = len(structure.flows) + round(_EVENTS_A_YEAR * years)
        self._structure = structure
        self._recovery = recovery
        self._jumps = [*moves.jumps, *_jumps_of(structure)]
        self._spans: dict[float, Spans] = {}
        self._claims: dict[tuple[float, int], Claim] = {}

    def spans(self, tol: float) -> Spans:
        """Return spans that end at enough of the jumps for the others to be within a share of the tolerance."""
        allowed = _SHARE_OF_ONE * tol
        while tol not in self._spans:
            spans = self._cut(tol, allowed)
            if spans.error <= _LEFT_OUT_SHARE * tol:
                self._spans[tol] = spans
            allowed /= _TIGHTENING
        return self._spans[tol]

    def is_redeemed_at(self, price: float) -> bool:
        """Return whether a call today pays no more than this price, or a put today no less."""
        if self.notice or self.origin:
            return False
        rights = on_dates(self._structure, np.zeros(1), is_a_level=False).redemptions
        return any(not own.time and own.sign * (own.amount - price) >= 0 for own in rights)

    def least_fall(self, price: float) -> float:
        """Return the least that this price falls by for each unit of spread, given how soon it can be redeemed."""
        structure = self._structure
        if structure.may_be_negative:
            return 0.0
        soonest = min([*(own.first for own in structure.windows), *(own.time for own in structure.redemptions)])
        paid_before = self._recovery + sum(flow.amount for flow in structure.flows if flow.time < soonest)
        return max(soonest - structure.settlement, 0.0) * max(price - _MOST_DISCOUNT * paid_before, 0.0)

    def with_steps(self, steps: int, tol: float) -> Claim:
        """Return the claim with so many steps in each span, or raise `ValueError` if that is too large.

        With no steps, each window has its first date alone.
        """
        ends = self.spans(tol).ends
        if len(ends) * steps > _MOST_DATES:
            raise ValueError(f"a window would need over {_MOST_DATES:,} dates")
        key = tol, steps
        if key not in self._claims:
            times = np.unique([window.first for window in self._structure.windows])
            if steps:
                times = np.append(ends[:-1, None] + np.diff(ends)[:, None] * (np.arange(steps) / steps), ends[-1])
            claim = claim_of(on_dates(self._structure, times, is_a_level=steps > 0), self._recovery)
            least, most = _close_gaps(steps, tol)
            claim.close_gaps = least / (1 if self.is_plain else _SHORTER_UNLESS_PLAIN), most
            self._claims[key] = claim
        return self._claims[key]

    def _cut(self, tol: float, allowed: float) -> Spans:
        windows = self._structure.windows
        opening, closing = self.opening, max(own.last for own in windows)
        needed = {end for own in windows for end in (own.first, own.last)}
        needed |= {right.time for right in self._structure.redemptions if opening < right.time < closing}
        needed |= {flow.time for flow in self._structure.flows if flow.is_principal and opening < flow.time < closing}
        ends = sorted(needed)

        for cost in self._costs:
            if cost.size * cost.for_each_unit(ends) > allowed:
                ends = sorted({*ends, cost.new_end(ends, allowed)})
        left_out = [(cost.time, cost.for_each_unit(ends)) for cost in self._costs]
        error = sum(cost.size * each for cost, (_, each) in zip(self._costs, left_out, strict=True))
        return Spans(_short_enough(ends, self.notice, first_span(tol)), error, left_out)

    @functools.cached_property
    def _costs(self) -> list[_Cost]:
        """The costs of the jumps within a window, the largest first."""
        sizes: dict[float, float] = defaultdict(float)
        for time, size, is_at_notice in self._jumps:
            sizes[time + self.notice * is_at_notice] += size
        costs = []
        for time, size in sizes.items():
            around = [own for own in self._structure.windows if own.first + SAME_DATE < time < own.last - SAME_DATE]
            if not around:
                continue
            waited, since = time - self.notice, time - max(own.first for own in around)
            left = min(own.last for own in around) - time
            so_far, to_come = (self.vol * math.sqrt(min(years, _SETTLED)) + TINY for years in (waited, left))
            chance = min(size / so_far / math.sqrt(2 * math.pi), 1) * min(size / to_come, 1) ** 2
            is_open_today = since > waited - SAME_DATE
            is_among_the_first_dates = is_open_today and waited < _EARLIEST
            if is_among_the_first_dates or not self.vol:
                chance = 1.0
            costs.append(_Cost(time, size, _DENSITY / math.sqrt(waited * since), chance))
        return sorted(costs, key=lambda cost: -cost.size * cost.density)


def first_span(tol: float) -> float:
    """Return about how long the first span is, in a window that is open today."""
    return min(_FIRST_SPAN * tol, _LONGEST_FIRST)


def _close_gaps(steps: int, tol: float) -> tuple[float, float]:
    """Return the least and the most that a mesh takes the gaps between a level's choices to be."""
    loosening = math.sqrt(tol / _USUAL_TOL)
    ratio = max(_GAP_RATIO / max(loosening, 1), _LEAST_GAP_RATIO)
    most = _LONGEST_SPAN / ratio / max(steps, _USUAL_STEPS / max(loosening, 1))
    return most * min(loosening, 1), most


def on_dates(structure: Structure, times: Array, is_a_level: bool) -> Structure:
    """Return the contract with its windows' rights on those of these times that they cover."""
    flows = sorted({0.0, *(flow.time for flow in structure.flows), *(coupon.start for coupon in structure.floating)})
    times = _snapped(times, np.array(flows))
    others = [*flows, *(right.notice for right in structure.redemptions)]
    notices = _snapped(times - structure.windows[0].notice, np.union1d(others, times))
    faces = np.full(len(times), structure.face)
    for flow in structure.flows:
        if flow.is_principal:
            faces += flow.amount * (times < flow.time)
    accrued = accrued_at(times, structure.accruals)

    rights = list(structure.redemptions)
    for sign in sorted({window.sign for window in structure.windows}):
        prices = _best_prices(times, [window for window in structure.windows if window.sign == sign])
        if is_a_level and not notices[0] and len(times) > 1 and sign * prices[1] >= sign * prices[0]:
            # In the limit the next date is as good as today, whose choice could make all levels agree on a wrong price.
            prices[0] = math.inf
        # A right to the face itself, when that is due anyway, would have a gain of nothing but rounding.
        is_useful = np.isfinite(prices) & ((times < structure.maturity) | (sign * (prices - 1) > 0))
        rows = np.transpose([times, notices, prices * faces + accrued, faces])[is_useful]
        rights += [Redemption(sign, *row) for row in rows.tolist()]
    return structure._replace(windows=(), redemptions=rights)


def _best_prices(times: Array, windows: Sequence[RedemptionWindow]) -> Array:
    """Return the price that the owner of these windows would choose at each time, or an infinite one for none."""
    sign = windows[0].sign
    best = np.full(len(times), -math.inf)
    for window in windows:
        inside = slice(*times.searchsorted([window.first - SAME_DATE, window.last + SAME_DATE]))
        best[inside] = np.maximum(best[inside], sign * window.price)
    return sign * best


def _jumps_of(structure: Structure) -> list[Jump]:
    """Return the jumps at which a coupon is paid, and those at which interest begins to accrue at another rate."""
    changes: dict[float, float] = defaultdict(float)
    for start, end, _, amount in structure.accruals:
        rate = amount / (end - start)
        for time, change in ((start, rate), (end, -rate)):
            changes[time] += change
    jumps = [Jump(time, abs(change)) for time, change in changes.items()]
    return jumps + [Jump(own.paid, _USUAL_RATE * abs(own.amount)) for own in structure.accruals]


def _short_enough(ends: Sequence[float], notice: float, first_length: float) -> Array:
    """Return the ends with more between them, so that no span is long, or long beside the time before its choices."""
    found = [ends[-1]]
    for begin in reversed(ends[:-1]):
        while found[-1] > begin:
            length, waited = found[-1] - begin, found[-1] - notice
            share = _EARLY_SHARE if waited > _EARLIEST else _EARLIEST_SHARE
            longest = min(max(share * waited, first_length), _LONGEST_SPAN)
            span = longest
            if length < 2 * longest or longest == _LONGEST_SPAN:  # what is left is cut into equal spans
                span = length / math.ceil(length / longest - SAME_DATE)
            if span > _NEARLY_A_DAY:  # spans of whole days have steps that share a unit, whose exponentials are cheaper
                span = round(span / _DAY) * _DAY
            least_left = _DAY if span > _NEARLY_A_DAY else 0.0
            leaves_enough = span < length - least_left - SAME_DATE
            found.append(found[-1] - span if leaves_enough else begin)
    return np.array(found[::-1])


def _snapped(times: Array, dates: Array) -> Array:
    """Return the times, with any that is the same date as one of the sorted `dates` moved onto it."""
    nearest = dates.take(dates.searchsorted(times - SAME_DATE), mode="clip")
    return np.where(np.abs(nearest - times) <= SAME_DATE, nearest, times)
