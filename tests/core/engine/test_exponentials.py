"""Each way of taking the exponential, against scipy's of the dense matrix."""

import functools

import numpy as np
import pytest
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

import polymoments as pm
from polymoments.engine import IMAGINARY_STEP, exponentials
from polymoments.engine.exponential import Propagator, propagator
from polymoments.engine.exponential.bands import BandedSquare
from polymoments.engine.exponential.krylov import by_krylov
from polymoments.engine.exponential.series import by_series, spectral_radius
from polymoments.engine.generator import Generator, KroneckerTerm
from polymoments.engine.matrices import GridMatrix, GridTerm
from polymoments.engine.strips import banded_product
from polymoments_experiments import cases
from polymoments_references import exact

SIZE = 60
SHIFT = np.diag(np.ones(SIZE - 1), 1)
NOISE = 400 * (SHIFT + SHIFT.T - 2 * np.eye(SIZE))
DRIFT = 30 * (SHIFT - SHIFT.T)
WEIGHTS = np.diag(np.exp(np.linspace(-3, 3, SIZE)))
CHAIN = cases.notched_generator(4)
DENSE = np.kron(NOISE + DRIFT, np.eye(4)) + np.kron(WEIGHTS, CHAIN)


def operator(drift=1.0):
    return Generator([KroneckerTerm(NOISE + drift * DRIFT), KroneckerTerm(WEIGHTS + 0 * drift, CHAIN)], 4)


def series(generators, start, times):
    return by_series(generators, start, times, spectral_radius(generators[0]), 1e6, 0.0)


@pytest.mark.parametrize("way", [by_krylov, series])
@pytest.mark.parametrize("times", [[0.3], [2, 0, 1e-6, 1e-3, 0.05, 2, 0.5]], ids=["one", "far apart"])
def test_values_and_derivatives_keep_the_digits_of_each_column(way, times):
    sizes = np.array([1, 0, 1e-9])
    start = np.column_stack([np.ones(4 * SIZE), np.ones(4 * SIZE), np.cos(np.arange(4 * SIZE))]) * sizes
    generators = [operator(), operator(1 + 1j * IMAGINARY_STEP)]
    found = way(generators, np.array([start, 0 * start]), np.array(times, float))
    for place, time in enumerate(times):
        layers = linalg.expm_frechet(time * DENSE, time * np.kron(DRIFT, np.eye(4)))
        assert (np.abs(found[:, :, place] - np.array(layers) @ start) <= 2e-11 * sizes).all()


@pytest.mark.parametrize("way", [by_krylov, series])
@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        sparse.csr_array,
        lambda matrix: GridMatrix([GridTerm(np.ones(len(matrix)), {0: matrix})]),
    ],
    ids=["by columns", "sparse", "on a grid"],
)
def test_every_form_of_a_matrix(way, form):
    start = np.cos(np.arange(len(DENSE)) / 20)[:, None]
    found = way([Generator([KroneckerTerm(form(DENSE))])], start[None], np.array([0.5]))
    np.testing.assert_allclose(found[0, :, 0], linalg.expm(0.5 * DENSE) @ start, rtol=0, atol=1e-11)


def test_the_resolvent_agrees_with_a_dense_exponential():
    line = np.diag(np.ones(299), 1)
    matrix = 4e4 * (line + line.T - 2 * np.eye(300)) + 300 * (line - line.T)
    start, times = np.column_stack([np.ones(300), np.zeros(300), np.linspace(0, 1, 300)]), np.array([0.01, 0.2])
    truth = np.stack([linalg.expm(time * matrix) @ start for time in times], axis=1)
    np.testing.assert_allclose(
        by_krylov([Generator([KroneckerTerm(matrix)])], start[None], times)[0], truth, atol=1e-11
    )


@pytest.mark.parametrize("always_dense", [1, 1000], ids=["by cost", "by squaring"])
def test_one_propagator_takes_many_irregular_steps(always_dense, monkeypatch):
    monkeypatch.setattr(propagator, "ALWAYS_DENSE", always_dense)
    steps = np.array([[0.25], [0.003], [0.2501], [1.7]])
    start = np.cos(np.arange(len(DENSE)) / 20)
    block = np.tile(start, (1, len(steps), 1))
    stepper = Propagator([operator()], steps, (1, len(DENSE), 1))
    for turn in range(len(steps)):  # each column takes every step, but in another order
        block = stepper.step(block, np.roll(steps.ravel(), turn))
    np.testing.assert_allclose(block[0] - linalg.expm(steps.sum() * DENSE) @ start, 0, atol=1e-11)


def test_a_step_that_many_columns_share_is_as_exact_as_one_that_is_alone(monkeypatch):
    monkeypatch.setattr(propagator, "ALWAYS_DENSE", 1000)
    lengths = np.append(np.full(2 * len(DENSE), 0.31), [0.25, 0.31 + 1e-9])
    block = np.cos(np.outer(np.arange(len(lengths)), np.arange(len(DENSE))) / 2000)
    moved = Propagator([operator()], np.unique(lengths)[:, None], (1, len(DENSE), 1)).step(block[None], lengths)
    for length in np.unique(lengths):
        own = lengths == length
        np.testing.assert_allclose(moved[0, own], block[own] @ linalg.expm(length * DENSE).T, rtol=0, atol=1e-11)


