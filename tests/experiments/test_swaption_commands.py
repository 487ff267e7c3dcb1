"""From a curve file and a vol file to a saved model, and from that to a price and its risk."""

import csv
import io
import json
import math

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases, truths
from polymoments_references import trees
from polymoments_references.transitions import Period

BERMUDAN = pm.Swaption(range(1, 7), 0.04, exercise=range(1, 6))


@pytest.fixture
def files(project):
    data = project / "examples/data"
    return [data / "dated_curve.csv", data / "swaption_vols.csv", "--date", "2025-06-16"]


@pytest.fixture
def calibrate(command, files):
    return lambda *options: command("calibrate-options", *files, "--vol-kind", "normal", "--vol-unit", "bp", *options)


def test_two_commands_give_a_bermudans_risk(calibrate, command, files, project, tmp_path):
    code, out, _ = calibrate("--co-terminal", "6", "--set", "speed=0.03")
    assert code == 0 and "0.00 bp of normal vol; converged" in out
    assert (tmp_path / "fitted.png").read_bytes().startswith(b"\x89PNG")
    model, curve = pm.load_model("fitted.toml"), pm.read_curve(files[0], "2025-06-16")
    vol = model.params["vol"]
    assert vol.times == (1, 2, 3, 4) and model.params["speed"] == 0.03

    code, out, _ = command(
        "risk", "fitted.toml", project / "examples/contracts/bermudan.toml", "--csv", "--json", "r.json"
    )
    (row,) = csv.DictReader(io.StringIO(out))
    periods = [
        Period([0.03], [0.03], [own], end=end) for own, end in zip(vol.values, [*vol.times, math.inf], strict=True)
    ]
    truth, _ = truths.risk_by_bumps(periods, model.state, curve, BERMUDAN)
    assert code == 0 and [float(row[name]) for name in cases.MEASURES] == pytest.approx(truth, rel=1e-6)
    key_rates = [float(value) for name, value in row.items() if name.startswith("key rate")]
    assert len(key_rates) == len(curve.times) and sum(key_rates) == pytest.approx(truth[0], rel=1e-6)
    assert 0 < float(row["error"]) < 1e-9 and json.loads((tmp_path / "r.json").read_text())["quantity"] == "risk"


def test_a_part_of_the_matrix_in_black_karasinski(calibrate):
    code, out, _ = calibrate("--model", "black-karasinski", "--expiries", "6M,2", "--tenors", "1,7", "--fixed", "speed")
    assert code == 0 and [line.split()[:2] for line in out.splitlines()[1:4]] == [["0.5", "1"], ["2", "1"], ["2", "7"]]
    assert isinstance(pm.load_model("fitted.toml"), pm.BlackKarasinski)


def test_a_failed_fit_writes_nothing(command, files, tmp_path):
    (tmp_path / "vols.csv").write_text("expiry,tenor,normal vol (bp)\n1Y,2Y,100\n2Y,1Y,40\n")
    code, out, _ = command("calibrate-options", files[0], "vols.csv", *files[2:], "--co-terminal", "3")
    assert code == 3 and "no vol can reach" in out and not (tmp_path / "fitted.toml").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vol-unit", "percent"], "Check --vol-kind and --vol-unit"),
        (["--co-terminal", "40"], "no quote"),
        (["--expiries", "8"], "the file has 0.5, 1"),
        (["--expiries", "1Y1Y"], "--expiries has '1Y1Y'"),
        (["--model", "hw"], "hull-white"),
        (["--set", "speed"], "speed=0.03"),
        (["--shift", "0.01"], "is for BlackKarasinski"),
    ],
)
def test_bad_options(calibrate, options, message):
    code, _, err = calibrate(*options)
    assert code == 2 and message in err


def test_the_rival_tree_converges():
    case = cases.bermudan()
    prices = [trees.bermudan_payer(0.05, 0.01, 0.04, 0.04, range(1, 11), steps) for steps in (10, 300)]
    coarse, fine = np.abs(prices - np.ravel(case.truth(case).value))
    assert fine < 1e-5 < coarse < 3e-4


def test_co_terminal_expiries_without_a_quote_are_named(command, files, tmp_path):
    (tmp_path / "vols.csv").write_text("expiry,1Y,2Y,4Y\n1Y,90,91,92\n2Y,90,91,92\n3Y,90,91,92\n")
    options = ("--vol-kind", "normal", "--vol-unit", "bp", "--co-terminal", "5")
    code, _, errors = command("calibrate-options", files[0], "vols.csv", *files[2:], *options)
    assert code == 0 and "no quote that ends at 5 for the expiries 2, 4." in errors
