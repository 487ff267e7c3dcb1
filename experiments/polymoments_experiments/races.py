"""The speed targets: each is a ratio between two jobs timed in one run. The report and the benchmarks share them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import polymoments as pm

from . import cases, jobs, methods, peers, truths
from .harness import Case, Method, Trial
from .methods import Grid, Paths


class Side(NamedTuple):
    """Of several efforts, the quickest that reaches the race's accuracy counts."""

    case: Case
    method: Method
    efforts: Sequence[Any]


class Race(NamedTuple):
    """`target` is the least that the rival's time over ours may be. It is None for a row shown without one."""

    job: str
    against: str
    ours: Side
    rival: Side
    target: float | None
    accuracy: float = np.inf
    extrapolated: bool = False  # the rival's time is scaled to a standard error of `accuracy`

    def trials(self) -> list[Trial]:
        return [
            Trial(side.case, side.method._replace(name=f"{self.job} | {self.against} | {role}"), effort, timed=True)
            for role, side in (("ours", self.ours), ("rival", self.rival))
            for effort in side.efforts
        ]

    def score(self, frame: pd.DataFrame) -> dict[str, Any]:
        row: dict[str, Any] = {"job": self.job, "against": self.against}
        for role in ("ours", "rival"):
            rows = frame[frame.method == f"{self.job} | {self.against} | {role}"]
            if (rows.status != "ok").all():
                return row | {"verdict": rows.status.iloc[0]}
            trials = rows.groupby("effort", dropna=False)[["seconds", "worst", "estimate"]].max().sort_values("seconds")
            if role == "rival" and self.extrapolated:
                trials = trials.assign(
                    seconds=trials.seconds * (trials.estimate / self.accuracy) ** 2, worst=self.accuracy
                )
            if (trials := trials[~(trials.worst > self.accuracy)]).empty:
                return row | {"verdict": f"{role} never reached the accuracy"}
            row |= {f"{role} (ms)": 1e3 * trials.seconds.iloc[0], f"{role} error": trials.worst.iloc[0]}
        ratio = row["rival (ms)"] / row["ours (ms)"]
        verdict = "" if self.target is None else "met" if ratio >= self.target else "missed"
        return row | {"ratio": _times(ratio), "target": _times(self.target) if self.target else "", "verdict": verdict}


def _times(ratio: float) -> str:
    size = ratio if ratio >= 1 else 1 / ratio
    return f"{float(f'{size:.3g}' if size < 100 else f'{size:.2g}'):,.10g}× {'faster' if ratio >= 1 else 'slower'}"


@cache
def notched_case(ratings: int, factors: int) -> Case:
    """No reference reaches nine digits here, so the truth is the library's own at a tighter tolerance."""
    truth = partial(methods.AUTO.call, tol=1e-11) if factors < 3 else None
    return Case(
        f"{ratings} ratings, {factors} factors",
        cases.notched_model(ratings, factors),
        [1.2] * factors,
        cases.annual(10),
        truth,
    )


def _five_parameters(name: str, diffusion: str, rate: str, last: float) -> Case:
    params = {"k": 0.2, "m": 0.05, "s": 0.1, "a": 0.01, "b": last}
    model = pm.Diffusion({"r": "k*(m - r)"}, {"r": diffusion}, rate, cases.POSITIVE, params)
    return Case(name, model, 0.03, cases.annual(30))


