"""Every trial of the speed table. No timing is asserted: the ratios are printed at the end."""

import pytest
from threadpoolctl import threadpool_limits

from polymoments_experiments.harness import run
from polymoments_experiments.harness.timing import fresh_call
from polymoments_experiments.studies import speed

TRIALS = speed.trials(full=False)


@pytest.fixture(scope="module")
def scores():
    return run([trial._replace(timed=False, experiment=str(index)) for index, trial in enumerate(TRIALS)])


@pytest.mark.parametrize("index", range(len(TRIALS)), ids=[f"{n}-{t.case.name}" for n, t in enumerate(TRIALS)])
@pytest.mark.benchmark(max_time=0.3, min_rounds=3)
def test_timing(benchmark, scores, record_property, index):
    trial, rows = TRIALS[index], scores[scores.experiment == str(index)]
    assert set(rows.status) <= {"ok", "skipped"}, rows.note.iloc[0]
    if rows.status.iloc[0] == "skipped":
        record_property("rows", rows.to_dict("records"))
        pytest.skip(rows.note.iloc[0])
    benchmark.group = trial.method.name.rsplit(" | ", 1)[0]
    benchmark.extra_info.update(method=trial.method.name, effort=str(trial.effort), error=rows.worst.max())
    with threadpool_limits(1):
        benchmark(fresh_call(trial))
    seconds = benchmark.stats.stats.min if trial.timed and benchmark.stats else float("nan")
    record_property("rows", rows.assign(seconds=seconds).to_dict("records"))
