"""Trades as they are written: one for each way in which the newer terms become cash and choices, and a dated book."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import polymoments as pm
from polymoments.support import Contract, contracts_text, read_contracts
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

from ... import cases, truths
from ...truths import adapters
from .compared import TOL, Compared

_SPEED, _VOL, _STATE = 0.03, 0.009, 0.03
_CURVE = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
_FORECAST = pm.Curve([1, 3, 10], [0.949, 0.872, 0.645])
_LAW = Gaussian([Period([_SPEED], [_STATE], [_VOL])])
_QUARTERS = (np.arange(9) / 4).tolist()
# A window is asked for this, and finite differences on a rating chain for the second.
_WINDOW_TOL, _GRID_TOL = 1e-6, 1e-7
# An extrapolation in the right powers comes this close for a window that opens late. One in the wrong powers does not.
_LIMIT_TOL = 1e-7
# Differences of prices across this step give a duration to the second number, and a convexity to the third.
_STEP, _DURATION_LIMIT, _CONVEXITY_LIMIT = 1e-4, 1e-6, 1e-3
_DATE = "2026-03-18"
_BOOK = """id,issue,maturity,coupon,frequency,day_count,first_call,call_price,call_type,notice_days,price,settlement
plain,2023-04-12,2029-04-12,5.25,2,30/360,,,none,,101.5,0
called,2022-05-15,2030-05-15,4.75,2,Act/Act,2025-05-15,101,bermudan,60,98.25,2
"""


def _model() -> pm.Model:
    return pm.fit_curve(pm.Vasicek(_SPEED, _STATE, _VOL), _STATE, _CURVE)


def _truth(contract: Contract, spread: float = 0.0, forecast: pm.Curve | None = None, move: float = 0.0) -> float:
    curve = pm.Curve(_CURVE.times, _CURVE.discounts * np.exp(-move * _CURVE.times))
    shift, market = truths.shift_to(curve, _LAW, _STATE), truths.Market(curve, forecast, spread)
    return float(truths.by_densities(_LAW, _STATE, contract, shift, market).value)


def _floaters() -> dict[str, pm.Bond]:
    collar = pm.Floating(_QUARTERS, 0.004, floor=0.04, cap=0.05)
    running = pm.Floating([-0.1, *_QUARTERS[1:]], 0.004, cap=0.05, fixings=0.049)
    return {
        "a collar that is called and put as it is set": pm.Bond(
            2, None, dict.fromkeys(_QUARTERS[:-1], 1.0), {1: 0.999}, floating=collar
        ),
        "a notice of one period": pm.Bond(2, None, {1: 1.0, 1.5: 1.0}, notice=0.25, floating=collar),
        "a notice over several periods": pm.Bond(2, None, {1.5: 1.0}, notice=0.6, floating=collar),
        "a fixing above the cap, and a sinking fund": pm.Bond(
            2, None, {1.5: 1.0}, repayments={1: 0.4}, floating=running
        ),
    }


def by_period() -> Iterator[Compared]:
    times, notionals = [1, 2, 3, 4], [1, 0.7, 0.3]
    named: dict[str, Contract] = {
        "stepped terms": pm.Swaption(
            times, [0.035, 0.04, 0.045], "receiver", [1, 2, 3], notionals=notionals, margin=0.004
        ),
        "exercise inside a fixed period": pm.Swaption(
            times, 0.04, exercise=[0.9, 1.2, 1.7], floating=1 + np.arange(7) / 2
        ),
        "a running swap": pm.Swap(
            [-0.4, 0.6, 1.6], 0.04, floating=pm.Floating([-0.4, 0.1, 0.6, 1.6], 0.001, fixings=0.05)
        ),
        "a running floor": pm.Cap(
            [-0.2, 0.3, 0.8, 1.3], [0.05, 0.045, 0.04], "floor", notionals=notionals, fixings=0.03
        ),
        "a repayment within a notice": pm.Bond(
            4, dict.fromkeys(times, 0.04), {2.5: 1.01}, notice=0.7, repayments={2: 0.5}
        ),
        "a later settlement": pm.Bond(4, dict.fromkeys(times, 0.04), {2: 1.0}, settlement=0.3),
        "a call between coupon dates": pm.dated_bond(
            "2024-01-31", "2029-01-31", {"2024-01-31": 0.04, "2027-01-31": 0.05}, date=_DATE, calls={"2027-05-01": 1.0}
        ),
        **_floaters(),
    }
    found = pm.price(_model(), _STATE, list(named.values()), spread=0.002, forecast=_FORECAST).value
    for (name, contract), value in zip(named.items(), found, strict=True):
        yield Compared(name, value, _truth(contract, 0.002, _FORECAST), TOL)


def risk_of_a_floater() -> Iterator[Compared]:
    bond = pm.Bond(
        2, None, dict.fromkeys(_QUARTERS[2:-1], 1.0), floating=pm.Floating(_QUARTERS, 0.006, cap=0.048), settlement=0.1
    )
    far_below, below, middle, above, far_above = (_truth(bond, move=step * _STEP) for step in range(-2, 3))
    risk = pm.sensitivities(_model(), _STATE, bond)
    duration = (8 * (below - above) - (far_below - far_above)) / (12 * _STEP * middle)
    yield Compared("duration", [risk.duration, risk.key_rates.sum()], [duration] * 2, _DURATION_LIMIT)
    yield Compared("convexity", risk.convexity, (below + above - 2 * middle) / _STEP**2 / middle, _CONVEXITY_LIMIT)


def windows() -> Iterator[Compared]:
    """The first truth is the limit of exact densities on up to 96 dates a year, and is good to 1e-8."""
    model = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.012), 0.03, _CURVE)
    bond = pm.Bond(7, dict.fromkeys((np.arange(1, 15) / 2).tolist(), 0.025), pm.Window(2, 7, 1.01), notice=0.08)
    yield Compared("with notice", pm.price(model, 0.03, bond, tol=_WINDOW_TOL).value, 1.0065782752, _LIMIT_TOL)
    steps = [pm.Window(0.3, 0.9, 1.002), pm.Window(0.9, 1.37)]
    bond = pm.Bond(1.37, {0.37: 0.025, 0.87: 0.025, 1.37: 0.015}, steps, repayments={0.87: 0.4})
    found = pm.price(_model(), _STATE, bond, tol=_WINDOW_TOL)
    yield Compared("two prices, between the curve's pillars", found.value, _truth(bond), _WINDOW_TOL)


def risk_of_a_window() -> Iterator[Compared]:
    """Exact densities have this bond called today, though not at a spread three basis points higher."""
    model = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve([1], [math.exp(-0.04)]))
    bond = pm.Bond(1.5, dict.fromkeys([0.5, 1, 1.5], 0.0275), pm.Window(0, 1.5))
    risk = pm.sensitivities(model, 0.03, bond, 0.007, tol=1e-4)
    yield Compared("duration", risk.duration, 0.0, risk.errors.duration)
    yield Compared("convexity", risk.convexity, 0.0, risk.errors.convexity)


def rated_sinking_fund() -> Iterator[Compared]:
    """Default recovers a share of the face that is left, whether or not notice has been given."""
    economy = pm.Diffusion({"y": "-0.5*y"}, {"y": 0.4}, "0.04 - 0.02*y")
    model = pm.RatingModel(economy, {"exp(y)": cases.DOWNGRADES, "exp(-y)": cases.UPGRADES})
    bond = pm.Bond(3, {1: 0.09, 2: 0.09, 3: 0.05}, {2.5: 1}, notice=1, repayments={2: 0.5})
    truth = truths.on_grids(adapters.reference(model).equation, 0.2, bond, recovery=0.3, tol=_GRID_TOL)
    yield Compared("with a call", pm.price(model, 0.2, bond, recovery=0.3).value, truth.value, _GRID_TOL)


def two_curve_quotes() -> Iterator[Compared]:
    """At the money, Bachelier's price is the annuity times the deviation over the root of 2 pi."""
    discounts, projected = (
        np.array([adapters.forwards(own).discount(time) for time in (1, 1.5, 2)]) for own in (_CURVE, _FORECAST)
    )
    forward = (projected[:-1] / projected[1:] - 1) @ discounts[1:] / discounts[2]
    (swaption,), (price,) = pm.read_vols("expiry,1Y\n1Y,90\n", "normal", "bp").swaptions(
        _CURVE, forecast=_FORECAST, floating_frequency=2
    )
    yield Compared(
        "strike and price", [swaption.strike, price], [forward, discounts[2] * 0.009 / math.sqrt(2 * math.pi)]
    )
    yield Compared("vol", pm.implied_vol(swaption, price, _CURVE, forecast=_FORECAST), 0.009)
    start = pm.Vasicek(_SPEED, _STATE, 0.02)
    fit = pm.calibrate_options(
        start, _STATE, _CURVE, swaption, _truth(swaption, 0, _FORECAST), fixed=["speed"], forecast=_FORECAST
    )
    yield Compared("calibration", [fit.params["vol"], fit.forecast is _FORECAST], [_VOL, True], TOL)


