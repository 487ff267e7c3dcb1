"""The command for a book, the validation of books and newer contracts, and a validation that is run again."""

import hashlib
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import polymoments as pm
from polymoments_experiments import revalidate, validate

DATA = Path(__file__).parents[1] / "data"
KNOWN = {bond["id"]: bond for bond in json.loads((DATA / "book.json").read_text())["bonds"]}
LINES = (DATA / "book.csv").read_text().splitlines()
DATE = "2026-03-18"
CURVE = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
MODEL = pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.009), 0.03, CURVE)
# Two short bonds, each with the spread that gives it its price.
WITH_SPREADS = [
    f"{LINES[0]},OAS (bp)",
    *(f"{LINES[row]},{1e4 * KNOWN[name]['oas']}" for row, name in ((3, "B12"), (7, "B16"))),
]


@pytest.fixture
def files(command):
    pm.save_model(MODEL, "model.toml")
    Path("spreads.csv").write_text("\n".join(WITH_SPREADS))


@pytest.mark.parametrize("workers", ["1", "2"])
def test_the_command_values_the_good_rows_and_names_the_bad(command, files, workers):
    Path("book.csv").write_text("\n".join([*LINES[:3], "=cmd,2020-01-01,soon,5,2,30/360,,,none,,99", LINES[3]]))
    code, shown, errors = command(
        "book", "model.toml", "book.csv", "--date", DATE, "--csv", "out.csv", "--workers", workers
    )
    assert code == 2 and "'=cmd' on line 4: 'soon' in C4" in errors and "101.915284" in shown
    table = pd.read_csv("out.csv")
    assert list(table.id) == ["B10", "B11", "'=cmd", "B12"]
    assert list(table.oas.dropna()) == pytest.approx([KNOWN[name]["oas"] for name in ("B10", "B11", "B12")], abs=1e-6)


def test_the_command_passes_on_a_good_book_and_refuses_a_bad_file(command, files):
    assert command("book", "model.toml", "spreads.csv", "--date", DATE, "--json", "out.json")[0] == 0
    assert [row["id"] for row in json.loads(Path("out.json").read_text())["rows"]] == ["B12", "B16"]
    code, _, errors = command(
        "book", "model.toml", "spreads.csv", "--date", DATE, "--columns", "day_count=", "--csv", "new.csv"
    )
    assert code == 2 and "--day-count" in errors and not Path("new.csv").exists()


def test_a_forecast_curve_s_file_reaches_prices_and_risk(command, files):
    Path("swap.toml").write_text('version = 2\n[[contract]]\ntype = "Swap"\ntimes = [0, 1]\nrate = 0.04\n')
    Path("forecast.csv").write_text("years,rate (%)\n1,6\n2,6\n")
    flags = "--forecast", "forecast.csv", "--forecast-quote", "zero", "--forecast-frequency", "1", "--json"
    for name in ("contracts", "risk"):
        code, shown, _ = command(name, "model.toml", "swap.toml", *flags)
        assert (code, json.loads(shown)["rows"][0]["value"]) == (0, pytest.approx(0.02 * 0.9525, abs=1e-9))


def test_a_book_s_own_prices_are_judged_at_its_spreads_and_can_be_judged_again(command, files):
    code, _, _ = command(
        "validate",
        "model.toml",
        "--contracts",
        "spreads.csv",
        "--prices",
        "spreads.csv",
        "--date",
        DATE,
        "--out",
        "my report",
        "--workers",
        "1",
    )
    page = Path("my report/report.md").read_text().replace("\\", "")
    assert code == 0 and all(term in page for term in ("2032-06-15", "notice_days = 30", "0.8225", "0.00244032"))
    for name in ("model.toml", "contracts.toml", "inputs.json", "source-1-spreads.csv"):
        assert hashlib.sha256(Path("my report", name).read_bytes()).hexdigest() in page

    Path("spreads.csv").unlink()
    Path("model.toml").unlink()
    words = shlex.split(re.search(r"run: polymoments (.*?)\**\n", page)[1])
    assert command(*words, "--workers", "1")[0] == 0
    assert Path("revalidation/points.csv").read_text() == Path("my report/points.csv").read_text()
    Path("my report/contracts.toml").write_text(
        Path("my report/contracts.toml").read_text().replace("0.0475", "0.0476")
    )
    code, _, errors = command(*words)
    assert code == 2 and "contracts.toml has changed" in errors


def test_a_wrong_spread_fails_and_a_bad_row_prevents_a_pass():
    wrong = pm.read_book("\n".join([*WITH_SPREADS[:2], f"{LINES[7]},100.7"]), DATE)
    assert list(validate(MODEL, 0.03, contracts=wrong, prices=wrong).points.verdict) == ["pass", "fail"]
    with pytest.warns(UserWarning, match="could not be read"):
        incomplete = pm.read_book("\n".join([*WITH_SPREADS[:2], "X,2020-01-01,never,5"]), DATE)
    found = validate(MODEL, 0.03, contracts=incomplete)
    assert (found.verdict, list(found.points.verdict)) == ("inconclusive", ["pass", "unjudged"])


def test_the_newer_contracts_are_judged_each_at_its_own_spread(tmp_path):
    contracts = {
        "floater": pm.Bond(2, None, {1: 1.0}, floating=pm.Floating([0, 0.5, 1, 1.5, 2], 0.005, cap=0.05)),
        "window": pm.Bond(1, {0.5: 0.025, 1: 0.025}, pm.Window(0.5, 1)),
        "swaption": pm.Swaption([1, 2, 3], 0.045, exercise=[1, 2], notionals=[1, 0.5]),
    }
    spreads, forecast = {"window": 0.002, "floater": 0.01, "swaption": 0}, pm.Curve([1, 3], [0.949, 0.872])
    found = validate(MODEL, 0.03, contracts=contracts, spread=spreads, forecast=forecast)
    assert found and set(found.points["judged by"]) == {"exact densities"}
    prices = found.points.value.to_numpy()
    without_forecast = validate(MODEL, 0.03, contracts=contracts, prices=prices, spread=[0.01, 0.002, 0])
    assert list(without_forecast.points.verdict) == ["fail", "pass", "fail"]
    found.write(tmp_path / "first")
    pd.testing.assert_frame_equal(revalidate(shutil.move(tmp_path / "first", tmp_path / "moved")).points, found.points)


def test_a_pricer_s_values_and_failures_are_saved_with_every_option(tmp_path):
    def yields(state, time):
        return 0.04 / (time - 2)

    found = validate(
        pm.CIR(0.3, 0.04, 0.1),
        0.04,
        [1.0, 2.0],
        pricer=lambda state, time: yields(state, float(time)),
        quantity="yield",
        frequency=2,
        tol_bp=0.5,
        paths=1000,
        seed=3,
    )
    found.write(tmp_path)
    pd.testing.assert_frame_equal(revalidate(tmp_path).points, found.points)
    (tmp_path / "inputs.json").write_text('{"version": 1}')
    with pytest.raises(ValueError, match="not as a validation wrote it"):
        revalidate(tmp_path)
