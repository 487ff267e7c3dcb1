"""Curves, rating tables and quoted vols, against their definitions written out again."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

import polymoments as pm
from polymoments_references import closed_forms
from polymoments_references.closed_forms import Array

from ... import cases
from .compared import TOL, Compared

# No issuer jumps two notches, so its logarithm has negative rates for the repairs to mend.
_TABLE = np.array([[0.9, 0.1, 0, 0], [0.1, 0.8, 0.1, 0], [0, 0.15, 0.65, 0.2], [0, 0, 0, 1]])
# The logarithm's series is below rounding by then.
_SERIES_TERMS = 120
_RATE = cases.FLAT_RATE


def curves() -> Iterator[Compared]:
    curve = pm.Curve([5, 1], [0.84, 0.97])
    yearly = (0.84 / 0.97) ** (1 / 4)
    yield Compared("discount", curve.discount([0, 0.5, 1, 2, 7]), [1, 0.97**0.5, 0.97, 0.97 * yearly, 0.84 * yearly**2])
    yield Compared("rates", curve.rates, [-math.log(0.97), -math.log(0.84) / 5])


def generators() -> Iterator[Compared]:
    """The repairs as Israel, Rosenthal and Wei (2001) define them, and Jarrow, Lando and Turnbull's (1997) formula."""
    identity = np.eye(len(_TABLE))
    logarithm = -np.sum([np.linalg.matrix_power(identity - _TABLE, n) / n for n in range(1, _SERIES_TERMS)], axis=0)
    negative = np.where(identity, 0, np.minimum(logarithm, 0))
    kept = logarithm - negative
    diagonal = kept + np.diag(negative.sum(axis=1))
    weighted, one_move = np.zeros((2, *_TABLE.shape))
    for row in range(len(_TABLE) - 1):
        weighted[row] = kept[row] + negative[row].sum() * np.abs(kept[row]) / np.abs(kept[row]).sum()
        stay = _TABLE[row, row]
        one_move[row] = (_TABLE[row] - identity[row]) * math.log(stay) / (stay - 1)

    table = pm.read_ratings(_TABLE)
    yield Compared("by default", table.generator(), diagonal)
    for method, truth in {"diagonal": diagonal, "weighted": weighted, "jlt": one_move}.items():
        found = table.generator(method, years=3)
        yield Compared(f"{method}, over three years", found, truth / 3)
        yield Compared(f"{method}, its repair", found.repair, np.abs(expm(truth) - _TABLE).sum())

    down, up = pm.split_generator([[-0.3, 0.2, 0.1], [0.05, -0.15, 0.1], [0.0, 0.0, 0.0]])
    yield Compared("downgrades", down, [[-0.3, 0.2, 0.1], [0, -0.1, 0.1], [0, 0, 0]])
    yield Compared("upgrades", up, [[0, 0, 0], [0.05, -0.05, 0], [0, 0, 0]])


def bachelier(gain: Array | float, deviation: Array | float) -> Array:
    z = np.divide(gain, deviation)
    return deviation * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def _black_call(forward: Array | float, strike: float, deviation: Array | float) -> Array:
    z = np.log(forward / strike) / deviation + deviation / 2
    return forward * ndtr(z) - strike * ndtr(z - deviation)


def quotes() -> Iterator[Compared]:
    times, accruals, strike = np.array([2, 2.5, 3.5]), np.array([0.51, 1.02]), 0.045
    discounts = np.exp(-_RATE * times)
    annuities = accruals * discounts[1:]
    forwards = -np.diff(discounts) / annuities
    annuity = annuities.sum()
    swap_rate = (discounts[0] - discounts[-1]) / annuity
    roots = np.sqrt(times[:-1])

    payer, receiver = (pm.Swaption(times, strike, kind, accruals=accruals) for kind in ("payer", "receiver"))
    cap, floor = (pm.Cap(times, strike, kind, accruals) for kind in ("cap", "floor"))
    notified = pm.Swaption(times, strike, exercise=[2.25], accruals=accruals)
    known: list[tuple[pm.Swaption | pm.Cap, float, str, float, Array]] = [
        (payer, 0.01, "normal", 0, annuity * bachelier(swap_rate - strike, 0.01 * roots[0])),
        (receiver, 0.01, "normal", 0, annuity * bachelier(strike - swap_rate, 0.01 * roots[0])),
        (notified, 0.01, "normal", 0, annuities[1] * bachelier(forwards[1] - strike, 0.01 * 1.5)),
        (floor, 0.002, "normal", 0, annuities @ bachelier(strike - forwards, 0.002 * roots)),
        (payer, 0.9, "lognormal", 0, annuity * _black_call(swap_rate, strike, 0.9 * roots[0])),
        (cap, 0.2, "lognormal", 0.02, annuities @ _black_call(forwards + 0.02, strike + 0.02, 0.2 * roots)),
    ]
    for contract, vol, kind, shift, price in known:
        name = f"{contract.kind} at a {kind} vol of {vol}"
        yield Compared(f"price of a {name}", pm.quoted_price(contract, vol, cases.FLAT_CURVE, kind, shift), price)
        yield Compared(f"vol of a {name}", pm.implied_vol(contract, price, cases.FLAT_CURVE, kind, shift), vol, TOL)


def coupon_dates() -> Iterator[Compared]:
    """A coupon on the expiry date or before it is not bought with the bond. One on a call date is paid either way."""
    model = pm.Vasicek(0.1, 0.03, 0.01)
    discounts = closed_forms.vasicek_bond(0.1, 0.03, 0.01, 0.03, [2, 5])
    call = 1.05 * closed_forms.gaussian_call(0.1, 0.01, 2, 5, 0.96 / 1.05, discounts)
    option = pm.bond_option(model, 0.03, expiry=2, maturity=5, strike=0.96, coupons={1: 0.05, 2: 0.05, 5: 0.05})
    yield Compared("bond_option", option.value, call, TOL)
    callable_bond = pm.price(model, 0.03, pm.Bond(5, {2.0: 0.05, 5.0: 0.05}, {2.0: 0.96}))
    yield Compared("Bond", callable_bond.value, discounts @ [0.05, 1.05] - call, TOL)


def default_state() -> Iterator[Compared]:
    """One that is not the last, with a constant hazard, on a curve with two forward rates."""
    hazard, curve = 0.1, pm.Curve([0.6, 2], np.exp([-0.02 * 0.6, -0.02 * 0.6 - 0.05 * 1.4]))
    model = pm.RatingModel(pm.CIR(1, 1, 0.5), {"1": [[0.0, 0.0], [hazard, -hazard]]}, ["D", "A"])
    alive = math.exp(-hazard * 2)
    yield Compared("probability", pm.default_probability(model, 1, 2, default="D").value, [1 - alive], TOL)
    bond = pm.risky_bond_price(model, 1, 2, rate=curve, default="D")
    yield Compared("risky bond", bond.value, [curve.discounts[1] * (alive + 0.4 * (1 - alive))], TOL)

    def live(time: float) -> float:
        return math.exp(-(hazard + 0.02) * time - 0.03 * max(time - 0.6, 0))

    protection = 0.6 * hazard * ((1 - live(0.6)) / (hazard + 0.02) + (live(0.6) - live(2)) / (hazard + 0.05))
    annuity = sum(live(quarter / 4) for quarter in range(1, 9)) / 4
    swap = pm.cds_spread(model, 1, 2, rate=curve, accrual=False, default="D")
    yield Compared("swap", swap.value, [protection / annuity], TOL)


CHECKS = (curves, generators, quotes, coupon_dates, default_state)
