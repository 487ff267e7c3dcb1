"""Estimates on simulated CIR series, against the exact likelihood's and against the true parameters."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import polymoments as pm
from polymoments_references import closed_forms

from ..cases import cir_series
from ..harness import Case, Method, Outcome, Trial
from ..report import Section, Table
from ..truths import adapters

MODEL = pm.CIR(0.5, 0.05, 0.1)
START = pm.CIR(1.0, 0.04, 0.15)
_COUNT = 2000
_DT = 1 / 52
_REPLICATIONS = 200


def exact_estimates(case: Case) -> Outcome:
    series = cir_series(case.model, _COUNT, _DT, int(case.points[0]))

    def loss(logs: np.ndarray) -> float:
        speed, mean, vol = np.exp(logs)
        return -closed_forms.cir_log_density(speed, mean, vol, series[:-1], _DT, series[1:]).sum()

    found = minimize(loss, np.log(list(case.numbers.values())), method="BFGS", options={"gtol": 1e-3, "eps": 1e-6})
    return Outcome(np.exp(found.x), 0.0)


def _estimate(case: Case, method: str) -> Outcome:
    found = pm.estimate(START, cir_series(case.model, _COUNT, _DT, int(case.points[0])), _DT, method)
    return Outcome(list(adapters.numbers(found.model).values()), list(found.std_errors.values()))


def trials(full: bool) -> list[Trial]:
    chosen = [
        Case(f"series {n}", MODEL, (), (n,), exact_estimates, entries=tuple(MODEL.params)) for n in range(_REPLICATIONS)
    ]
    return [Trial(case, Method(method, _estimate), method) for case in chosen for method in ("mle", "gmm")]


def present(frame: pd.DataFrame) -> Section:
    covered = (frame.value - frame.entry.map(dict(MODEL.params))).abs() <= 1.96 * frame.estimate
    table = (
        frame.assign(covered=100.0 * covered, gap=frame.error / frame.estimate)
        .groupby(["method", "entry"], sort=False)
        .agg(
            **{
                "mean estimate": ("value", "mean"),
                "spread": ("value", "std"),
                "mean standard error": ("estimate", "mean"),
                "95% intervals that cover (%)": ("covered", "mean"),
                "largest gap from exact likelihood (standard errors)": ("gap", "max"),
            }
        )
    )
    coverage, gaps = table.loc["mle"].iloc[:, 3], table.loc["mle"].iloc[:, 4]
    verdict = (
        f"Approximate likelihood estimates are within {gaps.max():.3f} standard errors of the exact ones. Their 95% "
        f"intervals cover vol in {coverage['vol']:.1f}% and mean in {coverage['mean']:.1f}% "
        f"of {frame.case.nunique()} series."
    )
    caption = (
        f"{_COUNT:,} weekly observations of CIR (0.5, 0.05, 0.1), drawn from the exact law. By chance alone a coverage "
        "varies by 1.5 points. In a finite sample speed is biased upwards, which makes the interval for the mean too "
        "narrow. The exact likelihood gives the same estimates, and so shares the fault."
    )
    return Section("Estimation", verdict, [Table(table.reset_index().rename(columns={"entry": "parameter"}), caption)])
