"""Survival curves from the quotes of credit default swaps. Their hazard rates are constant between the maturities."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..engine import Claim
from ..errors import first_causes, warn
from ..instruments import CDS, dated_cds, knots_of, on_survival
from ..market import (
    MAX_QUOTES,
    CashFlows,
    CDSQuotes,
    Curve,
    Day,
    SurvivalCurve,
    bootstrap,
    pillar_slopes,
    read_day,
)
from ..pricing import curve_of, leg_claims

# The recovery of senior unsecured debt that the market assumes in its quotes.
_USUAL_RECOVERY = 0.4
# At a higher hazard rate default is expected within five weeks. Up to it, so many nodes a panel leave only rounding.
_HIGHEST_HAZARD, _NODES = 10.0, 10
# A larger spread or coupon is in percent or in basis points, and so is an upfront beyond the second number.
_HIGHEST_SPREAD, _HIGHEST_UPFRONT = 5.0, 1.0
# The amounts of so many names are held at once.
_NAMES_AT_ONCE = 1000
# A dated swap's tenor must be within this many months of a whole number of them.
_MONTHS, _MONTH_ROUNDING = 12, 1e-3


@overload
def bootstrap_hazard(
    maturities: CDSQuotes | os.PathLike[str],
    *,
    rate: Curve | float,
    recovery: float | None = None,
    coupon: float | None = None,
    frequency: int = 4,
    date: Day | None = None,
) -> dict[str, SurvivalCurve]: ...


@overload
def bootstrap_hazard(
    maturities: ArrayLike | Sequence[Day],
    spreads: ArrayLike | None = None,
    rate: Curve | float | None = None,
    recovery: float | None = None,
    *,
    upfronts: ArrayLike | None = None,
    coupon: float | None = None,
    frequency: int = 4,
    date: Day | None = None,
) -> SurvivalCurve: ...


def bootstrap_hazard(
    maturities: ArrayLike | Sequence[Day] | CDSQuotes | os.PathLike[str],
    spreads: ArrayLike | None = None,
    rate: Curve | float | None = None,
    recovery: float | None = None,
    *,
    upfronts: ArrayLike | None = None,
    coupon: float | None = None,
    frequency: int = 4,
    date: Day | None = None,
) -> SurvivalCurve | dict[str, SurvivalCurve]:
    """Return the `Curve` of survival probabilities at which each `CDS` has its quote.

    maturities: in years. For many names, pass a file or what `read_cds_quotes` gives, and get a dict of curves.
    spreads: the par spreads, in decimals a year. NaN stands for no quote.
    upfronts, coupon: in place of spreads, what the buyer pays for a notional of 1, and the coupon that goes with it.
    rate: the riskless `Curve`, or a flat continuously compounded rate.
    recovery: by default that of each name in a file, or else 0.4.
    date: a trade date, which makes the swaps those of `dated_cds`. A maturity may then be a tenor or a date too.
    A quote that would need a negative hazard rate is a `ValueError` that names it.
    """
    curve = curve_of(rate)
    today = None if date is None else read_day("date", date)
    if today is not None and curve.date not in (None, today):
        warn(f"the riskless curve is that of {curve.date}, and the trade date is {today}", UserWarning)
    if spreads is None and upfronts is None and isinstance(maturities, str | os.PathLike):
        from ..readers import read_cds_quotes

        maturities = read_cds_quotes(maturities)
    if isinstance(maturities, CDSQuotes):
        if spreads is not None or upfronts is not None:
            raise ValueError("a file has its own quotes; pass no spreads= or upfronts=")
        swaps = _swaps(maturities.maturities, frequency, today)
        return dict(zip(maturities.names, _curves(maturities, swaps, curve, recovery, coupon), strict=True))

    if (spreads is None) == (upfronts is None):
        raise ValueError("pass either spreads or upfronts=, and not both")
    swaps = _swaps(maturities, frequency, today)
    name = "upfronts" if spreads is None else "spreads"
    values = np.atleast_1d(checks.floats(name, upfronts if spreads is None else spreads))
    if values.shape != (len(swaps),):
        raise ValueError(
            f"{name} must have one quote for each of the {len(swaps)} maturities, got shape {values.shape}"
        )
    quotes = CDSQuotes([""], np.array([swap.maturity for swap in swaps]), values[None], spreads is None)
    return _curves(quotes, swaps, curve, recovery, coupon)[0]


def _swaps(maturities: object, frequency: int, date: Day | None) -> list[CDS]:
    """Return a swap for each maturity, with no coupon."""
    given = list(np.atleast_1d(np.array(maturities, object)))
    checks.integer("the number of maturities", len(given), 1, MAX_QUOTES)
    if date is None:
        if any(isinstance(own, str) for own in given):
            raise ValueError(f"maturities must be in years unless date= is given, got {checks.shown(maturities)}")
        swaps = [CDS(checks.positive("each of maturities", own), 0.0, frequency) for own in given]
    elif frequency != 4:
        raise ValueError("a standard CDS pays quarterly; pass no frequency= beside date=")
    else:
        swaps = [dated_cds(_as_tenor(own), 0.0, date=date) for own in given]
    if (np.diff([swap.maturity for swap in swaps]) <= 0).any():
        raise ValueError(f"maturities must be increasing, got {checks.shown(maturities)}")
    return swaps


def _as_tenor(maturity: Day | float) -> Day:
    if not isinstance(maturity, int | float | np.number):
        return maturity
    months = _MONTHS * checks.positive("each of maturities", maturity)
    if abs(months - round(months)) > _MONTH_ROUNDING:
        raise ValueError(f"the tenor of a standard CDS is a whole number of months, and {maturity:g} years is not")
    return f"{round(months)}M"


class _Swap(NamedTuple):
    """A swap's legs as weights on the chance of survival at `times`, for a recovery of 0 and a coupon of 1.

    annuity: the premiums, less what has accrued by today.
    upfront: the weights of 1 that is paid at settlement.
    """

    maturity: float
    times: Array
    protection: Array
    annuity: Array
    upfront: Array


def _curves(
    quotes: CDSQuotes, swaps: Sequence[CDS], curve: Curve, recovery: float | None, coupon: float | None
) -> list[SurvivalCurve]:
    """Return each name's curve. Names that are quoted at the same maturities are bootstrapped together."""
    recoveries = _by_name(quotes, "recovery", quotes.recoveries, recovery, _USUAL_RECOVERY)
    checks.array("recovery", recoveries, 0.0, 1.0)
    if recoveries.max() == 1:
        raise ValueError("recovery must be below 1, or the quotes say nothing of default")
    coupons, upfronts = _coupons_and_upfronts(quotes, coupon)
    legs = _on_survival(swaps, curve)

    curves: dict[int, SurvivalCurve] = {}
    causes: dict[int, str] = {}
    patterns, groups = np.unique(~np.isnan(quotes.values), axis=0, return_inverse=True)
    for group, is_quoted in enumerate(patterns):
        own = [swap for swap, is_own in zip(legs, is_quoted, strict=True) if is_own]
        pillars = np.array([swap.times.max() for swap in own])
        members = np.flatnonzero(groups == group)
        for rows in np.split(members, range(_NAMES_AT_ONCE, len(members), _NAMES_AT_ONCE)):
            terms = zip(own, coupons[rows][:, is_quoted].T, upfronts[rows][:, is_quoted].T, strict=True)
            instruments = [_to_the_buyer(swap, recoveries[rows], *amounts) for swap, *amounts in terms]
            logs, with_no_hazard = bootstrap(pillars, instruments, (0.0, _HIGHEST_HAZARD))
            slopes = _slopes(pillars, np.nan_to_num(logs), instruments, own, quotes.are_upfronts)
            for place, row in enumerate(rows.tolist()):
                values = quotes.values[row, is_quoted]
                curves[row] = SurvivalCurve(pillars, logs[place], values, recoveries.item(row), slopes[place])
                if np.isnan(logs[place, -1]):
                    first = int(np.isnan(logs[place]).argmax())
                    quote = _named(quotes, row, np.flatnonzero(is_quoted).item(first))
                    causes[row] = _cause(quote, own[:first], with_no_hazard[place, first] > 0)
    if causes:
        count = f"{len(causes):,} names have no curve: " if len(causes) > 1 else ""
        raise ValueError(count + first_causes([causes[row] for row in sorted(causes)]))
    return [curves[row] for row in range(len(curves))]