@pytest.mark.parametrize("lengths", [[1.0], [1e-4], [0.004, 0.5], [1.0, 1.37]])
@pytest.mark.parametrize("stiffness", [1, 150, 600, 1e6])
def test_a_step_is_exact_for_modes_that_decay_at_any_rate(stiffness, lengths):
    """The matrix is diagonal, so the exponential and its derivative are known mode by mode."""
    rates, lengths = -np.geomspace(1e-3, 1, 8) * stiffness, np.array(lengths)
    coupling = np.cos(np.arange(64.0)).reshape(8, 8) * (1 - np.eye(8))
    generators = [Generator([KroneckerTerm(np.diag(rates) + bump * coupling)]) for bump in (0, 1j * IMAGINARY_STEP)]
    start = np.array([np.ones((len(lengths), 8)), np.zeros((len(lengths), 8))])
    value, derivative = Propagator(generators, lengths[:, None], (2, 8, 1)).step(start, lengths)
    exact_value = np.exp(np.outer(lengths, rates))
    np.testing.assert_allclose(value, exact_value, rtol=0, atol=3e-15)
    less_one = np.expm1(np.outer(lengths, rates))
    slopes = (less_one[:, :, None] - less_one[:, None]) / (rates[:, None] - rates + np.eye(8))
    np.testing.assert_allclose(derivative, (slopes * coupling).sum(axis=2), rtol=0, atol=1e-13)


def test_a_step_is_exact_for_a_mode_that_grows_fast():
    rates = np.array([100.0, -1, -300])
    stepper = Propagator([Generator([KroneckerTerm(np.diag(rates))])], np.ones((1, 1)), (1, 3, 1))
    np.testing.assert_allclose(stepper.step(np.ones((1, 1, 3)), np.ones(1))[0, 0], np.exp(rates), 1e-12, 1e-15)


def test_the_radius_of_a_huge_matrix_does_not_overflow():
    assert spectral_radius(Generator([KroneckerTerm(np.diag([-1e100, -1.0]))])) == pytest.approx(1e100, rel=0.2)


def test_known_row_sums_keep_a_stiff_matrix_from_losing_probability():
    rates = np.geomspace(1, 1e12, SIZE) * (1 + np.cos(np.arange(SIZE)) / 3)
    matrix = rates[:, None] * (SHIFT / 3 + SHIFT.T / 7)
    matrix -= np.diag(matrix.sum(axis=1) + 0.05)
    ones, times = np.ones((1, SIZE, 1)), np.array([30.0])
    generator = Generator([KroneckerTerm(matrix)], row_sums=np.full(SIZE, -0.05))
    np.testing.assert_allclose(
        Propagator([generator], times[None], ones.shape).apply(ones, times), np.exp(-1.5), rtol=1e-13
    )


def test_a_stack_whose_matrices_need_different_squarings():
    times = np.array([1e-3, 30, 0, 1e-9, 2])
    matrices = np.array([scale * (NOISE + DRIFT) / 100 - WEIGHTS / 50 for scale in (1, 0.01, 5, 1, 2)])
    truth = [linalg.expm(time * matrix) for matrix, time in zip(matrices, times, strict=True)]
    np.testing.assert_allclose(exponentials(matrices, times), truth, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("speed", "state"), [(0.7, -1.5), (0.7, 0.1), (5, -0.4)])
def test_the_error_covers_what_the_resolvent_leaves(speed, state, monkeypatch):
    """Squaring the same matrices is far slower, and leaves less."""
    down, up = pm.split_generator(4 * cases.notched_generator(12))
    model = pm.RatingModel(pm.Diffusion({"y": f"-{speed}*y"}, {"y": 0.1}), {"exp(y)": down, "exp(-y)": up})
    times = np.geomspace(0.01, 60, 20)
    result = pm.migration_matrix(model, state, times, tol=1e-11)
    monkeypatch.setattr(propagator, "ALWAYS_DENSE", 1000)
    squared = pm.migration_matrix(model, state, times, tol=1e-11)
    assert (np.abs(result.value - squared.value) <= result.error).all()


def square_root_migration(speed, vol):
    return pm.RatingModel(pm.MultiCIR(speed, [1, 1], vol), {"y1": cases.DOWNGRADES, "y2": cases.UPGRADES})


@pytest.mark.parametrize("order", [12, 14])
def test_the_resolvent_keeps_its_digits_on_a_basis_of_powers(order):
    """Pivoting in the transpose of this nearly triangular matrix loses most of them."""
    matrix = pm.generator_matrix(square_root_migration([1.07, 0.34], [0.442, 1.1]), order)
    start = np.eye(len(matrix), 3)
    found = by_krylov([Generator([KroneckerTerm(matrix)])], start[None], np.array([30.0]))
    np.testing.assert_allclose(found[0, :, 0], linalg.expm(30 * matrix) @ start, rtol=0, atol=1e-12)


