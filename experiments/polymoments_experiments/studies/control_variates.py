"""Control variates from polynomial moments, on a Black-Karasinski bond option."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments_references.closed_forms import Array

from .. import adapters, cases, methods
from ..harness import Case, Method, Outcome, Trial
from ..report import Section, Table

_LOG_RATES = (-9.0, 2.0)


def _payoff(bond: np.polynomial.Chebyshev, x: Array) -> Array:
    return np.maximum(1 - bond(np.clip(x[0], *_LOG_RATES)), 0)


def _power(center: float, power: int, x: Array, discount: Array) -> Array:
    return discount * (x[0] - center) ** power


def simulate(case: Case, effort: tuple[int, int], executor: Executor | None = None) -> Outcome:
    """The controls are the discounted powers of ln r, up to a degree; -1 means none."""
    (degree, paths), terms, center = effort, cases.swaption_terms(case), case.model.params["log_mean"]
    dates, amounts = np.array([*terms["coupons"].items(), (terms["maturity"], 1.0)]).T
    prices = pm.solve(case.model, "1", dates - terms["expiry"], states=tuple(np.exp(_LOG_RATES)))
    bond = np.polynomial.Chebyshev.interpolate(lambda x: prices(np.exp(x)) @ amounts, 60, _LOG_RATES)
    means = [
        pm.expectation(case.model, f"(log(r) - log_mean)^{n}", case.state, terms["expiry"]).value
        for n in range(degree + 1)
    ]
    controls = [mc.Control(partial(_power, center, n), float(mean)) for n, mean in enumerate(means)]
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