def _by_name(quotes: CDSQuotes, name: str, in_file: Array | None, given: float | None, usual: float | None) -> Array:
    """Return a term for each name, from the file or else from the argument `name`."""
    if in_file is not None:
        if given is not None:
            raise ValueError(f"the file has a {name} for each name; pass no {name}=, or leave it out with columns=")
        return in_file
    if given is None and usual is None:
        raise ValueError(f"upfronts need the {name} that goes with them; pass {name}=, such as 0.01 or 0.05")
    return np.full(len(quotes.names), checks.number(name, usual if given is None else given))


def _coupons_and_upfronts(quotes: CDSQuotes, coupon: float | None) -> tuple[Array, Array]:
    """Return the checked terms of each quoted swap, with the axes (name, maturity)."""
    values = quotes.values
    low, high = (-_HIGHEST_UPFRONT, _HIGHEST_UPFRONT) if quotes.are_upfronts else (0.0, _HIGHEST_SPREAD)
    is_outside = (values < low) | (values > high)
    if is_outside.any():
        row, column = np.argwhere(is_outside)[0].tolist()
        raise ValueError(f"{_named(quotes, row, column)} is not from {low:g} to {high:g}; quotes are in decimals")
    is_unquoted = np.isnan(values).all(axis=1)
    if is_unquoted.any():
        row = int(is_unquoted.argmax())
        whose = f" for {checks.shown(quotes.names[row])}" if quotes.names[row] else ""
        raise ValueError(f"there is no quote{whose}")
    if not quotes.are_upfronts:
        if coupon is not None:
            raise ValueError("coupon= goes with upfronts, and these quotes are par spreads")
        return values, np.zeros(values.shape)
    coupons = checks.array("coupon, in decimals,", _by_name(quotes, "coupon", quotes.coupons, coupon, None), 0.0, 1.0)
    return np.broadcast_to(coupons[:, None], values.shape), values


