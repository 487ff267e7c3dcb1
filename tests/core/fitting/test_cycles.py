import dataclasses
import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.truths import adapters
from polymoments_references import finite_differences


@pytest.fixture
def table(project):
    return pm.read_ratings(project / "examples/data/ratings.csv")


def mean_matrix(model, years=1):
    """Finite differences, from Gauss's rule for the stationary law."""
    z, weights = np.polynomial.hermite_e.hermegauss(12)
    states = z * model.params["vol"] / np.sqrt(2 * model.params["speed"])
    shares = weights[:, None] / weights.sum()
    found = finite_differences.solve(adapters.equation(model), states, [years], steps=8, levels=3, shares=shares)
    assert found.error.max() < 1e-5
    return found.value[0, 0]


def test_the_cycle_keeps_an_agencys_table(table):
    model, repaired = pm.cycle_model(table, speed=0.5, vol=0.5), expm(table.generator())
    gaps = mean_matrix(model) - repaired
    assert np.abs(gaps).max() < 1e-4 and np.allclose(model.table_gaps, gaps, rtol=0, atol=1e-7)
    assert np.abs(gaps[2:, -1]).max() < 1e-7  # where default has a rate of its own, its chance is met exactly
    assert model.ratings == tuple(table.ratings) and dict(model.params) == {"speed": 0.5, "vol": 0.5}


@pytest.mark.parametrize(("years", "kept"), [(0.25, 0.25), (5, 1)])
def test_the_horizon_that_is_kept(years, kept):
    generator = cases.CYCLE_TABLE.generator()
    table = dataclasses.replace(cases.CYCLE_TABLE, matrix=expm(years * generator), years=years)
    assert np.allclose(mean_matrix(pm.cycle_model(table), kept), expm(kept * generator), rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("ignore:averaged over the cycle")
def test_issuers_that_move_several_times_a_year():
    table = cases.rating_table(expm(8 * cases.notched_generator(6)))
    assert np.abs(mean_matrix(pm.cycle_model(table)) - table.matrix).max() < 1e-3


def test_a_gap_that_remains_is_named(table):
    with pytest.warns(UserWarning, match=r"from \w+ to \w+ is [-+]\d.\de-03"):
        model = pm.cycle_model(table, 0.5, 1.0)
    assert np.abs(model.table_gaps).max() > 1e-3


def test_no_vol_gives_the_table_itself(table):
    assert np.allclose(sum(pm.cycle_model(table, vol=0).generators.values()), table.generator(), rtol=0, atol=1e-15)


def test_the_model_is_an_ordinary_one(table, tmp_path):
    model = pm.cycle_model(table)
    pm.save_model(model, tmp_path / "cycle.toml")
    for copy in (pm.load_model(tmp_path / "cycle.toml"), pickle.loads(pickle.dumps(model)), model.replace(vol=0.5)):
        assert np.array_equal(copy.generators["exp(y)"], model.generators["exp(y)"])
    with pytest.warns(pm.AccuracyWarning, match="no longer keeps its table"):
        model.replace(vol=0.6)


@pytest.mark.parametrize(("speed", "vol", "cause"), [(0, 0.5, "speed"), (0.5, -1, "vol"), (0.02, 0.5, "limit is 1.5")])
def test_bad_input(speed, vol, cause, table):
    with pytest.raises(ValueError, match=cause):
        pm.cycle_model(table, speed, vol)
