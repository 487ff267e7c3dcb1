"""`gradient=True`, against differences of the references' prices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments_references import closed_forms, exact, lando, splitting, transitions
from polymoments_references.credit import Issuer
from polymoments_references.transitions import Period

from ... import cases
from .compared import TOL, Compared, slopes

# Differences of prices that are good to 1e-13 are good to about a hundredth of this.
_LIMIT = 1e-7
# An option bends sharply in its vol, and needs a shorter step.
_OPTION_STEP = 2e-5


def _compared(
    name: str, result: pm.Result, truth: Callable[..., ArrayLike], point: Sequence[float], step: float = 1e-4
) -> Compared:
    """`point` has each of the model's numbers and then the state."""
    assert result.gradient is not None and result.state_gradient is not None
    count = np.size(result.value)
    found = [np.reshape(part, (count, -1)) for part in (*result.gradient.values(), result.state_gradient)]
    return Compared(name, np.hstack(found).T, slopes(truth, point, step).reshape(-1, count), _LIMIT)


def _fitted_bonds(bond: Callable[..., ArrayLike], times: ArrayLike, *point: float) -> np.ndarray:
    """Fitted to the flat curve at a state of 0.03, which stays where it is."""
    *params, state = point
    return np.exp(-cases.FLAT_RATE * np.array(times)) * bond(*params, state, times) / bond(*params, 0.03, times)


def fitted_models() -> Iterator[Compared]:
    model = pm.fit_curve(pm.CIR(0.3, 0.04, 0.1), 0.03, cases.FLAT_CURVE)
    for state in (0.03, 0.05):
        result = pm.bond_price(model, state, [0, 1, 10], gradient=True)
        yield _compared(
            f"CIR++ at {state}",
            result,
            lambda *point: _fitted_bonds(closed_forms.cir_bond, [0, 1, 10], *point),
            (0.3, 0.04, 0.1, state),
        )

    def caplet(speed: float, mean: float, vol: float, state: float) -> float:
        near, far = discounts = _fitted_bonds(closed_forms.vasicek_bond, [2, 3], speed, mean, vol, state)
        return 1.04 * (closed_forms.gaussian_call(speed, vol, 2, 3, 1 / 1.04, discounts) - far) + near

    model = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, cases.FLAT_CURVE)
    result = pm.price(model, 0.035, pm.Cap([2, 3], 0.04), gradient=True)
    yield _compared("a Hull-White caplet", result, caplet, (0.1, 0.03, 0.01, 0.035), _OPTION_STEP)


def bonds() -> Iterator[Compared]:
    def lognormal(*point: float) -> ArrayLike:
        return splitting.bond(splitting.black_karasinski(*point), 3, levels=5).value

    result = pm.bond_price(pm.BlackKarasinski(0.1, -3.2, 0.4), 0.03, 3, gradient=True)
    yield _compared("Black-Karasinski", result, lognormal, (0.1, -3.2, 0.4, 0.03))

    def piecewise(speed: float, mean: float, early: float, late: float, state: float) -> ArrayLike:
        periods = [Period([speed], [mean], [early], end=2), Period([speed], [mean], [late])]
        return [transitions.gaussian(periods, [state], time).mass for time in (1, 5)]

    result = pm.bond_price(pm.Vasicek(0.1, 0.03, pm.Piecewise([2], [0.02, 0.01])), 0.04, [1, 5], gradient=True)
    yield _compared("a piecewise vol", result, piecewise, (0.1, 0.03, 0.02, 0.01, 0.04))

    correlation: list[list[float | str]] = [[1, "rho"], ["rho", 1]]
    for rho in (-0.7, -0.98):  # near -1 the factors are rotated
        params = {"a": 0.8, "s": 0.01, "b": 0.6, "e": 0.007, "rho": rho, "level": 0.03}
        model = pm.Diffusion({"x": "-a*x", "y": "-b*y"}, {"x": "s", "y": "e"}, "level + x + y", {}, params, correlation)
        result = pm.bond_price(model, [0.003, -0.002], 5, gradient=True)
        point = (*params.values(), 0.003, -0.002)
        yield _compared(f"a correlation of {rho}", result, lambda *at: exact.two_factor_gaussian_bond(*at, 5), point)


def payoffs() -> Iterator[Compared]:
    def squared_gap(speed: float, mean: float, vol: float, state: float) -> ArrayLike:
        decays = np.exp(-2 * speed * np.array([0, 2]))
        return (state - mean) ** 2 * decays + vol**2 * (1 - decays) / (2 * speed)

    result = pm.expectation(pm.Vasicek(0.3, 0.1, 0.2), "(r - mean)^2", 0.5, [0, 2], discount=False, gradient=True)
    yield _compared("a parameter in the payoff", result, squared_gap, (0.3, 0.1, 0.2, 0.5))

    result = pm.bond_option(pm.CIR(0.3, 0.04, 0.1), 0.03, expiry=2, maturity=5, strike=0.9, gradient=True)
    point = (0.3, 0.04, 0.1, 0.03)
    call = partial(closed_forms.cir_call, expiry=2, maturity=5, strike=0.9)
    yield _compared("a bond option", result, call, point, _OPTION_STEP)


def credit() -> Iterator[Compared]:
    generator, point, rate = cases.notched_generator(3), (0.5, 1.0, 0.4, 1.3), "0.02 + 0.01*r"
    model = pm.RatingModel(pm.CIR(*point[:3]), {"r": generator})

    def issuer(speed: float, mean: float, vol: float, state: float) -> Issuer:
        return Issuer(generator, (speed, mean, vol, state), 0.02, 0.01)

    spreads = pm.credit_spread(model, point[3], 3, rate=rate, gradient=True)
    yield _compared("credit spreads", spreads, lambda *at: issuer(*at).spread(3, 0.4).value, point)
    swaps = pm.cds_spread(model, point[3], 1, rate=rate, gradient=True)
    yield _compared("CDS spreads", swaps, lambda *at: issuer(*at).swap_spread(1, 0.4, 4, True).value, point)


def a_stiff_chain() -> Iterator[Compared]:
    """Many ratings on a grid take the resolvent's way, and times this far apart take it twice."""
    generator, times, point = cases.notched_generator(10), [0.002, 0.1, 4, 30], (0.6, 1.0, 0.5, 1.2)

    def matrices(*point: float) -> np.ndarray:
        return lando.migration([generator], [partial(closed_forms.cir_bond, *point)], times)

    model = pm.RatingModel(pm.CIR(*point[:3]), {"r": generator})
    result = pm.migration_matrix(model, point[3], times, basis="chebyshev", order=44, gradient=True)
    yield Compared("a stiff chain", result.value, matrices(*point), TOL)
    yield _compared("its derivatives", result, matrices, point)


CHECKS = (a_stiff_chain, fitted_models, bonds, payoffs, credit)
