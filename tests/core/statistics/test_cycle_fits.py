import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import polymoments as pm
from polymoments_experiments.cases import CYCLE_TABLE, Simulated

pytestmark = pytest.mark.filterwarnings("ignore:the counts")


def counts(defaults, obligors=1000, rating="3", first=2001):
    lines = [f"{first + year},{rating},{obligors},{own}\n" for year, own in enumerate(defaults) if own is not None]
    return "year,rating,obligors,defaults\n" + "".join(lines)


@pytest.mark.parametrize(("speed", "vol", "size"), [(0.05, 0.15, 1), (3.0, 1.2, 1), (0.5, 0.5, 10)])
def test_against_a_particle_filter(speed, vol, size):
    simulated = Simulated.of(pm.cycle_model(CYCLE_TABLE, speed, vol), years=6, seed=2, size=size)
    fit, truth = pm.fit_cycle(CYCLE_TABLE, simulated.counts, speed=speed, vol=vol), simulated.filtered(4000, 4)
    assert abs(fit.log_likelihood - truth.log_likelihood[0]) < 0.1 + 3 * truth.log_likelihood[1] < 0.4
    assert np.allclose(fit.states, truth.means[0], rtol=0, atol=0.04)
    assert np.allclose([fit.state, fit.state_error], [truth.state[0], truth.deviation[0]], rtol=0, atol=0.04)
    assert fit.params == {"speed": speed, "vol": vol} and not fit.std_errors


def test_a_faint_cycle_leaves_the_binomial_likelihood():
    fit = pm.fit_cycle(CYCLE_TABLE, counts([55, 60, None, 52]), speed=5, vol=0.0317)
    assert fit.log_likelihood == pytest.approx(
        binom.logpmf([55, 60, 52], 1000, CYCLE_TABLE.matrix[2, 3]).sum(), abs=0.01
    )
    assert list(fit.states.index) == [2001, 2002, 2003, 2004]


def test_a_long_history_gives_its_parameters_and_its_states(recwarn):
    simulated = Simulated.of(pm.cycle_model(CYCLE_TABLE, 0.5, 0.5), years=400, seed=0)
    fit = pm.fit_cycle(CYCLE_TABLE, simulated.counts)
    assert all(abs(fit.params[name] - 0.5) < 2.5 * error < 0.2 for name, error in fit.std_errors.items())
    assert 0.9 < ((fit.states - simulated.history.means) / fit.state_errors).std() < 1.1
    assert not fit.undetermined and not fit.notes and not recwarn.list


def test_twenty_years_barely_determine_the_speed(tmp_path):
    history = Simulated.of(pm.cycle_model(CYCLE_TABLE, 0.5, 0.5), years=20, seed=0).counts
    with pytest.warns(UserWarning, match="barely determine the speed.*pass speed="):
        free = pm.fit_cycle(CYCLE_TABLE, history)
    held = pm.fit_cycle(CYCLE_TABLE, history, speed=0.25)
    assert "speed" in free.undetermined and not held.undetermined and list(held.std_errors) == ["vol"]
    assert held.params["speed"] == 0.25 and held.log_likelihood < free.log_likelihood
    by_vol = pm.fit_cycle(CYCLE_TABLE, history, vol=free.params["vol"])
    assert by_vol.params["speed"] == pytest.approx(free.params["speed"], rel=0.01)
    assert isinstance(free.states, pd.Series) and len(free.plot(tmp_path / "cycle.png").axes) == 2
    assert (tmp_path / "cycle.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (counts([57] * 12), "show no cycle"),
        (counts([15, 25, 20, 12, 30, 18]), "120 defaults where the table expects 340"),
        (counts([40, 80, 60, 50]) + counts([30] * 4, rating="1").split("\n", 1)[1], "1 has 120 defaults where"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*where the fitted cycle", "ignore:averaged over the cycle")
def test_doubts(text, doubt):
    assert doubt in "; ".join(pm.fit_cycle(CYCLE_TABLE, text).notes)


def test_counts_that_the_held_parameters_cannot_explain_are_refused():
    with pytest.raises(pm.ConvergenceError, match="seven deviations"):
        pm.fit_cycle(CYCLE_TABLE, counts([5700, 30_000, 5700], 100_000), speed=0.5, vol=0.02)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (counts([1, 2, 3], rating="BB"), {}, "'BB' in B2 is not one of the table's"),
        (counts([1, 2, 3], rating="D"), {}, "'D' in B2 is not one of"),
        (counts([1, 2]), {}, "needs 3 years"),
        (counts([0, 0, 0]), {}, "and a default"),
        (counts([1, 200_000, 1], 10**6), {}, "2002 has 200,000 defaults; the limit"),
        (counts([1, 2, 3]), {"speed": 0}, "speed must be between 0.02 and 5"),
    ],
)
def test_bad_input(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        pm.fit_cycle(CYCLE_TABLE, text, **options)


@pytest.mark.filterwarnings("ignore:averaged over the cycle")
def test_one_year_of_crisis_does_not_draw_the_search_to_the_grids_end():
    history = counts([2] * 10 + [500] + [2] * 9)
    fit = pm.fit_cycle(CYCLE_TABLE, history)
    assert fit.states.idxmax() == 2011 and fit.to_frame().fitted_defaults[10] == pytest.approx(500, rel=0.05)
