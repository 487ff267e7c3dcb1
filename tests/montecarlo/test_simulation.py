import tracemalloc

import numpy as np
import pytest

import polymoments_montecarlo as mc
from polymoments_experiments import cases
from polymoments_experiments.studies import control_variates
from polymoments_references import closed_forms, splitting

CIR, TRUTH = mc.cir(0.5, 0.06, 0.15, 0.02), closed_forms.cir_bond(0.5, 0.06, 0.15, 0.02, 2)


def test_error_falls_with_the_root_of_the_paths_and_matches_its_estimate():
    counts, spreads = np.array([100, 1600, 25_600]), []
    for paths in counts:
        runs = [mc.simulate(CIR, 2, paths=paths, steps_per_year=4, seed=seed, bias=False) for seed in range(60)]
        spreads.append(np.std([run.value for run in runs]))
        assert spreads[-1] == pytest.approx(np.mean([run.std_error for run in runs]), rel=0.25)
    assert -np.polyfit(np.log(counts), np.log(spreads), 1)[0] == pytest.approx(0.5, abs=0.06)


def test_the_measured_bias_is_the_true_one():
    found = mc.simulate(CIR, 2, paths=400_000, steps_per_year=4)
    assert abs(found.value - TRUTH) > 10 * found.std_error
    assert found.bias[0] == pytest.approx(found.value[0] - TRUTH, rel=0.2)


def test_black_karasinski_and_migration():
    found = mc.simulate(mc.black_karasinski(0.1, -3.2, 0.4, 0.03), [0, 5], paths=20_000)
    assert found.value[0] == 1
    assert (
        abs(found.value[1] - splitting.bond(splitting.black_karasinski(0.1, -3.2, 0.4, 0.03), 5).value)
        < 4 * found.std_error[1]
    )
    case = cases.commuting_cases(2)[-1]
    process = mc.square_root_factors(
        **case.model.factors.params, state=case.state, generators=list(case.model.generators.values())
    )
    found = mc.simulate(process, case.points[:2], paths=4000)
    assert (
        np.abs(found.value - case.truth(case).value[:2]) <= 4 * found.std_error + 2 * np.abs(found.bias) + 1e-15
    ).all()
    np.testing.assert_allclose(found.value.sum(axis=2), 1, atol=1e-13)


def test_memory_does_not_grow_with_the_paths():
    tracemalloc.start()
    mc.simulate(CIR, 1, paths=2_000_000, steps_per_year=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6


def test_controls_cut_the_variance_tenfold_without_bias():
    case = cases.swaption()
    plain, steadied = (control_variates.simulate(case, (degree, 20_000)) for degree in (-1, 4))
    assert (plain.error / steadied.error) ** 2 > 10
    assert abs(steadied.value - case.truth(case).value) < 3 * steadied.error + abs(steadied.extras["bias"])


@pytest.mark.parametrize("options", [{"times": -1}, {"times": 1, "paths": 0}, {"times": 1e9}])
def test_bad_arguments(options):
    with pytest.raises(ValueError, match="must be"):
        mc.simulate(CIR, **options)


def test_a_model_of_the_library_is_refused_by_name():
    with pytest.raises(ValueError, match="process must be a Process.*not a CIR"):
        mc.simulate(cases.cir_curve().model, 1)