def dated_swaps() -> Iterator[Compared]:
    """Good Friday and Easter Monday of 2027 are 26 and 29 March, and 28 March 2026 is a Saturday."""
    ends = np.array([12, 377, 741]) / 365  # 30 March 2026, 30 March 2027 and 28 March 2028
    swap = pm.dated_swap("2026-03-28", "2Y", 0.04, date=_DATE, calendar="TARGET", day_count="Act/360")
    yield Compared("a swap", [*swap.times, *swap.accruals], [*ends, 365 / 360, 364 / 360])
    option = pm.dated_swaption(
        "2026-03-28", "2Y", 0.04, "payer", "bermudan", date=_DATE, calendar="TARGET", notice_days=2
    )
    yield Compared("a swaption", [*option.exercise, *option.accruals], [8 / 365, 371 / 365, 1, 358 / 360])
    cap = pm.dated_cap(None, "6M", 0.04, date=_DATE, calendar="TARGET", settlement=2)
    yield Compared("a cap", [*cap.times, *cap.accruals], [2 / 365, 96 / 365, 187 / 365, 94 / 360, 91 / 360])


def a_book() -> Iterator[Compared]:
    book = pm.read_book(_BOOK, _DATE)
    table = pm.value_book(_model(), _STATE, book, tol=TOL)
    accrued = np.array([5.25 * 156 / 360, 4.75 / 2 * 125 / 181])
    yield Compared("accrued", table.accrued, accrued)
    yield Compared("prices", table.model_price, 100 * np.array(list(map(_truth, book.contracts))) - accrued, TOL)
    at_spreads = [100 * _truth(*pair) for pair in zip(book.contracts, table.oas, strict=True)]
    yield Compared("spreads", at_spreads, accrued + [101.5, 98.25], 10 * TOL)
    plain, rate = book.contracts[0], -math.log(adapters.forwards(_CURVE).discount(1121 / 365)) / (1121 / 365)
    yield Compared(
        "clean and dirty", [plain.clean_price(1.0), plain.dirty_price(1.0)], 1 + np.array([-1, 1]) * accrued[0] / 100
    )
    quoted = 2 * (math.exp((rate + 0.01) / 2) - math.exp(rate / 2))
    yield Compared(
        "spreads", [plain.compounded_spread(0.01, _CURVE), plain.continuous_spread(quoted, _CURVE)], [quoted, 0.01]
    )
    years = 24 / 360 + np.arange(7) / 2
    worth = (1 + table.yield_to_worst[0] / 2) ** (-2 * years) @ np.append(np.full(6, 2.625), 102.625)
    yield Compared("a yield", worth, 101.5 + accrued[0])
    below, middle, above = (_truth(book.contracts[1], table.oas[1], move=step * _STEP / 10) for step in (-1, 0, 1))
    yield Compared("a duration", table.duration[1], (below - above) / (2 * _STEP / 10 * middle), _DURATION_LIMIT)


def saved_terms() -> Iterator[Compared]:
    named: dict[str, Contract] = {**_floaters(), "dated": pm.read_book(_BOOK, _DATE).contracts[1]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "saved.toml").write_text(contracts_text(named), encoding="utf-8")
        yield Compared("read back", [read_contracts(Path(folder, "saved.toml")) == named], [True])


CHECKS = (
    by_period,
    risk_of_a_floater,
    windows,
    risk_of_a_window,
    rated_sinking_fund,
    two_curve_quotes,
    dated_swaps,
    a_book,
    saved_terms,
)
