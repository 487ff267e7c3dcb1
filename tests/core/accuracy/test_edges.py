"""Contracts whose exercise boundary is close to an edge at which the process lingers."""

import numpy as np
import pytest
from scipy import linalg, optimize, special

import polymoments as pm
from polymoments_experiments import truths
from polymoments_references.affine_laws import SquareRoot
from polymoments_references.transitions import Period

TERMS = 40


def jacobi_matrix(a, b):
    """Multiplication by x, on the polynomials that are orthonormal under the beta law."""
    n = np.arange(1, TERMS + 1)
    odd = (a + n - 1) * (a + b + n - 2) / ((a + b + 2 * n - 3) * (a + b + 2 * n - 2))
    even = n * (b + n - 1) / ((a + b + 2 * n - 2) * (a + b + 2 * n - 1))
    beside = np.sqrt(odd * even)[:-1]
    return np.diag(odd + np.append(0, even[:-1])) + np.diag(beside, 1) + np.diag(beside, -1)


def jacobi_floorlet(speed, mean, vol, state, start, accrual, strike):
    """Without its rate, the Jacobi process's generator is diagonal on those polynomials."""
    a, b = 2 * speed * np.array([mean, 1 - mean]) / vol**2
    n, rate = np.arange(TERMS), jacobi_matrix(a, b)
    generator = -np.diag(speed * n + vol**2 * n * (n - 1) / 2) - rate
    bond = linalg.expm(accrual * generator)[:, 0]

    def polynomials(x):
        found = [0.0, 1.0]
        for k in range(TERMS - 1):
            found.append(((x - rate[k, k]) * found[-1] - rate[k, k - 1] * found[-2]) / rate[k, k + 1])
        return np.array(found[1:])

    def gain(x):
        return (1 + strike * accrual) * polynomials(x) @ bond - 1

    boundary = optimize.brentq(gain, 0, 0.5, xtol=1e-16)
    nodes, vectors = np.linalg.eigh(jacobi_matrix(a, 1))
    weights = vectors[0] ** 2 * boundary**a * (1 - boundary * nodes) ** (b - 1) / (a * special.beta(a, b))
    payoff = sum(weight * gain(x) * polynomials(x) for x, weight in zip(boundary * nodes, weights, strict=True))
    return polynomials(state) @ linalg.expm(start * generator) @ payoff


@pytest.mark.parametrize(
    ("speed", "mean", "vol", "state", "start", "strike", "periods", "tol"),
    [
        (0.059, 0.032, 0.3, 0.0057, 1.5, 0.00082, 1, 1e-4),  # the kink is left in the edge's element
        (0.058, 0.042, 0.29, 0.019, 1.5, 0.00086, 1, 1e-4),
        (0.089, 0.038, 0.51, 0.006, 0.9, 0.00084, 2, 1e-10),  # the elements beside the edge are very stiff
        (0.089, 0.038, 0.51, 0.006, 0.9, 0.00084, 2, 1e-12),
    ],
)
def test_a_floor_that_pays_only_beside_the_edge(within, speed, mean, vol, state, start, strike, periods, tol):
    model = pm.Diffusion({"x": f"{speed}*({mean} - x)"}, {"x": f"{vol}*sqrt(x*(1 - x))"}, "x", domain={"x": (0, 1)})
    times = start + np.arange(periods + 1) / 4
    result = pm.price(model, state, pm.Cap(times, strike, "floor"), tol=tol)
    truth = sum(jacobi_floorlet(speed, mean, vol, state, begin, 0.25, strike) for begin in times[:-1])
    within(result, truth, tol, slack=1e-13)
    assert tol > 1e-10 or abs(result.value - truth) < 2e-13


@pytest.mark.parametrize("tol", [1e-8, 1e-9, 1e-10])
def test_a_contract_that_waits_while_the_mesh_is_graded_for_another(within, tol):
    """The floor makes its last choice in the third round. The swaption's kink nears the edge only some rounds later."""
    swaption = pm.Swaption(1 + np.arange(11) / 4, -0.0026, "receiver", exercise=1 + np.arange(10) / 4)
    curve = pm.Curve([0.5, 2, 5, 10], [0.9985, 0.9926, 0.992, 0.9925])
    floor = pm.Cap([1.2, 1.45, 1.7, 1.95], -0.0025, "floor")
    law = SquareRoot(Period([0.024], [0.056], [0.39]))
    shift = truths.shift_to(curve, law, 0.06)
    result = pm.price(pm.fit_curve(pm.CIR(0.024, 0.056, 0.39), 0.06, curve), 0.06, [floor, swaption], tol=tol)
    truth = [truths.by_densities(law, 0.06, own, shift).value for own in (floor, swaption)]
    within(result, truth, tol, slack=1e-13)
    assert abs(result.value[0] - truth[0]) < tol / 100
