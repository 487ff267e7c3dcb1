"""A race to an accuracy must not give its rival more effort than it needs."""

import pandas as pd
import pytest

from polymoments_experiments import studies
from polymoments_experiments.harness import Trial, run
from polymoments_experiments.methods import AUTO, TAYLOR
from polymoments_experiments.races import at_their_tol, races
from polymoments_experiments.races.searches import cheapest_efforts, searches

RACES = [race for race in races()["Against other methods"] if race.accuracy < 1 and not race.extrapolated]


@pytest.mark.parametrize("race", RACES, ids=lambda race: f"{race.job} against {race.against}")
def test_a_rivals_efforts_bracket_the_accuracy(race):
    case, method, efforts = race.rival
    frame = run([Trial(case, method, effort) for effort in efforts])
    errors = frame.groupby("effort", sort=False).worst.max()
    assert errors.iloc[0] > race.accuracy >= errors.min()


def test_the_quickest_effort_that_is_accurate_counts():
    race = next(race for race in RACES if race.job.startswith("18 ratings"))
    ours, rival = (race.trials()[end].method.name for end in (0, -1))
    rows = [(ours, 1e-9, 0.05, 1e-12), (rival, 8, 0.1, 2e-9), (rival, 9, 0.15, 1e-10)]
    frame = pd.DataFrame(rows, columns=["method", "effort", "seconds", "worst"]).assign(status="ok", estimate=0.0)
    scored = race.score(frame)
    assert (scored["against"], scored["ratio"]) == ("paper's recipe, order 9", "3× faster")


@pytest.mark.peers
@pytest.mark.parametrize("name", searches())
def test_no_cheaper_setting_of_a_peer_reaches_the_accuracy(name):
    search = searches()[name]
    pytest.importorskip("QuantLib" if "QuantLib" in search.method.name else "financepy")
    assert cheapest_efforts(search) == search.cheapest


def test_our_time_to_an_accuracy_is_that_of_a_call_with_that_tol():
    for race in (race for own in races().values() for race in own):
        if race.accuracy < 1 and "fixed order" not in race.job:
            assert list(race.ours.efforts) == [race.accuracy]
    frame = pd.DataFrame({"method": [AUTO.name, TAYLOR.name], "effort": [1e-6, 12], "worst": [1e-9, 1e-9]})
    assert at_their_tol(frame, [AUTO]).worst.tolist() == [1e-6, 1e-9]


def test_a_tighter_tol_that_happens_to_be_quicker_does_not_stand_in_for_ours():
    study = studies.study("bermudan")
    ours = study.trials(False)[0]
    seconds = {1e-4: 0.01, 1e-6: 0.02, 1e-8: 0.05, 1e-9: 0.03, 1e-11: 0.04}
    frame = pd.DataFrame({"effort": list(seconds), "seconds": list(seconds.values())})
    frame = frame.assign(case=ours.case.name, method=ours.method.name, status="ok", worst=1e-14, truth_error=0.0)
    times = study.present(frame).blocks[1].frame
    assert times.iloc[0, 1:].tolist() == pytest.approx([10, 20, 50, 30, 40])
