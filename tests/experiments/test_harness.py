import os
import threading
import time
import types
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import pytest

import polymoments_montecarlo as mc
from polymoments_experiments import cases, methods, studies
from polymoments_experiments.harness import Method, Outcome, Trial, clusters, executors, run, workers
from polymoments_experiments.methods import contracts, library, peers

TRIALS = [
    Trial(case, method, effort)
    for case in cases.cir_sets()
    for method, effort in ((methods.AUTO, 1e-9), (methods.MONTE_CARLO, methods.Paths(20_000, 2)))
]


def simulation(executor):
    return mc.simulate(mc.cir(0.1, 0.03, 0.05, 0.03), [1, 5], paths=800_000, steps_per_year=20, executor=executor)[:4]


def test_a_failed_trial_stays_as_a_row():
    case = cases.cir_sets()[0]
    broken, lost = (
        Method("broken", lambda case, effort: 1 / 0),
        Method("lost", lambda case, effort: Outcome([np.nan] * 5)),
    )
    frame = run(
        [
            Trial(case, broken, timed=True),
            Trial(case, methods.AUTO, 1e-18),
            Trial(case, lost),
            Trial(case, methods.TAYLOR, 20, True),
        ]
    )
    rows = frame.groupby("method", sort=False).first()
    assert rows.status.tolist() == ["failed", "refused", "ok", "ok"]
    assert "ZeroDivisionError" in rows.note["broken"] and rows.error["lost"] == np.inf
    assert rows.error["Taylor"] < 1e-14 and rows.seconds["Taylor"] > 0


def test_a_report_outlives_a_broken_method(monkeypatch):
    monkeypatch.setattr(library, "price", lambda case, **options: 1 / 0)
    report = studies.compare(["cir-order", "resolvent"])
    assert "FAIL" in report.sections[0].verdict and "2.42" in report.sections[3].verdict


def test_values_are_identical_on_any_number_of_processes():
    with workers(2) as executor:
        pd.testing.assert_frame_equal(run(TRIALS, executor), run(TRIALS), check_exact=True)


def test_values_are_identical_on_a_cluster_that_loses_a_worker():
    with local_cluster(2) as cluster, workers(scheduler=cluster.scheduler_address) as executor:
        pd.testing.assert_frame_equal(run(TRIALS, executor), run(TRIALS), check_exact=True)
        victim, stopped = next(iter(cluster.workers.values())), threading.Event()

        def stop_part_way():
            for _ in range(10_000):
                if (
                    len(cluster.scheduler.workers[victim.worker_address].processing)
                    and cluster.scheduler.n_tasks > begun + 20
                ):
                    os.kill(victim.pid, 9)
                    return stopped.set()
                time.sleep(0.001)
            return None

        begun = cluster.scheduler.n_tasks
        threading.Thread(target=stop_part_way, daemon=True).start()
        found = simulation(executor)
        assert stopped.is_set()
    np.testing.assert_array_equal(found, simulation(None))


PEERS = [
    Trial(cases.swaption(), peers.QUANTLIB_TREE, 200),
    Trial(cases.swaption(), peers.FINANCEPY_TREE, 200),
    Trial(cases.cir_sets()[0], peers.QUANTLIB_CIR),
    Trial(cases.cir_sets()[0], peers.FINANCEPY_EULER, methods.Paths(20_000, 10)),
    Trial(cases.bermudan(), contracts.QUANTLIB_TREE, 400),
    Trial(cases.bermudan(), contracts.QUANTLIB_GRID, (100, 100, 1e-5)),
    Trial(cases.bermudan(), contracts.FINANCEPY_TREE, 800),
]


@pytest.mark.peers
@pytest.mark.parametrize("trial", PEERS, ids=lambda trial: trial.method.name)
def test_a_peer_is_right(trial):
    rows = run([trial])
    if "not installed" in rows.note[0]:
        pytest.skip(rows.note[0])
    assert set(rows.status) == {"ok"}
    assert rows.error.max() < (3e-3 if trial.method is peers.FINANCEPY_EULER else 1e-4)


@pytest.mark.parametrize("name", ["cir-time", "cir-order", "bases", "densities", "gram-charlier-options", "scaling"])
def test_experiments_run_and_reach_a_verdict(name):
    report = studies.compare([name])
    assert set(report.rows[name].status) <= {"ok", "skipped"}
    assert not report.failures and report.sections[2].verdict and "nan" not in report.sections[2].verdict


def local_cluster(count):
    distributed = pytest.importorskip("distributed")
    addresses = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(n_workers=count, threads_per_worker=1, **addresses)


def test_a_scheduler_with_no_workers_is_refused(command, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECTION_SECONDS", 2)
    with local_cluster(0) as cluster:
        code, _, errors = command("report", "cir-order", "--scheduler", cluster.scheduler_address)
    assert code == 2 and "has no workers" in errors


def test_a_cluster_that_loses_every_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(clusters, "_RESTART_SECONDS", 1)
    with (
        local_cluster(1) as cluster,
        pytest.raises(ValueError, match="lost all its workers"),
        workers(scheduler=cluster.scheduler_address) as executor,
    ):
        cluster.scale(0)
        while cluster.scheduler.workers:
            time.sleep(0.01)
        run(TRIALS, executor)


def test_a_pool_on_windows_has_at_most_61_workers(monkeypatch):
    sizes = []
    monkeypatch.setattr(executors, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(executors, "cores", lambda: 128)
    monkeypatch.setattr(executors, "ProcessPoolExecutor", lambda size, *_: sizes.append(size) or Executor())
    for count in (None, 100, 8):
        with workers(count):
            pass
    assert sizes == [61, 61, 8]
