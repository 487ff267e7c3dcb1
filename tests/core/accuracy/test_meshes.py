"""The mesh builder and its plans, on problems whose kinks and exact values are known."""

import numpy as np
import pytest

import polymoments as pm
from polymoments.accuracy import Analysis, MeshFamily
from polymoments.accuracy.mesh import boundaries
from polymoments.accuracy.mesh.plan import plan_for_payoffs
from polymoments.accuracy.mesh.policy import MESH
from polymoments.engine import approximate
from polymoments.pricing import Book
from polymoments.solver import Settings, pose_induction
from polymoments.solver.inductions import run_induction
from polymoments.solver.posing import pose
from polymoments_experiments import truths
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the solver silences numpy in the same way

BERMUDAN = pm.Swaption(range(1, 6), 0.035, exercise=range(1, 5))


def brownian_family(payoff, times):
    dynamics = pm.Diffusion({"x": "0"}, {"x": 1.0}).dynamics
    problem = pose(dynamics, payoff, np.array(times), discount=False).problem()
    analysis = Analysis(problem, dynamics.region(dynamics.space.read(0.0).box), 1e-12)
    return problem, MeshFamily(plan_for_payoffs(analysis, analysis.coordinates[0]), 8)


def posed(vol, spread=0.0):
    model = pm.Vasicek(0.1, 0.04, vol)
    return pose_induction(Book(model, [BERMUDAN], spread).claims, model.dynamics.space.read(0.03), Settings())


def test_the_error_of_a_kinked_payoff_falls_exponentially_with_the_order():
    problem, family = brownian_family("abs(x)", [1.0])
    values = [approximate(problem, family(order)).at(np.zeros((1, 1))).item() for order in (8, 12, 16, 20, 28)]
    errors = np.abs(np.subtract(values, np.sqrt(2 / np.pi)))
    assert (errors[1:4] < errors[:3] / 10).all() and errors[-1] < 1e-12


def test_elements_are_short_at_a_sharp_kink_and_grow_away_from_it():
    _, family = brownian_family("max(x - 0.3, 0)", [1e-6, 1.0])
    (mesh,) = family.builder(12).for_known_kinks()
    lengths, distances = np.diff(mesh), np.minimum(*np.abs([mesh[:-1], mesh[1:]] - np.float64(0.3)))
    assert lengths[distances < 1e-3].max() < 1.1 * MESH.deviations_per_element * 1e-3
    assert len(lengths) < 25 < np.ptp(mesh) / lengths.min() / 25


def test_the_domain_widens_with_the_order_and_the_elements_stay():
    _, family = brownian_family("abs(x)", [1.0])
    (coarse,), (fine,) = (family.builder(order).for_known_kinks() for order in (8, 24))
    assert len(coarse) == len(fine) and fine[0] < coarse[0] < -7 and 7 < coarse[-1] < fine[-1]


@pytest.mark.parametrize(("vol", "spread"), [(0.01, 0.0), (0.0105, 0.0), (0.01, 0.02)])
def test_a_plan_serves_a_problem_that_has_moved(vol, spread):
    original = posed(0.01)
    plan = next(original.plans())
    order = pm.price(pm.Vasicek(0.1, 0.04, 0.01), 0.03, BERMUDAN).order
    value = run_induction(posed(vol, spread), plan, order, None).at(np.array([[0.03]])).item()
    law = Gaussian([Period([0.1], [0.04], [vol])])
    truth = truths.by_densities(law, 0.03, BERMUDAN, lambda time: np.exp(-spread * time)).value
    assert value == pytest.approx(truth, abs=1e-10)


def test_running_a_plan_leaves_it_as_it_was():
    induction = posed(0.01)
    plan = next(induction.plans())
    first, _, again = (run_induction(induction, plan, order, None).coefficients for order in (14, 20, 14))
    np.testing.assert_array_equal(first, again)


def test_grading_keeps_each_element_within_a_ratio_of_its_distance_from_the_edge():
    mesh = np.array(boundaries.graded([0.0, 1e-4, 1.0], edge=0.0))
    assert (mesh[2:] / mesh[1:-1] <= MESH.edge_ratio).all() and mesh[[0, 1, -1]].tolist() == [0, 1e-4, 1]


def test_a_smaller_domain_keeps_the_short_elements_of_both_meshes():
    first, old = [0.0, 0.01, 1.0, 2.0], [-5.0, 0.1, 0.2, 1.1, 7.0]
    assert boundaries.merged(first, old) == [0.0, 0.01, 0.1, 0.2, 1.1, 2.0]
