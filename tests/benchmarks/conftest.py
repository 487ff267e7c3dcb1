import functools
import importlib.util
import io
import subprocess
import sys
import tarfile
import time

import pytest
from threadpoolctl import threadpool_limits

import polymoments as pm
from polymoments_experiments import cases

PACKAGES = ("core", "references", "montecarlo", "experiments")
RELEASE = "facf38c"


@pytest.fixture(scope="session")
def checked_out(pytestconfig, tmp_path_factory):
    """Gives a git revision's library and its packages' folders. Its imports are relative, so any name will do."""

    @functools.cache
    def load(revision):
        folder = tmp_path_factory.mktemp("earlier")
        archive = subprocess.run(
            ["git", "archive", revision, *PACKAGES], cwd=pytestconfig.rootpath, capture_output=True
        )
        if archive.returncode:
            raise LookupError(f"{revision}: {archive.stderr.decode().strip()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        spec = importlib.util.spec_from_file_location(folder.name, folder / "core/polymoments/__init__.py")
        sys.modules[spec.name] = library = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(library)
        return library, [folder / package for package in PACKAGES]

    return load


@pytest.fixture(scope="module")
def curve(pytestconfig):
    if file := pytestconfig.getoption("discounts"):
        return pm.read_curve(file, quote="discount", date=pytestconfig.getoption("date"))
    return cases.dated_curve()


@pytest.fixture
def release(checked_out):
    try:
        return checked_out(RELEASE)[0]
    except LookupError as missing:
        pytest.skip(str(missing))


@pytest.fixture
def race(benchmark, record_property):
    """Times two calls by turns, records the quickest of each, and gives their results."""

    def run(job, ours, against, rival, rounds, scale=1):
        seconds, results = [], []

        def rival_first():
            start = time.perf_counter()
            results.append(rival())
            seconds.append(scale * (time.perf_counter() - start))

        with threadpool_limits(1):
            found = benchmark.pedantic(ours, setup=rival_first, rounds=rounds)
        if benchmark.stats:
            record_property("contracts", (job, against, 1e3 * benchmark.stats.stats.min, 1e3 * min(seconds)))
        return found, results[-1]

    return run
