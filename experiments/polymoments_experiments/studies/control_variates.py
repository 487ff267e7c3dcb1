"""Control variates from polynomial moments, on a Black-Karasinski bond option."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments_references.closed_forms import Array

from .. import cases, methods
from ..harness import Case, Method, Outcome, Trial
from ..report import Section, Table
from ..truths import adapters

# The bond at expiry is a polynomial of this degree in ln r, between limits that no path passes.
_BOND_DEGREE = 60
_LOG_RATES = (-9.0, 2.0)


def _payoff(bond: np.polynomial.Chebyshev, x: Array) -> Array:
    return np.maximum(1 - bond(np.clip(x[0], *_LOG_RATES)), 0)


def _power(center: float, power: int, x: Array, discount: Array) -> Array:
    return discount * (x[0] - center) ** power


def simulate(case: Case, effort: tuple[int, int], executor: Executor | None = None) -> Outcome:
    """The controls are the discounted powers of ln r, up to a degree; -1 means none."""
    degree, paths = effort
    (expiry,) = case.points
    dates, amounts = np.array([*cases.swaption_coupons(case).items(), (case.number("maturity"), 1.0)]).T
    prices = pm.solve(case.model, "1", dates - expiry, states=tuple(np.exp(_LOG_RATES)))
    bond = np.polynomial.Chebyshev.interpolate(lambda x: prices(np.exp(x)) @ amounts, _BOND_DEGREE, _LOG_RATES)
    controls = []
    for power in range(degree + 1):
        mean = pm.expectation(case.model, f"(log(r) - log_mean)^{power}", case.state, expiry).value
        controls.append(mc.Control(partial(_power, case.numbers["log_mean"], power), float(mean)))
    process = adapters.process(case.model, case.state)
    found = mc.simulate(
        process,
        case.points,
        paths=paths,
        steps_per_year=100,
        seed=methods.SEED,
        payoff=partial(_payoff, bond),
        controls=controls,
        executor=executor,
    )
    return Outcome(found.value, found.std_error, {"controls": len(controls), "bias": found.bias})


def trials(full: bool) -> list[Trial]:
    method = Method("Monte Carlo", simulate, parallel=True)
    return [Trial(cases.swaption(), method, (degree, 1_000_000 if full else 65_536)) for degree in (-1, 2, 4, 6)]


def present(frame: pd.DataFrame) -> Section:
    table = pd.DataFrame(
        {"controls": frame.controls.astype(int), "price": frame.value, "standard error": frame.estimate}
    )
    table["variance cut by"] = (frame.estimate.iloc[0] / frame.estimate) ** 2
    table["error (standard errors)"] = (frame.value - frame.truth) / frame.estimate
    best = table.iloc[-1]
    verdict = (
        f"{best.controls:.0f} controls cut the variance {best['variance cut by']:.0f}-fold, and leave the price "
        f"{abs(best.iloc[-1]):.1f} standard errors from the truth."
    )
    caption = (
        f"The 5-into-5 payer swaption, worth {frame.truth.iloc[0]:.11f} by an independent reference. Every row uses "
        "the same antithetic paths. The controls are discounted powers of ln r, whose means come from the engine, "
        "as does the bond at expiry."
    )
    return Section("Control variates", verdict, [Table(table, caption, {"price": ".7f"})])
