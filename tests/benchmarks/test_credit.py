"""A cycle from default counts, and the losses of a large book from a file. No timing is asserted."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import polymoments as pm
from polymoments.statistics.cycles import filtering

LOANS = 100_000


@pytest.fixture
def timed(benchmark, record_property):
    def run(job, call):
        with threadpool_limits(1):
            benchmark.pedantic(call, setup=filtering._transition.cache_clear, rounds=3)
        if benchmark.stats:
            record_property("job", (job, "now (ms)", 1e3 * benchmark.stats.stats.min))

    return run


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fit_cycle(timed, project, pytestconfig):
    table = pm.read_ratings(pytestconfig.getoption("ratings") or project / "examples/data/ratings.csv")
    timed("fit cycle", lambda: pm.fit_cycle(table, project / "examples/data/default_counts.csv"))


def test_loss_command(timed, project, tmp_path):
    """Terms run to 30 years, and hardly any ends on a payment."""
    data, random = project / "examples/data", np.random.default_rng(0)
    model = pm.cycle_model(pm.read_ratings(data / "ratings.csv"))
    pm.save_model(model, tmp_path / "cycle.toml")
    columns = {
        "rating": random.choice(model.ratings[:-1], LOANS),
        "balance": random.lognormal(12, 1, LOANS).round(2),
        "rate": random.uniform(1, 12, LOANS).round(3),
        "term": random.uniform(0.1, 30, LOANS).round(4),
        "type": random.choice(["bullet", "amortising"], LOANS),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "loans.csv", index_label="id")
    command = [sys.executable, "-m", "polymoments_experiments", "loss", "cycle.toml", "loans.csv", "--csv", "out.csv"]
    command += ["--scenarios", data / "scenarios.csv", "--lgd", "0.45 + 0.2*tanh(y)"]
    timed("loss command", lambda: subprocess.run(command, cwd=tmp_path, check=True, capture_output=True))
