"""Everyday jobs, timed whole. With `--against REVISION`, that revision's library does each of them too.

No timing is asserted. Every call has parameter values that no call had before.
"""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import polymoments
from polymoments_experiments import cases

YEARS = np.arange(1.0, 31)
NUDGES = itertools.count(1)


def fresh(number):
    return number * (1 + next(NUDGES) * 1e-13)


class Jobs:
    """On one version `pm` of the library, whose packages are in `folders`, or else are those installed."""

    def __init__(self, pm, folders, project, config):
        self.pm, self.folders, self.examples = pm, folders, project / "examples"
        table = config.getoption("ratings")
        self.notched = pm.read_ratings(table).generator() if table else cases.notched_generator(18)
        self.curve = pm.read_curve(config.getoption("curve") or self.examples / "data/par_yields.csv", quote="par")
        self.lettered = pm.read_ratings(self.examples / "data/ratings.csv").generator()
        # Spreads of a wider cycle than the search starts from, each moved by up to a tenth.
        self.times = [0.25, 1, 2, 3, 5, 10, 15, 30]
        spreads = polymoments.credit_spread(self.cycle(self.lettered, 0.4, 0.7, 0.8, polymoments), -1, self.times).value
        spreads = spreads * (1 + 0.1 * np.sin(np.arange(spreads.size)).reshape(spreads.shape))
        self.spreads = {str(number): row for number, row in enumerate(spreads.T, start=1)}

    def cycle(self, generator, speed=0.3, vol=0.5, mean=0.0, pm=None):
        pm = pm or self.pm
        down, up = pm.split_generator(generator)
        economy = pm.Diffusion({"y": "k*(m - y)"}, {"y": "s"}, params={"k": fresh(speed), "m": mean, "s": vol})
        return pm.RatingModel(economy, {"exp(y)": down, "exp(-y)": up})

    def lognormal(self):
        return self.pm.BlackKarasinski(fresh(0.1), np.log(0.04), 0.3)

    def migration_matrices(self):
        self.pm.migration_matrix(self.cycle(self.notched), 0.0, YEARS)

    def default_probabilities(self):
        self.pm.default_probability(self.cycle(self.notched), 0.0, YEARS)

    def cds_spreads(self):
        self.pm.cds_spread(self.cycle(self.notched), 0.0, [1, 3, 5, 7, 10], rate=0.03)

    def lognormal_fit(self):
        self.pm.fit_curve(self.lognormal(), 0.04, self.curve)

    def lognormal_bonds(self):
        self.pm.bond_price(self.lognormal(), 0.03, YEARS)

    def last_row_of_table_1(self):
        self.pm.bond_price(self.pm.BlackKarasinski.from_stationary(fresh(0.1), 0.03, 0.12), 0.06, YEARS[:20])

    def price_command(self):
        paths = os.pathsep.join(map(str, self.folders))
        command = [sys.executable, "-m", "polymoments_experiments", "price", self.examples / "cir.toml"]
        command += ["--times", "1,5,10", "--state", str(fresh(0.03))]
        # An installed package has its bytecode.
        settings = {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": ""}
        subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)

    def ckls_calibration(self):
        params = {"speed": fresh(0.2), "mean": 0.05, "vol": 0.1, "gamma": 0.7}
        model = self.pm.Diffusion({"r": "speed*(mean - r)"}, {"r": "vol*r^gamma"}, "r", cases.POSITIVE, params)
        self.pm.calibrate(model, 0.05, self.curve)

    def spread_calibration(self):
        self.pm.calibrate_spreads(self.cycle(self.lettered), 0.0, self.times, self.spreads, fit_state=True)


JOBS = [
    "migration_matrices", "default_probabilities", "cds_spreads", "lognormal_fit", "lognormal_bonds", "price_command",
    "last_row_of_table_1", "ckls_calibration", "spread_calibration",
]  # fmt: skip


@pytest.fixture(scope="module")
def versions(pytestconfig, checked_out):
    project = pytestconfig.rootpath
    found = {"now": Jobs(polymoments, [], project, pytestconfig)}
    if revision := pytestconfig.getoption("against"):
        try:
            found["earlier"] = Jobs(*checked_out(revision), project, pytestconfig)
        except LookupError as missing:
            pytest.exit(f"--against {missing}", 2)
    return found


@pytest.mark.parametrize("version", ["now", "earlier"])
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.benchmark(max_time=2, min_rounds=2, warmup=True, warmup_iterations=1)
def test_job(benchmark, versions, record_property, job, version):
    if version not in versions:
        pytest.skip("no --against was given")
    benchmark.group = job
    with threadpool_limits(1):
        benchmark(getattr(versions[version], job))
    if benchmark.stats:
        record_property("job", (job.replace("_", " "), f"{version} (ms)", 1e3 * benchmark.stats.stats.min))
