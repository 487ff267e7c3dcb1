"""One contract for each way in which terms become cash and choices, against exact densities or finite differences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import integrate, stats

import polymoments as pm
from polymoments.support import Contract
from polymoments_references import closed_forms
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

from ... import cases, truths
from ...truths import adapters
from .compared import TOL, Compared

_SPEED, _MEAN, _VOL, _STATE = 0.1, 0.04, 0.015, 0.035
_COUPONS = dict.fromkeys([1.0, 2.0, 3.0, 4.0], 0.04)
# Finite differences on a rating chain are asked for this, which is far below what any right is worth.
_GRID_TOL = 1e-7
# Two factors are asked for this, which keeps the gate quick.
_TWO_FACTOR_TOL = 1e-6


def _swaptions() -> dict[str, pm.Swaption]:
    times = [1, 2, 3, 4]
    return {
        "a European receiver": pm.Swaption(times, 0.04, "receiver"),
        "exercise before each period": pm.Swaption(times, 0.04, exercise=[0.75, 1.75, 2.75]),
        "several dates that enter one period": pm.Swaption(times, 0.04, exercise=[0.25, 0.75, 1.25, 1.5, 2]),
        "no exercise into the first period": pm.Swaption(times, 0.04, "receiver", exercise=[1.5, 3]),
        "exercise today or later": pm.Swaption([0, 1, 2], 0.03, exercise=[0, 1]),
        "uneven accruals": pm.Swaption(times, 0.04, exercise=[1, 2], accruals=[1.1, 0.9, 1.05]),
    }


def _caps() -> dict[str, pm.Cap]:
    return {
        "a cap that is fixed today": pm.Cap([0, 0.5, 1, 2], 0.03),
        "a floor with uneven accruals": pm.Cap([0.5, 1, 2], 0.04, "floor", accruals=[0.6, 0.9]),
    }


def _bonds() -> dict[str, pm.Bond]:
    return {
        "no rights": pm.Bond(4, _COUPONS),
        "a call between coupons": pm.Bond(4, _COUPONS, calls={1.5: 1.02, 3: 1}),
        "a put with a coupon in its notice": pm.Bond(4, _COUPONS, puts={2.25: 1}, notice=0.5),
        "a call and a put on one date": pm.Bond(4, _COUPONS, calls={2.0: 1.01}, puts={2.0: 0.99}, notice=0.25),
        "notices that overlap": pm.Bond(4, _COUPONS, calls={2: 1.01, 2.5: 1.02, 3: 1}, notice=0.75),
        "a notice that ends today": pm.Bond(4, _COUPONS, calls={0.5: 1.03, 2: 1}, notice=0.5),
        "a call at maturity": pm.Bond(4, _COUPONS, calls={4.0: 0.99}, notice=1),
    }


def riskless() -> Iterator[Compared]:
    law = Gaussian([Period([_SPEED], [_MEAN], [_VOL])])
    model = pm.Vasicek(_SPEED, _MEAN, _VOL)
    named: dict[str, Contract] = {**_swaptions(), **_caps(), **_bonds()}
    exact = [truths.by_densities(law, _STATE, contract).value for contract in named.values()]
    for (name, contract), truth in zip(named.items(), exact, strict=True):
        yield Compared(name, pm.price(model, _STATE, contract).value, truth, TOL)
    yield Compared("all in one list", pm.price(model, _STATE, list(named.values())).value, exact, TOL)


def without_noise() -> Iterator[Compared]:
    """With no noise after the first exercise date, the best date is known then, and one integral gives the price."""
    speed, strike = 0.5, 0.03
    reverted = -math.expm1(-speed)
    deviation = _VOL * math.sqrt(-math.expm1(-2 * speed) / (2 * speed))
    forward_mean = _STATE + (_MEAN - _STATE) * reverted - (_VOL * reverted / speed) ** 2 / 2

    def weighted_payoff(z: float) -> float:
        near, far = closed_forms.vasicek_bond(speed, _MEAN, 0.0, forward_mean + deviation * z, np.array([1.0, 2.0]))
        second_period = near - (1 + strike) * far
        both_periods = 1 - (1 + strike) * near + second_period
        return float(max(both_periods, second_period, 0) * stats.norm.pdf(z))

    integral, _ = integrate.quad(weighted_payoff, -10, 10, epsabs=1e-13, epsrel=0, limit=200)
    truth = integral * closed_forms.vasicek_bond(speed, _MEAN, _VOL, _STATE, np.ones(1)).item()
    model = pm.Vasicek(speed, _MEAN, pm.Piecewise([1], [_VOL, 0]))
    found = pm.price(model, _STATE, pm.Swaption([1, 2, 3], strike, exercise=[1, 2]))
    yield Compared("a vol of 0 between exercise dates", found.value, truth, TOL)


def in_parts() -> Iterator[Compared]:
    """A list in two factors is priced in groups. These two add up to one Vasicek factor."""
    vols = {"x": 0.6 * _VOL, "y": 0.8 * _VOL}
    model = pm.Diffusion({"x": f"{_SPEED}*({_MEAN} - x)", "y": f"-{_SPEED}*y"}, vols, "x + y")
    swaptions = [pm.Swaption(expiry + np.arange(3), 0.036) for expiry in (2, 1 / 365, 1)]
    law = Gaussian([Period([_SPEED], [_MEAN], [_VOL])])
    exact = [truths.by_densities(law, _STATE, swaption).value for swaption in swaptions]
    found = pm.price(model, [_STATE, 0], swaptions, tol=_TWO_FACTOR_TOL)
    yield Compared("three expiries, one of them tomorrow", found.value, exact, _TWO_FACTOR_TOL)


def rated() -> Iterator[Compared]:
    """Default pays its recovery whether or not notice has been given."""
    economy = pm.Diffusion({"y": "-0.5*y"}, {"y": 0.4}, "0.04 - 0.02*y")
    model = pm.RatingModel(economy, {"exp(y)": cases.DOWNGRADES, "exp(-y)": cases.UPGRADES})
    equation = adapters.reference(model).equation
    bonds = {
        "a call with notice": pm.Bond(4, dict.fromkeys(_COUPONS, 0.09), calls={2.0: 1}, notice=1),
        "a put with notice": pm.Bond(4, dict.fromkeys(_COUPONS, 0.05), puts={2.0: 0.98}, notice=1),
    }
    for name, bond in bonds.items():
        truth = truths.on_grids(equation, 0.2, bond, recovery=0.3, tol=_GRID_TOL)
        yield Compared(name, pm.price(model, 0.2, bond, recovery=0.3).value, truth.value, _GRID_TOL)


def terms() -> Iterator[Compared]:
    """The references read these fields too, so they are compared with what was typed."""
    swaption = pm.Swaption([1, 1.5, 3], 0.04, "receiver")
    found = [*swaption.times, swaption.strike, swaption.kind == "receiver", *swaption.exercise, *swaption.accruals]
    yield Compared("a swaption", found, [1, 1.5, 3, 0.04, True, 1, 0.5, 1.5])
    cap = pm.Cap([1, 1.5], 0.04, "floor", [0.6])
    yield Compared("a cap", [*cap.times, cap.strike, cap.kind == "floor", *cap.accruals], [1, 1.5, 0.04, True, 0.6])
    bond = pm.Bond(3, [(2, 0.02), (1, 0.01)], {2.0: 1.01}, {1.0: 0.99}, 0.25)
    assert not isinstance(bond.calls, tuple) and not isinstance(bond.puts, tuple)
    dated = [*bond.coupons.items(), *bond.calls.items(), *bond.puts.items(), (bond.maturity, bond.notice)]
    yield Compared("a bond", dated, [(1, 0.01), (2, 0.02), (2, 1.01), (1, 0.99), (3, 0.25)])


def short_rates() -> Iterator[Compared]:
    """Hull-White's shift is the forward rate plus a convexity term, where the state starts at its mean of 0."""
    model = pm.fit_curve(pm.Vasicek(_SPEED, 0, _VOL), 0, pm.Curve([2, 10], np.exp([-0.06, -0.46])))
    for time, forward in ((0, 0.03), (2, 0.05), (7, 0.05)):
        shift = forward + (_VOL * math.expm1(-_SPEED * time) / _SPEED) ** 2 / 2
        yield Compared(f"the rate at {time}", pm.short_rate(model, 0.01, time), 0.01 + shift, TOL)
        yield Compared(f"the state at {time}", pm.state_for_rate(model, 0.01, time), 0.01 - shift, TOL)


