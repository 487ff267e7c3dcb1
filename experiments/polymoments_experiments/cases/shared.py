"""Models and cases that are not the paper's, and that several experiments use."""

from __future__ import annotations

import dataclasses
import math
from functools import cache

import numpy as np

import polymoments as pm
from polymoments.support import RatingTable
from polymoments_references import splitting
from polymoments_references.closed_forms import Array

from .. import truths
from ..harness import Case, Outcome
from ..truths import adapters

# For every simulation, and the gate's random cases.
SEED = 2021
POSITIVE = {"r": (0, None)}
# A swaption's curve is the model's own, far more accurate at its pillars than the price that is asked for.
_PILLARS_A_YEAR, _CURVE_TOL = 5, 1e-11


def typed_cir(speed: float, mean: float, vol: float) -> pm.Diffusion:
    return pm.Diffusion({"r": "k*(m - r)"}, {"r": "s*sqrt(r)"}, "r", POSITIVE, {"k": speed, "m": mean, "s": vol})


def ckls(speed: float, mean: float, vol: float, gamma: float) -> pm.Diffusion:
    params = {"speed": speed, "mean": mean, "vol": vol, "gamma": gamma}
    return pm.Diffusion({"r": "speed*(mean - r)"}, {"r": "vol*r^gamma"}, "r", POSITIVE, params)


def cir_series(model: pm.Model, count: int, dt: float, seed: int) -> Array:
    """A CIR path from its exact transition law, started at the mean."""
    speed, mean, vol = adapters.numbers(model).values()
    generator = np.random.default_rng([SEED, seed])
    decay = np.exp(-speed * dt)
    scale = vol**2 * (1 - decay) / (4 * speed)
    freedom = 4 * speed * mean / vol**2
    series = [mean]
    for _ in range(count - 1):
        series.append(scale * generator.noncentral_chisquare(freedom, series[-1] * decay / scale))
    return np.array(series)


def notched_generator(ratings: int) -> Array:
    """A made-up scale that moves like an agency's: mostly by one notch, and faster near default."""
    source, target = np.indices((ratings, ratings))
    by_distance = 0.35 ** np.abs(source - target)
    by_direction = np.where(target > source, 0.25, 0.15)
    rates = by_distance * by_direction * (1 + source / ratings)
    rates[-1] = 0
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))


def notched_model(ratings: int, factors: int) -> pm.RatingModel:
    down, up = pm.split_generator(notched_generator(ratings))
    driver = pm.MultiCIR(1.1 * np.eye(factors) + 0.4, [1.0] * factors, [1.0] * factors)
    return pm.RatingModel(driver, dict(zip(driver.states, (down, up, (down + up) / 4), strict=False)))


@cache
def swaption() -> Case:
    """A payer swaption, five years into five. Its one point is the expiry."""
    model = pm.BlackKarasinski(0.1, math.log(0.04), 0.3)
    return Case("5-into-5 payer swaption", model, 0.03, (5,), _swaption_truth, {"maturity": 10, "coupon": 0.035})


def fitted_swaption() -> Case:
    """Return `swaption` with its truth on `swaption_curve`, whose flat forwards move the price by about 1e-7."""
    return dataclasses.replace(swaption(), truth=_fitted_swaption_truth)


def swaption_curve(case: Case) -> pm.Curve:
    """Return the model's own curve, on the pillars that QuantLib's tree gets."""
    pillars = np.arange(1, _PILLARS_A_YEAR * case.number("maturity") + 1) / _PILLARS_A_YEAR
    return pm.Curve(pillars, pm.bond_price(case.model, case.state, pillars, tol=_CURVE_TOL).value)


def swaption_coupons(case: Case) -> dict[float, float]:
    (expiry,) = case.points
    years = range(int(expiry) + 1, int(case.number("maturity")) + 1)
    return dict.fromkeys(years, case.number("coupon"))


def swaption_price(case: Case, model: pm.Model, tol: float = 1e-9) -> pm.Result:
    """The library's price of the case's swaption in this model: a put, struck at 1, on the fixed leg and the face."""
    (expiry,) = case.points
    return pm.bond_option(
        model,
        case.state,
        expiry=expiry,
        maturity=case.number("maturity"),
        strike=1.0,
        kind="put",
        coupons=swaption_coupons(case),
        tol=tol,
    )


def _fitted_swaption_truth(case: Case) -> Outcome:
    """The reference takes only the curve and the parameters from the fitted model, and fits it itself."""
    model = pm.fit_curve(case.model, case.state, swaption_curve(case))
    contract = pm.Swaption([*case.points, *swaption_coupons(case)], case.number("coupon"))
    return Outcome(*truths.by_grid(model, case.start, contract))


def _swaption_truth(case: Case) -> Outcome:
    (expiry,) = case.points
    payments = list(swaption_coupons(case).values())
    payments[-1] += 1
    model = splitting.black_karasinski(**case.numbers, state=case.start)
    value, error = splitting.bond_put(model, int(expiry), payments, 1.0)
    return Outcome([value], error)


def rating_table(matrix: Array) -> RatingTable:
    """Return a matrix of one-year probabilities as a table, whose ratings are numbered from 1 and end in D."""
    return RatingTable([*map(str, range(1, len(matrix))), "D"], matrix, [])
