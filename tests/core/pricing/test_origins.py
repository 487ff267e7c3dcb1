"""Credit calls from the stationary law, on scenarios, from a later date, and on a table with no cycle."""

import numpy as np
import pytest
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.truths import adapters
from polymoments_references import finite_differences
from polymoments_references.grids import Axis

DOWN = np.array([[-0.09, 0.085, 0.005], [0, -0.06, 0.06], [0, 0, 0]])
UP = np.array([[0, 0, 0], [0.08, -0.08, 0], [0, 0, 0]])
TABLE = cases.rating_table(expm(DOWN + UP))


def cycle(drift="-0.5*y", vol="0.5", generators=None, **options):
    return pm.RatingModel(
        pm.Diffusion({"y": drift}, {"y": vol}, **options), generators or {"exp(y)": DOWN, "exp(-y)": UP}
    )


def held(y, years=1.0):
    return expm(years * (np.exp(y) * DOWN + np.exp(-y) * UP))


def laplace_transform(speed, vol, scale, time):
    """E exp(-scale ∫y) for a square-root process of mean 1 that starts from its gamma law."""
    root = np.sqrt(speed**2 + 2 * scale * vol**2)
    below = (root + speed) * np.expm1(root * time) + 2 * root
    shape, slope = 2 * speed / vol**2, 2 * scale * np.expm1(root * time) / below
    return (2 * root * np.exp((speed + root) * time / 2) / below / (1 + slope / shape)) ** shape


def test_the_stationary_mean_of_a_gaussian_cycle(within):
    # From an independent solver, whose own error is 1.6e-12.
    truth = [
        [0.00898469465873955, 0.06317678123278062],
        [0.08212319114348113, 0.2462068297706275],
        [0.199697599578185, 0.3901439379455103],
    ]
    within(pm.default_probability(cycle(), "stationary", [1, 5, 10]), truth, slack=1.6e-12)


@pytest.mark.parametrize("vol", [0.2, 1.5])  # the second touches 0
def test_the_stationary_mean_of_a_square_root_factor(vol, within):
    times, one = np.array([0, 0.01, 3, 40]), [[-0.2, 0.2], [0, 0]]
    alive = laplace_transform(0.4, vol, 0.2, times)
    within(
        pm.default_probability(pm.RatingModel(pm.CIR(0.4, 1, vol), {"r": one}), "stationary", times),
        1 - alive[:, None],
        slack=1e-14,
    )


def test_the_stationary_mean_of_two_factors(within):
    times, one = np.array([0, 0.01, 3, 40]), [[-0.2, 0.2], [0, 0]]
    two = pm.RatingModel(pm.MultiCIR(np.diag([0.4, 1.0]), [1, 1], [0.2, 0.5]), {"y1": one, "y2": one})
    both = laplace_transform(0.4, 0.2, 0.2, times) * laplace_transform(1.0, 0.5, 0.2, times)
    within(pm.default_probability(two, "stationary", times), 1 - both[:, None], slack=1e-14)


def test_the_stationary_gradient():
    model = pm.RatingModel(pm.CIR(0.4, 1, 0.5), {"r": [[-0.2, 0.2], [0, 0]]})
    found = pm.default_probability(model, "stationary", 3, gradient=True)
    by_speed, by_vol = laplace_transform(0.4 + 1e-30j, 0.5, 0.2, 3), laplace_transform(0.4, 0.5 + 1e-30j, 0.2, 3)
    assert np.allclose(
        [found.gradient["speed"], found.gradient["vol"]], -1e30 * np.imag([[by_speed], [by_vol]]), atol=1e-8
    )
    assert abs(found.state_gradient) < 1e-12


def test_a_cycle_with_no_noise_rests_at_its_mean(within):
    within(pm.migration_matrix(cycle("0.5 - y", 0), "stationary", 4), held(0.5, 4), slack=1e-15)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (cycle(0), "does not revert"),
        (cycle("0.1*y"), "does not revert"),
        (cycle("y - y^3 + 0.001", "0.12"), "another mode"),
        (cycle("-k*y", params={"k": pm.Piecewise([1], [1, 2])}), "k changes with time"),
    ],
)
def test_a_stationary_law_that_cannot_be_had_is_refused(model, cause):
    with pytest.raises(ValueError, match=cause):
        pm.default_probability(model, "stationary", 1)


@pytest.mark.parametrize("state", [0.0, "stationary"])
def test_a_grid_must_have_points_among_the_usual_states(state, within):
    """Under so heavy a tail, every point of the first grids lies where default is certain."""
    model = cycle("-y", "sqrt(0.1 + 0.6*y^2)", {"1 + y^2": DOWN})
    axis = Axis(-10.0, 10.0, "sinh", 0.0, 0.3)
    u = np.linspace(-8, 8, 161)  # Student's law, by the trapezoid rule
    states, shares = 0.3 * np.sinh(u), np.cosh(u) * (0.1 + 0.054 * np.sinh(u) ** 2) ** (-1 - 1 / 0.6)
    shares = shares / shares.sum() if state else (u == 0).astype(float)
    truth = finite_differences.solve(adapters.equation(model), states, [10], axes=[axis], shares=shares[:, None])
    assert truth.error.max() < 1e-5
    within(pm.default_probability(model, state, 10, tol=1e-6), truth.value[0, 0, :2, 2], 1e-6, truth.error.max())


