import io
import json
import os
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
import typer

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.cli import app
from polymoments_references import closed_forms


@pytest.fixture
def examples(project):
    return project / "examples"


def test_price_in_each_format(command, examples, tmp_path):
    arguments = ("price", examples / "cir.toml", "--state", "0.01,0.05", "--times", "1,5")
    truth = closed_forms.cir_bond(0.2, 0.04, 0.08, np.array([[0.01], [0.05]]), [1, 5]).ravel()
    assert f"{truth[0]:.10f}"[:-1] in command(*arguments, "--plot", "p.png", "--json", "p.json")[1]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(command(*arguments, "--csv")[1])).value, truth, atol=1e-9)
    saved = json.loads((tmp_path / "p.json").read_text())
    assert saved["version"] == 1 and saved["rows"][3]["value"] == pytest.approx(truth[3], abs=1e-9)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_option(command, examples):
    out = command("option", examples / "cir.toml", "--expiry", "1", "--maturity", "5", "--strike", "0.87", "--json")[1]
    assert json.loads(out)["rows"][0]["value"] == pytest.approx(
        closed_forms.cir_call(0.2, 0.04, 0.08, 0.03, 1, 5, 0.87), abs=1e-9
    )


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("price cir.toml --times 1,x", 2, "--times must be numbers"),
        ("price cir.toml --times 1 --state -1", 2, "domain"),
        ("price missing.toml --times 1", 2, "cannot read"),
        ("price business_cycle.toml --times 1", 2, "migrate"),
        ("migrate cir.toml --times 1", 2, "RatingModel"),
        ("price two_factor_gaussian.toml --times 1 --state 0", 2, "2 numbers"),
        ("price cir.toml --times 1 --tol 1e-18", 3, "pass --tol"),
        ("curve data/par_yields.csv --quote zero", 2, "--quote zero, but the file says par"),
        ("price cir.toml --times 1 --csv nowhere/out.csv", 2, "folder"),
        ("report nothing", 2, "no experiment"),
        ("calibrate cir.toml data/par_yields.csv --quote par --out cir.toml", 2, "overwritten"),
    ],
)
def test_errors_are_one_clear_line(arguments, code, cause, command, examples, monkeypatch):
    monkeypatch.chdir(examples)
    found, _, errors = command(*arguments.split())
    assert found == code and cause in errors and "Traceback" not in errors


@pytest.mark.parametrize(("options", "allowed"), [((), 3e-3), (("--exact",), 1e-9)])
def test_calibrate_writes_what_price_reads(options, allowed, command, examples, tmp_path):
    path = examples / "data/par_yields.csv"
    assert command("calibrate", examples / "cir.toml", path, "--quote", "par", *options)[0] == 0
    prices = pd.read_csv(io.StringIO(command("price", "fitted.toml", "--times", "1,10", "--csv")[1])).value
    np.testing.assert_allclose(prices, pm.read_curve(path, quote="par").discount([1, 10]), atol=allowed)
    assert (tmp_path / "fitted.png").exists()


def test_estimate(command, examples, tmp_path):
    code, out, _ = command("estimate", examples / "cir.toml", examples / "data/short_rate.csv", "--out", "found.toml")
    assert code == 0 and "596 steps at 12 a year" in out
    assert pm.load_model(tmp_path / "found.toml").params["vol"] == pytest.approx(0.06, abs=0.005)


def test_report(command, tmp_path, short_gate):
    assert command("report", "resolvent", "--out", "here", "--workers", "1")[0] == 0
    assert {"index.html", "report.md", "resolvent.csv", "resolvent.png"} <= {
        path.name for path in (tmp_path / "here").iterdir()
    }
    assert "| fails |" in (tmp_path / "here/report.md").read_text()


def test_the_version_is_the_projects(command, project):
    stated = tomllib.loads((project / "pyproject.toml").read_text())["project"]["version"]
    assert command("--version")[:2] == (0, f"polymoments {stated}\n")


def test_csv_is_utf_8_in_any_locale(tmp_path):
    names = ["Élevé", "投資適格", "D"]
    pm.save_model(pm.RatingModel(pm.CIR(1, 1, 0.5), {"r": cases.GENERATOR}, names), tmp_path / "model.toml", state=1)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp1252"}
    migrate = [sys.executable, "-m", "polymoments_experiments", "migrate", "model.toml", "--times", "1", "--csv"]
    options = {"cwd": tmp_path, "env": os.environ | locale, "check": True, "capture_output": True}
    printed = subprocess.run(migrate, **options).stdout
    subprocess.run([*migrate, "saved.csv"], **options)
    assert printed == (tmp_path / "saved.csv").read_bytes()
    assert all(name in printed.decode("utf-8") for name in names)


@pytest.mark.parametrize("name", [None, *typer.main.get_command(app).commands])
def test_help_and_a_wrong_option(name, command):
    words = [name] if name else []
    code, out, _ = command(*words, "--help")
    assert code == 0 and "Usage" in out
    code, _, errors = command(*words, "--no-such-option")
    assert code == 2 and "No such option" in errors


def test_a_missing_argument_is_named(command, project):
    code, _, errors = command("price", project / "examples/cir.toml")
    assert code == 2 and "Missing option" in errors


def test_a_price_waits_for_nothing_that_it_does_not_need(project):
    heavy = {"pandas", "scipy", "matplotlib", "polymoments.readers", "polymoments.fitting", "polymoments_references"}
    script = (
        "import sys; from polymoments_experiments.cli import main\n"
        "try: main(sys.argv[1:])\n"
        f"finally: print({heavy} & set(sys.modules), file=sys.stderr)"
    )
    arguments = ["price", project / "examples/cir.toml", "--times", "1", "--json"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    assert done.stderr == "set()\n" and len(json.loads(done.stdout)["rows"]) == 1
