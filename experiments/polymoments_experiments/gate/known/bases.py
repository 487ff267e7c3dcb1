"""Each basis on its own. Left to choose, the library refines its way past a fault that only slows convergence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms, exact, laws, splitting, transitions
from polymoments_references.exact import Real
from polymoments_references.laws import Term
from polymoments_references.transitions import Period

from .compared import TOL, Compared

_ORDERS = (12, 16, 24, 32, 48, 96)
# Chebyshev's error at each of those orders is capped at a few times what it is. The closure at a cut end sets it:
# a weaker one shows at the low orders, and an unstable one at the high.
_CAPS = {
    "an inward drift": (2e-9, 4e-7, 1e-7, 3e-9, 1e-11, 1e-10),
    "a weak drift": (6e-6, 4e-8, 2e-10, 1e-11, 1e-11, 1e-10),
    "a strong drift": (1e-11, 1e-11, 1e-11, 1e-11, 1e-11, 1e-10),
    "an outward drift": (2e-3, 6e-5, 1e-5, 3e-7, 1e-8, 1e-10),
    "a steep outward drift": (5e-3, 3e-3, 2e-3, 2e-3, 1e-3, 1e-3),
    "a square root": (6e-5, 1e-6, 6e-8, 3e-9, 2e-11, 1e-10),
    "a lognormal rate": (1e-5, 2e-6, 6e-8, 2e-10, 1e-11, 1e-10),
    "two factors": (1e-11, 1e-11, 2e-8, 5e-9, 1e-9),
}
# The cut leaves errors near 1e-9 on a plane of 24 points a side.
_PLANE_CAP = 5e-9
# Nine digits of an option in two factors would take seconds.
_TWO_FACTOR_TOL = 1e-6
_Bond = tuple[pm.Model, float | list[float], float, Real]


def _vasicek(speed: float, vol: float, time: float) -> _Bond:
    return pm.Vasicek(speed, 0.03, vol), 0.03, time, exact.vasicek_bond(speed, 0.03, vol, 0.03, time)


def chebyshev() -> Iterator[Compared]:
    lognormal = splitting.bond(splitting.black_karasinski(0.1, -3, 0.5, 0.05), 20).value
    drift, noise = {"x": "-0.8*x", "y": "-0.1*y"}, {"x": 0.01, "y": 0.007}
    gaussian = pm.Diffusion(drift, noise, "0.03 + x + y", correlation=[[1, -0.7], [-0.7, 1]])
    joint = exact.two_factor_gaussian_bond(0.8, 0.01, 0.1, 0.007, -0.7, 0.03, 0, 0, 10)
    bonds: dict[str, _Bond] = {
        "an inward drift": _vasicek(0.1, 0.02, 30),
        "a weak drift": _vasicek(0.01, 0.01, 10),
        "a strong drift": _vasicek(2, 0.02, 30),
        "an outward drift": _vasicek(-0.05, 0.01, 10),
        "a steep outward drift": _vasicek(-1, 0.001, 3),
        "a square root": (pm.CIR(0.05, 0.05, 0.5), 0.05, 30, exact.cir_bond(0.05, 0.05, 0.5, 0.05, 30)),
        "a lognormal rate": (pm.BlackKarasinski(0.1, -3, 0.5), 0.05, 20, lognormal),
        "two factors": (gaussian, [0, 0], 10, joint),
    }
    for name, (model, state, time, truth) in bonds.items():
        for order, cap in zip(_ORDERS, _CAPS[name], strict=False):
            found = pm.bond_price(model, state, time, basis="chebyshev", order=order)
            yield Compared(f"{name} at order {order}", found.value, truth, cap)


def others() -> Iterator[Compared]:
    model, state, time, truth = _vasicek(0.3, 0.02, 10)
    for basis, order in (("taylor", 16), ("section", 16), ("hermite", 16), ("legendre", 48)):
        fixed = pm.bond_price(model, state, time, basis=basis, order=order)
        yield Compared(f"{basis} at order {order}", fixed.value, truth, TOL)
        yield Compared(f"{basis} to a tolerance", pm.bond_price(model, state, time, basis=basis).value, truth, TOL)

    # A Gaussian factor keeps a polynomial's degree, so the lowest order that holds it is exact.
    cube = pm.expectation(pm.Vasicek(0.3, 0.1, 0.2), "r^3", 0.5, 2, basis="hermite", order=4, discount=False)
    law = transitions.gaussian([Period([0.3], [0.1], [0.2])], [0.5], 2, discount=False)
    yield Compared("hermite on a cube", cube.value, law.of(Term(1, 3)))

    # Two factors on a grid, one of them very quick, take the resolvent's way.
    plane = pm.MultiCIR([40, 0.3], [0.02, 0.04], [0.05, 0.1], rate="y1 + y2")
    apart = closed_forms.cir_bond(40, 0.02, 0.05, 0.02, 30) * closed_forms.cir_bond(0.3, 0.04, 0.1, 0.03, 30)
    on_plane = pm.bond_price(plane, [0.02, 0.03], 30, basis="chebyshev", order=24)
    yield Compared("a stiff plane", on_plane.value, apart, _PLANE_CAP)

    dothan = pm.Diffusion({"r": 0}, {"r": "0.3*r"}, "r", {"r": (0, None)})
    in_logs = pm.bond_price(dothan, 0.05, 10, basis="hermite", order=40)
    yield Compared("hermite in a logarithm", in_logs.value, splitting.bond(splitting.dothan(0.3, 0.05), 10).value, TOL)


def split_jobs() -> Iterator[Compared]:
    """A kink at times far apart is solved in parts, which must come back in the order that was asked for."""
    times, period = [5, 0.01, 20, 0.3, 0.02, 1], Period([0.3], [0.03], [0.01])
    gain = [Term(1, 1, floor=0.03), Term(-0.03, floor=0.03)]
    truth = [laws.expectation(transitions.gaussian([period], [0.03], time), gain) for time in times]
    found = pm.expectation(pm.Vasicek(0.3, 0.03, 0.01), "max(r - 0.03, 0)", 0.03, times)
    yield Compared("times in any order", found.value, truth, TOL)


def kinks() -> Iterator[Compared]:
    """One that only the second of two factors crosses, and some so far away that rounding could go below 0."""
    model = pm.MultiCIR([1, 0.3], [0.02, 0.04], [0.05, 0.1], rate="y2")
    option = pm.bond_option(model, [0.02, 0.03], expiry=2, maturity=5, strike=0.9, tol=_TWO_FACTOR_TOL)
    truth = closed_forms.cir_call(0.3, 0.04, 0.1, 0.03, 2, 5, 0.9)
    yield Compared("along the second factor", option.value, truth, _TWO_FACTOR_TOL)

    caplets = [pm.Cap([1, 2], strike) for strike in np.linspace(0.08, 0.12, 9)]
    prices = pm.price(pm.Vasicek(0.1, 0.03, 0.01), [0.0, 0.03], caplets).value
    yield Compared("no price is negative", bool((prices >= 0).all()), True)


def far_tail() -> Iterator[Compared]:
    """Every order gives 0 for a payoff that begins beyond the domain, so the error alone must cover its value."""
    result = pm.expectation(pm.Diffusion({"x": "0"}, {"x": 1.0}), "step(x - 9)", 0, 1)
    yield Compared("nine deviations out", result.value, math.erfc(9 / math.sqrt(2)) / 2, result.error)


def refusals() -> Iterator[Compared]:
    """Where there is no answer, or none to that tolerance, none must be given."""
    exploding = pm.Diffusion({"r": 0}, {"r": "0.2*r"}, "-r", {"r": (0, None)})
    calls = {
        "a tolerance below rounding": partial(pm.bond_price, pm.CIR(0.05, 0.05, 0.5), 0.05, 30, tol=1e-15),
        "an infinite price": partial(pm.bond_price, exploding, 0.03, 1),
    }
    for name, call in calls.items():
        is_refused = False
        try:
            call()
        except pm.ConvergenceError:
            is_refused = True
        yield Compared(name, is_refused, True)


def matrices() -> Iterator[Compared]:
    """CIR's generator on powers of `r - center`, whose terms of degree `order` and more are dropped."""
    speed, mean, vol, order = 0.3, 0.04, 0.1, 5
    model = pm.CIR(speed, mean, vol)
    n = np.arange(order)
    for basis, center, given in (("section", 0.0, None), ("taylor", mean, None), ("taylor", 0.07, 0.07)):
        bend = vol**2 * n * (n - 1) / 2
        bands = {-1: -np.ones(order - 1), 0: -speed * n - center}
        bands |= {1: (speed * (mean - center) * n + bend)[1:], 2: (center * bend)[2:]}
        truth = np.sum([np.diag(band, offset) for offset, band in bands.items()], axis=0)
        yield Compared(f"{basis} about {center}", pm.generator_matrix(model, order, basis=basis, center=given), truth)


def solutions() -> Iterator[Compared]:
    """Called, a solution is read from a narrower grid than by `at`."""
    states = np.linspace(0.0, 0.2, 7)
    truth = np.array([[exact.cir_bond(0.05, 0.05, 0.5, state, time) for time in (1, 30)] for state in states], float)
    solution = pm.solve(pm.CIR(0.05, 0.05, 0.5), "1", [1, 30], states=(0, 0.2))
    yield Compared("called", solution(states), truth, np.minimum(solution.error, TOL))
    yield Compared("at", solution.at(states).value, truth, TOL)


CHECKS = (chebyshev, others, split_jobs, kinks, far_tail, refusals, matrices, solutions)