def default_by_label() -> Iterator[Compared]:
    rates = np.array([[-0.12, 0.02, 0.1], [0, 0, 0], [0, 0, 0]])
    model = pm.RatingModel(pm.CIR(0.5, 1, 0.3), {"1": rates}, ["Live", "D", "Prepaid"])
    yield Compared("beside prepayment", pm.default_probability(model, 1, 5).value, [-math.expm1(-0.6) / 6, 0], TOL)
    named = pm.default_probability(model, 1, 5, default="Prepaid")
    yield Compared("another that is named", named.value, [-math.expm1(-0.6) * 5 / 6, 0], TOL)


def default_swaps() -> Iterator[Compared]:
    name = pm.Intensity(pm.CIR(0.4, 0.02, 0.1))
    swaps: dict[str, Contract] = {
        "a CDS with a short first period": pm.CDS(2.1, 0.01),
        "a forward CDS": pm.CDS(3, 0.01, 2, start=0.8),
        "a receiver's CDS option": pm.CDSOption(1, 3, 0.011, "receiver"),
    }
    for label, swap in swaps.items():
        (truth,), _ = truths.Credit(name, 0.01, 0.05).price(swap, TOL / 10)
        yield Compared(label, pm.price(name, 0.01, swap, rate=0.05).value, truth, TOL)
    gaussian, option = pm.Intensity(pm.Vasicek(0.4, 0.02, 0.005)), pm.CDSOption(1, 3, 0.011)
    (truth,), _ = truths.Credit(gaussian, 0.02, 0.05).price(option, TOL / 10)
    yield Compared("a CDS option in one forward pass", pm.price(gaussian, 0.02, option, rate=0.05).value, truth, TOL)


CHECKS = (riskless, without_noise, in_parts, rated, default_swaps, terms, short_rates, default_by_label)