@cache
def races() -> list[Race]:
    cir, row, ratings, swaption = cases.cir_curve(), cases.last_row(), notched_case(18, 2), cases.swaption()
    typed = dataclasses.replace(cir, name="typed-in CIR", model=cases.typed_cir(*cir.model.params.values()))
    long_row = Case("Black-Karasinski, 30 maturities", row.model, 0.06, cases.annual(30))
    bond = Case("CIR, 5 years", cir.model, 0.04, (5,), truths.cir)
    daily = Case("daily CIR", pm.CIR(0.5, 0.05, 0.08), None, (0,), jobs.exact_likelihood, {"observations": 16_000})
    at_20, recipe = Side(cir, methods.TAYLOR, [20]), Side(cir, methods.RECIPE, [20])
    # The quickest grids found by a search over cells, steps, levels and width.
    grids = [Grid(32, 40, 4), Grid(32, 40, 4, 15), Grid(48, 40, 4), Grid(24, 20, 5), Grid(16, 20, 5, 15)]
    million, euler, tight = [1_000_000], [Paths(16_384, 50)], [1e-9]

    listed = [
        Race("CIR, 30 maturities, order 20", "recipe, order 20", at_20, recipe, 50),
        Race("The same, with .error read", "recipe, order 20", Side(cir, jobs.TAYLOR_WITH_ERROR, [20]), recipe, 50),
        Race(
            "CIR, 30 maturities, tol 1e-9",
            "closed form",
            Side(cir, methods.AUTO, tight),
            Side(cir, methods.CLOSED_FORM, [None]),
            None,
        ),
        Race(
            "Table 1's last row, 20 maturities, tol 1e-9",
            "recipe, order 20",
            Side(row, methods.AUTO, tight),
            Side(row, methods.RECIPE, [20]),
            10,
        ),
        Race(
            "The same at a size that reaches 1e-10",
            "finite differences at 1e-10",
            Side(row, methods.CHEBYSHEV, [50, 54, 58]),
            Side(row, methods.FINITE_DIFFERENCES, grids),
            5,
            1e-10,
        ),
        Race(
            "The same at a size that reaches 1e-5",
            "Monte Carlo at that standard error (extrapolated)",
            Side(row, methods.CHEBYSHEV, [20, 22, 24]),
            Side(row, methods.TIMED_MONTE_CARLO, [Paths(8192, 50)]),
            1e6,
            1e-5,
            True,
        ),
        Race(
            "18 ratings, 2 factors, 10 horizons, tol 1e-9",
            "recipe, order 14",
            Side(ratings, methods.AUTO, tight),
            Side(ratings, methods.RECIPE, [14]),
            10,
        ),
        Race(
            "CIR at 1,000,000 states by 30 maturities",
            "filling that array",
            Side(cir, jobs.EVALUATE, million),
            Side(long_row, jobs.FILL, million),
            1 / 4,
        ),
        Race(
            "Black-Karasinski likewise",
            "filling that array",
            Side(long_row, jobs.EVALUATE, million),
            Side(long_row, jobs.FILL, million),
            1 / 4,
        ),
        Race(
            "Typed-in CIR, tol 1e-9",
            "built-in CIR",
            Side(typed, methods.AUTO, tight),
            Side(cir, methods.AUTO, tight),
            1 / 1.5,
        ),
        Race(
            "Euler CIR, equal path-steps, ours in antithetic pairs",
            "FinancePy's loop",
            Side(bond, methods.TIMED_MONTE_CARLO, euler),
            Side(bond, peers.FINANCEPY_EULER, euler),
            2,
        ),
        Race(
            "Table 1's last row on all BLAS threads",
            "one thread",
            Side(row, jobs.ALL_THREADS, tight),
            Side(row, jobs.ONE_THREAD, tight),
            None,
        ),
        Race(
            "Likelihood of 16,000 days",
            "scipy's exact density",
            Side(daily, jobs.LIKELIHOOD, [16_000]),
            Side(daily, jobs.EXACT_LIKELIHOOD, [16_000]),
            1,
        ),
    ]
    for case in (
        _five_parameters("affine", "s*sqrt(r)", "a + b*r", 0.9),
        _five_parameters("CKLS", "s*r^b", "a + r", 0.7),
    ):
        listed.append(
            Race(
                f"Five derivatives, {case.name}",
                "the value alone",
                Side(case, jobs.GRADIENT, tight),
                Side(case, methods.AUTO, tight),
                1 / 4,
            )
        )
    for job, method in (("Swaption at 1e-9", jobs.OPTION), ("The same, with the curve fitted", jobs.FIT_AND_OPTION)):
        for tree, target in ((peers.QUANTLIB_TREE, 100), (peers.FINANCEPY_TREE, 10)):
            listed.append(
                Race(
                    job,
                    f"{tree.name}, 800 steps",
                    Side(swaption, method, tight),
                    Side(swaption, tree, [800]),
                    target if method is jobs.OPTION else None,
                )
            )
    return listed
