import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def project():
    return Path(__file__).parent.parent


@pytest.fixture
def generator():
    return np.array([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]])


@pytest.fixture
def within():
    """Asserts that a result is within its own error of the truth, and that error within the tolerance."""

    def check(result, truth, tol=1e-9, slack=0.0):
        truth = np.asarray(truth, float)
        assert np.shape(result.value) == np.shape(result.error) == truth.shape
        assert np.all(np.abs(result.value - truth) <= result.error + slack + 4e-16 * np.abs(truth))
        assert np.all(result.error <= tol * np.maximum(np.abs(truth), 1) * 1.001)

    return check


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its exit code, output and errors."""
    from polymoments_experiments.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([os.fspath(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def short_gate(monkeypatch):
    """Leaves the gate only its first group, for tests of what is around it."""
    from polymoments_experiments import gate

    first = gate.groups()[:1]
    monkeypatch.setattr(gate, "groups", lambda: first)
