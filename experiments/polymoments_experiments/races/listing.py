"""The races that are run. Our time to an accuracy is that of a call with that `tol`.

A peer's efforts come from `searches.py`. Those of any other rival begin with one that falls short of the accuracy.
"""

from __future__ import annotations

import dataclasses
import math
from functools import cache, partial

import polymoments as pm

from .. import cases, methods, truths
from ..harness import Case
from ..methods import Grid, Paths, contracts, jobs, peers
from .race import Race, Side
from .searches import searches

_TIGHT = [1e-9]


@cache
def races() -> dict[str, list[Race]]:
    """By the caption of their table."""
    return {
        "Against QuantLib and FinancePy": [*_on_options(), _on_paths()],
        "Against other methods": [*_on_cir(), *_on_the_last_row(), *_on_ratings(), *_on_a_likelihood()],
        "What each extra costs": [*_overheads(), *_derivatives()],
    }


@cache
def notched_case(ratings: int, factors: int) -> Case:
    """No reference reaches nine digits here, so the truth is the library's own at a tighter tolerance."""
    truth = partial(methods.AUTO.call, tol=1e-11) if factors < 3 else None
    model = cases.notched_model(ratings, factors)
    return Case(f"{ratings} ratings, {factors} factors", model, [1.2] * factors, cases.annual(10), truth)


def _on_options() -> list[Race]:
    """Return a race to each accuracy that a peer was searched for. A peer has to fit the curve, so we do too."""
    listed = []
    for case, peer, _, cheapest in searches().values():
        job, ours = case.name, contracts.library(cases.BERMUDAN)
        if case is cases.swaption():
            job, ours = "Black-Karasinski swaption", jobs.FIT_AND_OPTION
        for accuracy, efforts in cheapest.items():
            name = f"{job} to 1e{math.log10(accuracy):.0f}"
            listed.append(Race(name, peer.name, Side(case, ours, [accuracy]), Side(case, peer, efforts), accuracy))
    return listed


def _on_paths() -> Race:
    side = partial(Side, Case("CIR, 5 years", cases.cir_curve().model, 0.04, (5,), truths.cir))
    euler = [Paths(16_384, 50)]
    job = "Euler CIR, as many paths, ours in antithetic pairs"
    return Race(job, "FinancePy's loop", side(methods.TIMED_MONTE_CARLO, euler), side(peers.FINANCEPY_EULER, euler))


def _on_cir() -> list[Race]:
    side = partial(Side, cases.cir_curve())
    fixed, checked = side(methods.TAYLOR, [20]), side(methods.AUTO, _TIGHT)
    job = "CIR, 30 maturities"
    listed = []
    for rival in (methods.RECIPE, methods.DENSE_RECIPE):
        listed.append(Race(f"{job}, order 20", rival.name, fixed, side(rival, [20])))
        listed.append(Race(f"{job}, to 1e-9", rival.name, checked, side(rival, [9, 10]), 1e-9))
    return [*listed, Race(f"{job}, to 1e-9", "closed form", checked, side(methods.CLOSED_FORM, [None]))]


def _on_the_last_row() -> list[Race]:
    """The paper's basis diverges here, so its recipe has no race."""
    side = partial(Side, cases.last_row())
    # The quickest grids found by a search over cells, steps, levels and width.
    grids = [Grid(24, 20, 4, 15), Grid(32, 40, 4), Grid(32, 40, 4, 15), Grid(16, 20, 5, 15), Grid(20, 20, 5, 15)]
    finite = side(methods.FINITE_DIFFERENCES, grids)
    fixed = side(methods.CHEBYSHEV, [50, 54, 58])
    paths = side(methods.TIMED_MONTE_CARLO, [Paths(8192, 50)])
    job = "Black-Karasinski, 20 maturities"
    return [
        Race(f"{job}, to 1e-9", "finite differences", side(methods.AUTO, _TIGHT), finite, 1e-9),
        Race("The same at a fixed order, to 1e-10", "finite differences", fixed, finite, 1e-10),
        Race(
            f"{job}, to 1e-5", "Monte Carlo (extrapolated)", side(methods.AUTO, [1e-5]), paths, 1e-5, extrapolated=True
        ),
    ]


def _on_ratings() -> list[Race]:
    side = partial(Side, notched_case(18, 2))
    job = "18 ratings, 2 factors, 10 horizons, to 1e-9"
    rivals = (methods.RECIPE, methods.DENSE_RECIPE)
    return [Race(job, rival.name, side(methods.AUTO, _TIGHT), side(rival, [8, 9]), 1e-9) for rival in rivals]


def _on_a_likelihood() -> list[Race]:
    days = [16_000]
    case = Case("daily CIR", pm.CIR(0.5, 0.05, 0.08), (), (0,), jobs.exact_likelihood, {"observations": days[0]})
    exact = Side(case, jobs.EXACT_LIKELIHOOD, days)
    against = "scipy's exact density"
    return [
        Race("Likelihood of 16,000 days", against, Side(case, jobs.LIKELIHOOD, days), exact),
        Race("The same again, at other parameters", against, Side(case, jobs.FURTHER_LIKELIHOOD, days), exact),
    ]


def _overheads() -> list[Race]:
    """Jobs against the plainest way of doing as much."""
    cir = cases.cir_curve()
    row = cases.last_row()
    typed = dataclasses.replace(cir, name="typed-in CIR", model=cases.typed_cir(*cir.numbers.values()))
    long_row = Case("Black-Karasinski, 30 maturities", row.model, 0.06, cases.annual(30))
    million = [1_000_000]
    filling = Side(long_row, jobs.FILL, million)
    unread = Side(cir, methods.TAYLOR, [20])
    one_thread = Side(row, jobs.ONE_THREAD, _TIGHT)
    return [
        Race("CIR at order 20, with .error read", "the value alone", Side(cir, jobs.TAYLOR_WITH_ERROR, [20]), unread),
        Race(
            "CIR, 1,000,000 states by 30 maturities", "filling that array", Side(cir, jobs.EVALUATE, million), filling
        ),
        Race("Black-Karasinski likewise", "filling that array", Side(long_row, jobs.EVALUATE, million), filling),
        Race("Typed-in CIR", "built-in CIR", Side(typed, methods.AUTO, _TIGHT), Side(cir, methods.AUTO, _TIGHT)),
        Race("Black-Karasinski on all BLAS threads", "one thread", Side(row, jobs.ALL_THREADS, _TIGHT), one_thread),
    ]


def _derivatives() -> list[Race]:
    listed = []
    for name, diffusion, rate, b in (("affine", "s*sqrt(r)", "a + b*r", 0.9), ("CKLS", "s*r^b", "a + r", 0.7)):
        params = {"k": 0.2, "m": 0.05, "s": 0.1, "a": 0.01, "b": b}
        model = pm.Diffusion({"r": "k*(m - r)"}, {"r": diffusion}, rate, cases.POSITIVE, params)
        side = partial(Side, Case(name, model, 0.03, cases.annual(30)))
        with_gradient, without = side(jobs.GRADIENT, _TIGHT), side(methods.AUTO, _TIGHT)
        listed.append(Race(f"Five derivatives, {name}", "the value alone", with_gradient, without))
    return listed
