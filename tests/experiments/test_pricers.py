"""A user's pricer may do anything, and the verdict is still ours."""

import multiprocessing
import os
import subprocess
import sys
import time
import types

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import validate
from polymoments_experiments.validation import isolation
from polymoments_experiments.validation.pricers import Named
from polymoments_references import closed_forms

CIR, STATES, TIMES = pm.CIR(0.2, 0.04, 0.08), [0.01, 0.05], [1, 10]


def right(r, years):
    return closed_forms.cir_bond(0.2, 0.04, 0.08, r, years)


def at_five(misbehave):
    return lambda r, years: misbehave() if years == 5 else right(r, years)


@pytest.mark.parametrize(
    ("misbehave", "time_limit", "note"),
    [
        (sys.exit, None, "SystemExit"),
        (sys.exit, 60, "SystemExit"),
        (lambda: os._exit(0), 60, "its process ended, with the code 0"),
        (lambda: time.sleep(600), 2, "time limit of 2 s"),
        (lambda: [0.9, 0.8], None, "must have shape"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, a time limit needs a pricer that can be imported")
def test_only_that_point_fails(misbehave, time_limit, note):
    found = validate(CIR, 0.03, [1, 5, 10], pricer=at_five(misbehave), time_limit=time_limit, paths=1000)
    assert found.points.verdict.tolist() == ["pass", "fail", "pass"] and note in found.points.note[1]


def test_a_time_limit_where_processes_start_afresh(monkeypatch, project):
    monkeypatch.setattr(isolation, "copying_context", lambda: multiprocessing.get_context("spawn"))
    named = Named(f"{project}/examples/textbook_cir.py:price")
    validate(CIR, 0.03, TIMES, pricer=named, time_limit=120, paths=1000).assert_passed()
    with pytest.raises(ValueError, match="a pricer that can be imported"):
        validate(CIR, 0.03, TIMES, pricer=lambda r, t: 1, time_limit=120)


def test_a_notebooks_function_that_a_new_process_cannot_find_is_bad_input(monkeypatch):
    def typed(r, years):
        return right(r, years)

    typed.__module__, typed.__qualname__ = "only_in_this_process", "typed"
    monkeypatch.setitem(sys.modules, typed.__module__, types.SimpleNamespace(typed=typed))
    monkeypatch.setattr(isolation, "copying_context", lambda: multiprocessing.get_context("spawn"))
    with pytest.raises(ValueError, match="could not be started.*imported from a file"):
        validate(CIR, 0.03, TIMES, pricer=typed, time_limit=60)


UNGUARDED = """
import multiprocessing
import polymoments as pm
from polymoments_experiments import validate
from polymoments_experiments.validation import isolation

isolation.copying_context = lambda: multiprocessing.get_context("spawn")
def price(r, t): return 1.0
print(validate(pm.CIR(0.2, 0.04, 0.08), 0.03, 1, pricer=price, time_limit=60).verdict)
"""


def test_a_script_with_no_main_guard_is_bad_input(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    ended = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert not ended.stdout and "ValueError: the pricer could not be started" in ended.stderr.splitlines()[-1]


SLOW_TO_IMPORT = """
import time
from polymoments_references.closed_forms import cir_bond

time.sleep(1.5)
def price(r, t): return cir_bond(0.2, 0.04, 0.08, r, t)
"""
WITH_A_POOL = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from polymoments_references.closed_forms import cir_bond

def one(r, t): return cir_bond(0.2, 0.04, 0.08, r, t)
def price(r, t):
    with ProcessPoolExecutor(1, multiprocessing.get_context({!r})) as pool:
        return pool.submit(one, r, t).result()
"""


@pytest.mark.parametrize(
    ("source", "limit"),
    [(SLOW_TO_IMPORT, 1), (WITH_A_POOL.format(None), 60), (WITH_A_POOL.format("spawn"), 60)],
    ids=["slow import", "default pool", "spawned pool"],
)
def test_a_right_pricer_in_a_file_passes(source, limit, tmp_path):
    (tmp_path / "their_pricer.py").write_text(source)
    named = Named(f"{tmp_path}/their_pricer.py:price")
    validate(CIR, 0.03, 1, pricer=named, time_limit=limit, paths=1000).assert_passed()


def hanging(r, years):
    while True:
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, a time limit needs a pricer that can be imported")
def test_a_pricer_that_always_hangs_is_given_up():
    found = validate(CIR, 0.03, range(1, 6), pricer=hanging, time_limit=0.1, paths=1000)
    assert found.points.verdict.tolist() == ["fail"] * 3 + ["unjudged"] * 2


@pytest.mark.parametrize(
    ("source", "code"),
    [
        ("import sys\ndef price(r, t): sys.exit(0)", 1),
        ("import os\ndef price(r, t): os._exit(0)", 1),
        ("import sys\nsys.exit(0)", 2),
        ("def price(r, t):\n    while True: pass", 1),
        ("import os\nos._exit(0)", 2),
        ("while True: pass", 2),
    ],
)
def test_the_exit_code_is_never_the_pricers(source, code, command, project, tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_STARTING_SECONDS", 0.5 if source.startswith("while") else 60)
    (tmp_path / "theirs.py").write_text(source)
    limit = "0.5" if "while" in source else "60"
    options = ("--times", "1", "--pricer", "theirs.py:price", "--time-limit", limit, "--paths", "1000")
    assert command("validate", project / "examples/cir.toml", *options)[0] == code


def test_a_vectorized_pricer_is_called_once():
    calls = []

    def pricer(states, times):
        calls.append((states.shape, times.shape))
        return right(states[:, None], times)

    validate(CIR, STATES, [1, 5, 10], pricer=pricer, vectorized=True, paths=1000).assert_passed()
    assert calls == [((2,), (3,))]


@pytest.mark.parametrize(
    "pricer",
    [
        lambda states, times: right(states[:, None], times),
        lambda state, times: [right(float(state), years) for years in times],
    ],
)
def test_a_pricer_that_takes_only_arrays_is_found_out(pricer):
    validate(CIR, STATES, TIMES, pricer=pricer, paths=1000).assert_passed()


def test_prices_in_the_wrong_order_fail():
    found = validate(CIR, STATES, TIMES, pricer=lambda x, t: right(x, t[:, None]), vectorized=True, paths=1000)
    assert found.verdict == "fail"


def test_another_unit_fails_with_a_hint_until_it_is_given():
    found = validate(CIR, 0.03, TIMES, pricer=lambda r, t: 100 * right(r, t), paths=1000)
    assert found.verdict == "fail" and "unit='percent'" in found.notes[-1]
    validate(CIR, 0.03, TIMES, pricer=lambda r, t: 100 * right(r, t), unit="percent", paths=1000).assert_passed()


@pytest.mark.parametrize(("move", "verdict"), [(0.9e-6, "pass"), (1.1e-6, "fail")])
def test_yields_are_judged_as_yields(move, verdict):
    times = np.array([1 / 365, 30])
    annual = right(0.03, times) ** (-1 / times) - 1
    found = validate(CIR, 0.03, times, prices=annual + move, quantity="yield", frequency=1, tol_bp=0.01, paths=1000)
    assert found.points.verdict.tolist() == [verdict] * 2