def test_large_derivatives_do_not_cost_the_values_their_digits():
    speed = [[0.309, -0.1, -0.1], [-0.1, 0.36, -0.1], [-0.1, -0.1, 1.47]]
    model = pm.MultiCIR(speed, [0.015] * 3, [0.067, 0.108, 0.085], "y1 + y2 + y3")
    call = functools.partial(pm.bond_price, model, [0.0165, 0.0216, 0.012], [2, 5, 30], order=12)
    np.testing.assert_allclose(call(gradient=True).value, call().value, rtol=0, atol=2e-11)


@pytest.mark.parametrize(
    ("speed", "vol", "state", "released"),
    [
        ([[0.8, 0.2], [0.2, 0.8]], [1, 1], [0.8, 0.8], [0.134324414052, 0.124292097433, 0.741383488515]),
        ([1.07, 0.34], [0.442, 1.1], [1.2, 0.8], [0.108988288849, 0.123050536071, 0.76796117508]),
    ],
)
def test_migration_on_two_square_root_factors_is_answered_out_to_30_years(speed, vol, state, released):
    """The values are those of commit 584db94, which squared a dense matrix."""
    result = pm.migration_matrix(square_root_migration(speed, vol), state, [1, 10, 30])
    np.testing.assert_allclose(result.value[-1, 0], released, rtol=0, atol=1e-9)


def test_the_error_holds_where_two_orders_could_share_their_rounding():
    case = cases.random_case(31_415_926, 744)  # a two-factor Gaussian bond, from a rate of 20%
    with threadpool_limits(1):  # the rounding depends on the threads
        result = pm.bond_price(case.model, case.state, [0.449, 30])
    truth = exact.two_factor_gaussian_bond(*case.model.params.values(), *case.state, 30)
    assert abs(result.value[1] - float(truth)) <= result.error[1]


@pytest.mark.parametrize("order", [19, 22, 26])
@pytest.mark.parametrize("speed", [0.03, 0.06])
def test_growing_coefficients_keep_their_digits(speed, order, monkeypatch):
    """Here the resolvent's spaces of two sizes agree to the last bit, and both are mostly rounding."""
    drift = {"x": f"-{speed}*x", "y": "-0.8*y"}
    model = pm.Diffusion(drift, {"x": 0.01, "y": 0.01}, "0.04 + x + y", correlation=[[1, 0.3], [0.3, 1]])
    result = pm.bond_price(model, [0.1, 0.0], [1, 30], order=order, basis="taylor")
    monkeypatch.setattr(propagator, "ALWAYS_DENSE", 1000)
    squared = pm.bond_price(model, [0.1, 0.0], [1, 30], order=order, basis="taylor")
    np.testing.assert_allclose(result.value, squared.value, rtol=0, atol=1e-13)


def test_the_series_keeps_its_digits_through_many_slabs():
    factors = {"x": (0.1617, 0.0283, 0.2456, 0.0762), "y": (0.0541, 0.0301, 0.1477, 0.0121)}
    drift = {name: f"{speed}*({mean} - {name})" for name, (speed, mean, _, _) in factors.items()}
    diffusion = {name: f"{vol}*sqrt({name})" for name, (_, _, vol, _) in factors.items()}
    model = pm.Diffusion(drift, diffusion, "x + y", {"x": (0, None), "y": (0, None)})
    result = pm.bond_price(model, [0.0762, 0.0121], [0.4, 50], order=60, basis="taylor")
    truth = [np.prod([float(exact.cir_bond(*factor, time)) for factor in factors.values()]) for time in (0.4, 50)]
    np.testing.assert_allclose(result.value, truth, rtol=0, atol=5e-14)


@pytest.mark.parametrize("time", [0.5, 5000])
def test_a_square_whose_corners_are_left_out_gives_the_whole_product(time):
    """The first is narrow enough to be cut into strips, and the second is not."""
    size, rows = 200, np.random.default_rng(1).normal(size=(2, 5, 200))
    matrix = time * (1.2 * np.eye(size, k=1) - 2 * np.eye(size) + 0.8 * np.eye(size, k=-1))
    whole = linalg.expm(matrix)
    np.testing.assert_allclose(BandedSquare((whole - np.eye(size), True)).times(rows), rows @ whole.T, atol=1e-14)


@pytest.mark.parametrize("width", [0, 20, 400])
def test_a_product_in_strips_is_the_whole_product(width):
    """The factors are not square, one strip is empty, and the widest band is too wide to be cut."""
    generator = np.random.default_rng(2)
    left, right = (np.triu(np.tril(generator.normal(size=shape), width), -width) for shape in ((250, 200), (200, 230)))
    left[48:96] = 0
    out = np.full((250, 230), np.nan)
    np.testing.assert_allclose(banded_product(left, right, out), left @ right, rtol=0, atol=1e-12)
    np.testing.assert_allclose(out, left @ right, rtol=0, atol=1e-12)
