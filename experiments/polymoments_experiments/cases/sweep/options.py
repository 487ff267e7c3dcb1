"""Random bond options, and bonds in piecewise and fitted models."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments_references import splitting, transitions
from polymoments_references.exact import Real, mp

from ... import truths
from ...harness import Case, Outcome
from . import processes
from .draws import DAY, Call, Draws
from .processes import Process

PILLARS = (0.5, 2.0, 5.0, 10.0, 30.0, 60.0)
_MOST_COUPONS = 10
Flows = Sequence[tuple[float, float]]


class _Fitted(NamedTuple):
    """A process, and the discounts at `PILLARS` that it is shifted to meet, if any."""

    process: Process
    discounts: Sequence[float] = ()

    @property
    def model(self) -> pm.Model:
        model, state = self.process[:2]
        return pm.fit_curve(model, state, pm.Curve(PILLARS, self.discounts)) if self.discounts else model

    def bond(self, begin: float, state: float, end: float) -> Real:
        """Without the shift."""
        assert self.process.bond is not None
        return self.process.bond(begin, state, end)

    def shift(self, time: float) -> Real:
        """Discounting by the shift alone."""
        if not self.discounts:
            return mp.one
        pillars, logs = [0.0, *PILLARS], [mp.zero, *map(mp.log, self.discounts)]
        after = int(np.searchsorted(pillars, time))
        share = (mp.mpf(time) - pillars[after - 1]) / (pillars[after] - pillars[after - 1])
        return mp.exp(logs[after - 1] + share * (logs[after] - logs[after - 1])) / self.bond(
            0.0, self.process.state, time
        )


def bonds(draws: Draws) -> Call:
    """A fitted model starts away from the state of its fit, where it would only repeat the curve."""
    process = draws.one_of(processes.vasicek, processes.cir)(draws, piecewise=draws.one_of(True, True, False))
    fitted = _Fitted(
        process, random_discounts(draws) if not process.model.dynamics.breaks or draws.one_of(0, 1) else ()
    )
    state = process.state * draws.between(0.3, 2)
    model, times = fitted.model, draws.times(DAY, 40)
    return Call(
        Case("", model, state, times, partial(_bond_truth, fitted)), partial(pm.bond_price, model, state, times)
    )


def plain(draws: Draws) -> Call:
    return _option(draws, _Fitted(draws.one_of(processes.vasicek, processes.cir)(draws)))


def fitted(draws: Draws) -> Call:
    kinds: Sequence[Callable[[Draws], Process]] = (processes.vasicek, processes.piecewise_vasicek, processes.cir)
    process = draws.one_of(*kinds)(draws)
    return _option(draws, _Fitted(process, random_discounts(draws)))


def lognormal(draws: Draws) -> Call:
    """A payer swaption, struck at the swap's value at some rate that the model can reach."""
    speed, vol, state = draws.between(0.02, 1), draws.between(0.1, 0.5), draws.between(0.01, 0.08)
    log_mean = math.log(draws.between(0.01, 0.08))
    model = pm.BlackKarasinski(speed, log_mean, vol)
    expiry, years = draws.one_of(1, 2, 5), draws.one_of(1, 3, 5)
    reference = splitting.black_karasinski(speed, log_mean, vol, state)
    coupon = math.exp(reference.path(expiry + years / 2) + draws.evenly(-0.5, 0.5) * reference.deviation(expiry))
    coupons = {float(expiry + 1 + year): coupon for year in range(years)}
    ask = partial(pm.bond_option, expiry=expiry, maturity=expiry + years, strike=1.0, kind="put", coupons=coupons)
    case = Case("", model, state, [expiry], partial(_swaption_truth, [coupon] * (years - 1) + [1 + coupon]))
    return Call(case, partial(ask, model, state))


def random_discounts(draws: Draws) -> list[float]:
    forwards = draws.evenly(-0.005, 0.06) + np.cumsum([draws.evenly(-0.004, 0.006) for _ in PILLARS])
    return np.exp(-np.cumsum(forwards * np.diff(PILLARS, prepend=0))).tolist()


def _option(draws: Draws, fitted: _Fitted) -> Call:
    """Draw an option that is struck at what the bond is worth if the rate has moved by some deviations."""
    expiry = draws.between(DAY, 20)
    life = draws.between(0.25, 30)
    count = draws.one_of(0, min(math.ceil(life), _MOST_COUPONS))
    coupons = dict.fromkeys((expiry + life * (n + 1) / count for n in range(count)), draws.evenly(0, 0.08))
    maturity = max(coupons, default=expiry + life)
    payments = [*coupons.items(), (maturity, 1.0)]

    rate = fitted.process.at_deviations(draws.moneyness(), expiry)
    worth = sum(amount * fitted.bond(expiry, rate, date) * fitted.shift(date) for date, amount in payments)
    strike = float(f"{min(float(worth / fitted.shift(expiry)), 100):.6g}")
    kind = draws.one_of("call", "put")
    sign = 1 if kind == "call" else -1
    flows = [(date, sign * amount) for date, amount in [(expiry, -strike), *payments]]

    model, state = fitted.model, fitted.process.state
    ask = partial(pm.bond_option, expiry=expiry, maturity=maturity, strike=strike, kind=kind, coupons=coupons)
    case = Case("", model, state, [expiry], partial(_option_truth, fitted, flows))
    return Call(case, partial(ask, model, state))


def _bond_truth(fitted: _Fitted, case: Case) -> Outcome:
    return truths.extended([[fitted.bond(0.0, case.start, time) * fitted.shift(time)] for time in case.points])


def _option_truth(fitted: _Fitted, flows: Flows, case: Case) -> Outcome:
    (expiry,) = case.points
    law = fitted.process.law(case.start, expiry, True)
    shifted = [(date, amount * fitted.shift(date)) for date, amount in flows]
    return truths.extended([[transitions.bond_option(law, partial(fitted.bond, expiry), shifted)]])


def _swaption_truth(payments: Sequence[float], case: Case) -> Outcome:
    model = splitting.black_karasinski(**case.numbers, state=case.start)
    value, error = splitting.bond_put(model, int(case.points[0]), payments, 1.0)
    return Outcome([[value]], error)
