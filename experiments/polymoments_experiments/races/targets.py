"""The races that are run."""

from __future__ import annotations

import dataclasses
from functools import cache, partial

import polymoments as pm

from .. import cases, methods, truths
from ..harness import Case
from ..methods import Grid, Paths, jobs, peers
from .race import Race, Side

_TIGHT = [1e-9]


@cache
def races() -> list[Race]:
    return [*_on_cir(), *_without_closed_forms(), *_overheads(), *_derivatives(), *_against_trees()]


@cache
def notched_case(ratings: int, factors: int) -> Case:
    """No reference reaches nine digits here, so the truth is the library's own at a tighter tolerance."""
    truth = partial(methods.AUTO.call, tol=1e-11) if factors < 3 else None
    model = cases.notched_model(ratings, factors)
    return Case(f"{ratings} ratings, {factors} factors", model, [1.2] * factors, cases.annual(10), truth)


def _on_cir() -> list[Race]:
    cir = cases.cir_curve()
    recipe = Side(cir, methods.RECIPE, [20])
    return [
        Race("CIR, 30 maturities, order 20", "recipe, order 20", Side(cir, methods.TAYLOR, [20]), recipe, target=50),
        Race(
            "The same, with .error read", "recipe, order 20", Side(cir, jobs.TAYLOR_WITH_ERROR, [20]), recipe, target=50
        ),
        Race(
            "CIR, 30 maturities, tol 1e-9",
            "closed form",
            Side(cir, methods.AUTO, _TIGHT),
            Side(cir, methods.CLOSED_FORM, [None]),
            target=None,
        ),
    ]


def _without_closed_forms() -> list[Race]:
    row = cases.last_row()
    ratings = notched_case(18, 2)
    # The quickest grids found by a search over cells, steps, levels and width.
    grids = [Grid(32, 40, 4), Grid(32, 40, 4, 15), Grid(48, 40, 4), Grid(24, 20, 5), Grid(16, 20, 5, 15)]
    return [
        Race(
            "Table 1's last row, 20 maturities, tol 1e-9",
            "recipe, order 20",
            Side(row, methods.AUTO, _TIGHT),
            Side(row, methods.RECIPE, [20]),
            target=10,
        ),
        Race(
            "The same at a size that reaches 1e-10",
            "finite differences at 1e-10",
            Side(row, methods.CHEBYSHEV, [50, 54, 58]),
            Side(row, methods.FINITE_DIFFERENCES, grids),
            target=5,
            accuracy=1e-10,
        ),
        Race(
            "The same at a size that reaches 1e-5",
            "Monte Carlo at that standard error (extrapolated)",
            Side(row, methods.CHEBYSHEV, [20, 22, 24]),
            Side(row, methods.TIMED_MONTE_CARLO, [Paths(8192, 50)]),
            target=1e6,
            accuracy=1e-5,
            extrapolated=True,
        ),
        Race(
            "18 ratings, 2 factors, 10 horizons, tol 1e-9",
            "recipe, order 14",
            Side(ratings, methods.AUTO, _TIGHT),
            Side(ratings, methods.RECIPE, [14]),
            target=10,
        ),
    ]


def _overheads() -> list[Race]:
    """Jobs against the plainest way of doing as much."""
    cir = cases.cir_curve()
    row = cases.last_row()
    typed = dataclasses.replace(cir, name="typed-in CIR", model=cases.typed_cir(*cir.numbers.values()))
    long_row = Case("Black-Karasinski, 30 maturities", row.model, 0.06, cases.annual(30))
    bond = Case("CIR, 5 years", cir.model, 0.04, (5,), truths.cir)
    daily = Case("daily CIR", pm.CIR(0.5, 0.05, 0.08), (), (0,), jobs.exact_likelihood, {"observations": 16_000})
    million = [1_000_000]
    filling = Side(long_row, jobs.FILL, million)
    euler = [Paths(16_384, 50)]
    return [
        Race(
            "CIR at 1,000,000 states by 30 maturities",
            "filling that array",
            Side(cir, jobs.EVALUATE, million),
            filling,
            target=1 / 4,
        ),
        Race(
            "Black-Karasinski likewise",
            "filling that array",
            Side(long_row, jobs.EVALUATE, million),
            filling,
            target=1 / 4,
        ),
        Race(
            "Typed-in CIR, tol 1e-9",
            "built-in CIR",
            Side(typed, methods.AUTO, _TIGHT),
            Side(cir, methods.AUTO, _TIGHT),
            target=1 / 1.5,
        ),
        Race(
            "Euler CIR, equal path-steps, ours in antithetic pairs",
            "FinancePy's loop",
            Side(bond, methods.TIMED_MONTE_CARLO, euler),
            Side(bond, peers.FINANCEPY_EULER, euler),
            target=2,
        ),
        Race(
            "Table 1's last row on all BLAS threads",
            "one thread",
            Side(row, jobs.ALL_THREADS, _TIGHT),
            Side(row, jobs.ONE_THREAD, _TIGHT),
            target=None,
        ),
        Race(
            "Likelihood of 16,000 days",
            "scipy's exact density",
            Side(daily, jobs.LIKELIHOOD, [16_000]),
            Side(daily, jobs.EXACT_LIKELIHOOD, [16_000]),
            target=1,
        ),
    ]


def _derivatives() -> list[Race]:
    listed = []
    for name, diffusion, rate, b in (("affine", "s*sqrt(r)", "a + b*r", 0.9), ("CKLS", "s*r^b", "a + r", 0.7)):
        params = {"k": 0.2, "m": 0.05, "s": 0.1, "a": 0.01, "b": b}
        model = pm.Diffusion({"r": "k*(m - r)"}, {"r": diffusion}, rate, cases.POSITIVE, params)
        case = Case(name, model, 0.03, cases.annual(30))
        with_gradient = Side(case, jobs.GRADIENT, _TIGHT)
        without = Side(case, methods.AUTO, _TIGHT)
        listed.append(Race(f"Five derivatives, {name}", "the value alone", with_gradient, without, target=1 / 4))
    return listed


def _against_trees() -> list[Race]:
    swaption = cases.swaption()
    option = Side(swaption, jobs.OPTION, _TIGHT)
    fitted = Side(swaption, jobs.FIT_AND_OPTION, _TIGHT)
    quantlib = Side(swaption, peers.QUANTLIB_TREE, [800])
    financepy = Side(swaption, peers.FINANCEPY_TREE, [800])
    return [
        Race("Swaption at 1e-9", "QuantLib tree, 800 steps", option, quantlib, target=100),
        Race("Swaption at 1e-9", "FinancePy tree, 800 steps", option, financepy, target=10),
        Race("The same, with the curve fitted", "QuantLib tree, 800 steps", fitted, quantlib, target=None),
        Race("The same, with the curve fitted", "FinancePy tree, 800 steps", fitted, financepy, target=None),
    ]
