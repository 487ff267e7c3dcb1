"""A library contract as the references' own payments and rights. They get only the terms that its user gave."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments.support import Contract, DatedBond
from polymoments_references import terms, windows
from polymoments_references.richardson import Answer
from polymoments_references.terms import Coupon, Terms
from polymoments_references.windows import Timed, Window

from . import adapters

# The limit of a window is sought to this, unless a caller asks for less.
WINDOW_TOL = 2e-8


class Market(NamedTuple):
    """What a contract's amounts depend on, besides its terms.

    curve, forecast: the model's own, and that of the floating rates.
    spread: it discounts every payment, and moves the floating rates of all but a bond.
    changes: the times at which the model's parameters do, for the dates of a window.
    """

    curve: pm.Curve | None = None
    forecast: pm.Curve | None = None
    spread: float = 0.0
    changes: Sequence[float] = ()

    def basis(self, start: float, end: float) -> float:
        if self.forecast is None or self.curve is None or start < 0:
            return 1.0
        projected, own = (adapters.forwards(curve) for curve in (self.forecast, self.curve))
        return projected.discount(start) / projected.discount(end) * own.discount(end) / own.discount(start)


def priced(
    contract: Contract, price: Callable[[Terms], Answer], market: Market, window_tol: float = WINDOW_TOL
) -> Answer:
    """Return a contract's price, given a reference for any part of it. That has yet to be discounted at the spread."""
    if isinstance(contract, pm.CDS | pm.CDSOption):
        raise ValueError("a CDS or CDSOption has no payments and rights of this kind")
    if not isinstance(contract, pm.Bond):
        parts = [own.scaled(_at_spread(market.spread)) for own in _swap_parts(contract, market)]
        values, errors = zip(*map(price, parts), strict=True)
        return Answer(np.sum(values, axis=0), np.sum(errors, axis=0))

    bond = timed(contract)
    growth = math.exp(market.spread * bond.settlement)
    if bond.settlement:
        assert market.curve is not None
        growth /= adapters.forwards(market.curve).discount(bond.settlement)
    floating = [own._replace(basis=market.basis(own.start, own.end)) for own in bond.floating]
    coupons, repayments = {own.paid: own.amount for own in bond.coupons}, list(bond.repayments.items())

    def on(dates: Sequence[float]) -> Answer:
        calls, puts = (
            own if isinstance(own, Mapping) else windows.prices_on(dates, own, sign, bond.coupons, repayments)
            for own, sign in ((bond.calls, -1), (bond.puts, 1))
        )
        own = terms.bond(bond.maturity, coupons, calls, puts, bond.notice, bond.repayments, floating, bond.fixings)
        value, error = price(own.scaled(_at_spread(market.spread), moves_rates=False))
        return Answer(growth * value, growth * error)

    open_windows = [window for own in (bond.calls, bond.puts) if not isinstance(own, Mapping) for window in own]
    if not open_windows:
        return on(())
    special = [time for own in bond.coupons for time in (own.end, own.paid)]
    special += [time for own in (bond.calls, bond.puts, bond.repayments) if isinstance(own, Mapping) for time in own]
    special += [*market.changes, *(time + bond.notice for time in market.changes)]
    special += [] if market.curve is None else market.curve.times.tolist()
    return windows.limit(on, windows.coarsest_dates(open_windows, bond.notice, special), window_tol)


def timed(bond: pm.Bond) -> Timed:
    """Return a bond's terms in years from today. One with dates is worked out from those again."""
    if isinstance(bond, DatedBond):
        from polymoments_references import dated_bonds  # which loads QuantLib

        return dated_bonds.timed(dated_bonds.Dated(*bond.terms))
    floating = [] if bond.floating is None else _coupons(bond.floating, [1.0] * len(bond.floating.accruals))
    fixings = () if bond.floating is None else bond.floating.fixings
    earliest = max(bond.notice, bond.settlement)
    calls, puts = (
        rights
        if isinstance(rights, Mapping)
        else [Window(max(own.first, earliest), own.last, own.price) for own in rights]
        for rights in (bond.calls, bond.puts)
    )
    coupons = _accruing(bond)
    return Timed(bond.maturity, coupons, calls, puts, bond.notice, bond.repayments, floating, fixings, bond.settlement)


def _accruing(bond: pm.Bond) -> list[windows.Accruing]:
    paid, amounts = list(bond.coupons), list(bond.coupons.values())
    times = list(bond.accrual_times or [0.0, *paid])
    if bond.accrual_times is None and len(paid) > 1 and amounts[0] * amounts[1] > 0:
        times[0] = paid[0] - amounts[0] / (amounts[1] / (paid[1] - paid[0]))
    periods = list(itertools.pairwise(times))
    if bond.accrual_times is None and bond.floating is not None:
        last = bond.floating.times[-1]
        periods = [(last if start < last < end - terms.SAME_DATE else start, end) for start, end in periods]
    return [windows.Accruing(*ends, *rest) for ends, *rest in zip(periods, paid, amounts, strict=True)]


def _swap_parts(contract: pm.Swap | pm.Swaption | pm.Cap, market: Market) -> list[Terms]:
    """Return terms whose prices sum to the contract's."""
    count = len(contract.accruals)
    notionals = _each(contract.notionals, count)
    if isinstance(contract, pm.Cap):
        periods = zip(itertools.pairwise(contract.times), notionals, contract.accruals, strict=True)
        floating = [Coupon(*ends, notional, accrual, market.basis(*ends)) for ends, notional, accrual in periods]
        return terms.caplets(floating, _each(contract.strike, count), contract.kind, contract.fixings)

    leg = contract.floating
    if not isinstance(leg, pm.Floating):
        leg = pm.Floating(contract.times if leg is None else leg)
    middles = [(max(start, 0.0) + end) / 2 for start, end in itertools.pairwise(leg.times)]
    places = np.clip(np.searchsorted(contract.times, middles) - 1, 0, count - 1)
    floating = [
        own._replace(basis=market.basis(own.start, own.end), margin=own.margin + margin)
        for own, margin in zip(
            _coupons(leg, np.take(notionals, places).tolist()), _each(contract.margin, len(places)), strict=True
        )
    ]
    rates = _each(contract.rate if isinstance(contract, pm.Swap) else contract.strike, count)
    fixed = terms.fixed_leg(contract.times, rates, notionals, contract.accruals)
    if isinstance(contract, pm.Swap):
        return [terms.swap(fixed, floating, contract.kind, leg.fixings)]
    return [terms.swap_option(fixed, floating, contract.kind, contract.exercise)]


def _coupons(leg: pm.Floating, notionals: Sequence[float]) -> list[Coupon]:
    count = len(leg.accruals)
    floors = _each(-math.inf if leg.floor is None else leg.floor, count)
    caps = _each(math.inf if leg.cap is None else leg.cap, count)
    each = zip(
        itertools.pairwise(leg.times), notionals, leg.accruals, _each(leg.margin, count), floors, caps, strict=True
    )
    return [Coupon(start, end, notional, accrual, 1.0, *rest) for (start, end), notional, accrual, *rest in each]


def _each(value: float | Sequence[float], count: int) -> list[float]:
    return np.broadcast_to(value, count).tolist()


def _at_spread(spread: float) -> Callable[[float], float]:
    return lambda time: math.exp(-spread * time)