def _on_survival(swaps: Sequence[CDS], curve: Curve) -> list[_Swap]:
    claims = leg_claims(swaps, 0.0)
    ends = [claim.horizon for claim in claims]
    found = []
    for swap, protection, premiums in zip(swaps, claims[: len(swaps)], claims[len(swaps) :], strict=True):
        knots = knots_of(premiums.dates, np.append(ends, curve.times))
        (first_times, first), (second_times, second) = (_cash(leg, knots, curve) for leg in (protection, premiums))
        times, places = np.unique(np.concatenate([[0.0], first_times, second_times]), return_inverse=True)
        protected = np.bincount(places[1 : 1 + len(first)], first, len(times))
        paid = np.bincount(places[1 + len(first) :], second, len(times))
        upfront = (times == 0) * curve.discount(swap.settlement)
        found.append(_Swap(swap.maturity, times, protected, paid - swap.accrual * upfront, upfront))
    return found


def _cash(claim: Claim, knots: Array, curve: Curve) -> tuple[Array, Array]:
    """Return the times and the discounted amounts that multiply the chance of survival."""
    times, amounts, _ = on_survival(claim, knots, _NODES, curve).cash()
    return times, amounts * curve.discount(times)


def _to_the_buyer(swap: _Swap, recoveries: Array, coupons: Array, upfronts: Array) -> CashFlows:
    amounts = np.outer(1 - recoveries, swap.protection) - np.outer(coupons, swap.annuity)
    return CashFlows(swap.times, amounts - np.outer(upfronts, swap.upfront))


def _slopes(
    pillars: Array, logs: Array, instruments: Sequence[CashFlows], swaps: Sequence[_Swap], are_upfronts: bool
) -> Array:
    """Return the derivatives (name, pillar, quote) of the mean hazard rates, by the implicit function theorem."""
    by_rate, by_quote = np.zeros((2, len(logs), len(pillars), len(pillars)))
    for place, ((times, amounts), swap) in enumerate(zip(instruments, swaps, strict=True)):
        places, slopes = pillar_slopes(pillars, times)
        log_slopes = np.zeros((len(times), len(pillars)))
        np.add.at(log_slopes, (np.arange(len(times)), places), slopes)
        survival = np.exp(-logs / pillars @ log_slopes.T)
        by_rate[:, place] = (amounts * survival) @ log_slopes
        by_quote[:, place, place] = survival @ (swap.upfront if are_upfronts else swap.annuity)
    return np.linalg.solve(by_rate, by_quote)


def _named(quotes: CDSQuotes, row: int, column: int) -> str:
    """Return one quote, for a message."""
    kind = "upfront" if quotes.are_upfronts else "spread"
    whose = f" of {checks.shown(quotes.names[row])}" if quotes.names[row] else ""
    return f"the {quotes.maturities[column]:.4g}-year {kind}{whose}, {quotes.values[row, column]:.6g},"


def _cause(quote: str, earlier: Sequence[_Swap], is_too_low: bool) -> str:
    since = f" after year {earlier[-1].maturity:.4g}" if earlier else ""
    if is_too_low:
        return f"{quote} would need a negative hazard rate{since}"
    return f"{quote} would need a hazard rate above {_HIGHEST_HAZARD:g} a year{since}, or default to be all but certain"
