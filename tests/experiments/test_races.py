"""A race to an accuracy must not give its rival more effort than it needs."""

import pandas as pd
import pytest

from polymoments_experiments.harness import Trial, run
from polymoments_experiments.races import races

# Those on G2++ need a truth that takes seconds, and a peer.
RACES = [
    race
    for own in races().values()
    for race in own
    if race.accuracy < 1 and not race.extrapolated and "G2" not in race.job
]


@pytest.mark.parametrize("race", RACES, ids=lambda race: f"{race.job} against {race.against}")
def test_a_rivals_efforts_bracket_the_accuracy(race):
    case, method, efforts = race.rival
    frame = run([Trial(case, method, effort) for effort in efforts])
    if (frame.status == "skipped").all():
        pytest.skip(frame.note.iloc[0])
    errors = frame.groupby("effort", sort=False).worst.max()
    assert errors.iloc[0] > race.accuracy >= errors.min()


def test_the_quickest_effort_that_is_accurate_counts():
    race = next(race for race in RACES if race.job.startswith("18 ratings"))
    ours, rival = (race.trials()[end].method.name for end in (0, -1))
    rows = [(ours, 1e-9, 0.05, 1e-12), (rival, 8, 0.1, 2e-9), (rival, 9, 0.15, 1e-10)]
    frame = pd.DataFrame(rows, columns=["method", "effort", "seconds", "worst"]).assign(status="ok", estimate=0.0)
    scored = race.score(frame)
    assert (scored["against"], scored["ratio"]) == ("paper's recipe, order 9", "3× faster")