def test_scenarios_hold_the_state_and_then_let_it_revert(within):
    model, scenarios = cycle(), pm.Scenarios({"slump": [0.8, 1.2], "calm": [-0.3]}, {"calm": 0.75, "slump": 0.25})
    after = finite_differences.solve(adapters.equation(model), [1.2, -0.3], [0.5, 3, 4])
    slump = [held(0.8, 0.5), held(0.8) @ held(1.2, 0.5), held(0.8) @ held(1.2) @ after.value[0, 1]]
    calm = [held(-0.3, 0.5), held(-0.3) @ after.value[1, 0], held(-0.3) @ after.value[1, 2]]
    truth = 0.25 * np.array(slump) + 0.75 * np.array(calm)
    within(pm.migration_matrix(model, scenarios, [0.5, 1.5, 5]), truth, slack=after.error.max())
    assert after.error.max() < 1e-8
    within(
        pm.migration_matrix(model, scenarios["slump"], [1.75, 0.5], start=0.5),
        [held(0.8, 0.5) @ held(1.2, 0.75), np.eye(3)],
        slack=1e-15,
    )


def test_migration_that_starts_after_a_scenario_has_ended(within):
    """The state is then normal, two years on from the path's last."""
    z, weights = np.polynomial.hermite_e.hermegauss(12)
    states = 1.2 * np.exp(-1) + 0.5 * np.sqrt(1 - np.exp(-2)) * z
    truth = finite_differences.solve(adapters.equation(cycle()), states, [1], shares=weights[:, None] / weights.sum())
    within(
        pm.migration_matrix(cycle(), pm.Scenarios([0.8, 1.2]), 5, start=4), truth.value[0, 0], slack=truth.error.max()
    )


def test_migration_from_a_later_date_follows_the_parameters_then(within):
    model = pm.RatingModel(cycle(0, 0).factors, {"pace": DOWN}, params={"pace": pm.Piecewise([2, 3], [1, 5, 2])})
    within(pm.default_probability(model, 0, [2.5, 4], start=2.5), [[0, 0], expm(4.5 * DOWN)[:2, 2]], slack=1e-15)
    with pytest.raises(ValueError, match="before start=2.5"):
        pm.migration_matrix(model, 0, 2, start=2.5)


@pytest.mark.parametrize("state", [None, "stationary", 0])
def test_a_table_needs_no_cycle(state, within):
    fifth = np.linalg.matrix_power(TABLE.matrix, 5)
    within(pm.migration_matrix(TABLE, state, 5), fifth, slack=1e-14)
    within(pm.risky_bond_price(TABLE, state, 5, rate=0.03), np.exp(-0.15) * (1 - 0.6 * fifth[:2, 2]), slack=1e-14)
    within(pm.credit_spread(TABLE, state, 5), -np.log(1 - 0.6 * fifth[:2, 2]) / 5, slack=1e-14)
    alone = cases.rating_table(expm([[-0.05, 0.05], [0, 0]]))
    within(pm.cds_spread(alone, state, 5, rate=0.0), [0.6 * 0.05], slack=1e-14)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pm.default_probability(cycle(), "average", 1), "'stationary'"),
        (lambda: pm.default_probability(cycle(), None, 1), "state must be"),
        (lambda: pm.price(cycle(), "stationary", pm.Bond(5), rate=0.03), "must be in numbers here"),
        (lambda: pm.default_probability(TABLE, pm.Scenarios([1]), 1), "cycle_model"),
        (lambda: pm.default_probability(cycle(), pm.Scenarios([[1, 2]]), 1), "must give y"),
        (lambda: pm.default_probability(cycle(domain={"y": (0, None)}), pm.Scenarios({"a": [1, -1]}), 1), "path 'a'"),
        (lambda: pm.Scenarios({"a": [1], "b": [2]}), "weights is needed"),
        (lambda: pm.Scenarios({"a": [1], "b": [2]}, [0.5, 0.6]), "sum to 1.1"),
        (lambda: pm.Scenarios({"a": [1, np.nan]}), "path 'a'"),
        (lambda: pm.Scenarios([1, 2], times=[2, 1]), "increasing"),
        (lambda: pm.Scenarios([0] * 401), "400"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_spreads_are_calibrated_from_the_stationary_law():
    times = np.array([1.0, 5.0])
    spreads = -np.log(0.4 + 0.6 * laplace_transform(0.4, 0.7, 0.2, times)) / times
    start = pm.RatingModel(pm.CIR(0.4, 1, 0.3), {"r": [[-0.2, 0.2], [0, 0]]})
    fit = pm.calibrate_spreads(start, "stationary", times, {"1": spreads}, rate=0.0, fixed=["speed", "mean"])
    assert fit.success and fit.params["vol"] == pytest.approx(0.7, abs=1e-5)
