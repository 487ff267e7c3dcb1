"""Contract files, and the command that prices them."""

import io
import json
import math
from pathlib import Path

import pandas as pd
import pytest

import polymoments as pm
from polymoments.support import read_contracts
from polymoments_experiments import cases, truths
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

LAW = Gaussian([Period([0.05], [0.03], [0.01])])
BOND = 'version = 1\n[[contract]]\ntype = "Bond"\nmaturity = 5\n'


def exact(contract, spread=0.0):
    shift = truths.shift_to(cases.FLAT_CURVE, LAW, 0.03)
    return float(truths.by_densities(LAW, 0.03, contract, lambda time: shift(time) * math.exp(-spread * time)).value)


@pytest.fixture
def model(tmp_path):
    pm.save_model(pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, cases.FLAT_CURVE), tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_a_version_1_file_is_read_priced_and_drawn(command, model, project):
    path = project / "tests/data/version_1_contracts.toml"
    months = [month / 12 for month in range(1, 25)]
    expected = {
        "=Bermudan": cases.BERMUDAN,
        "2": pm.Cap([0.1, 0.5, 1, 1.5], 0.04, "floor", [0.4, 0.5, 0.5]),
        "monthly": pm.Bond(
            2, dict.fromkeys(months, 0.003), {0.5: 1.01} | dict.fromkeys(months[12:23], 1), {1: 0.99}, 0.1
        ),
    }
    assert list(read_contracts(path)) == list(expected)
    code, out, _ = command("contracts", model, path, "--json", "--plot", "--csv", "prices.csv")
    rows = json.loads(out)["rows"]
    assert code == 0 and [row["contract"] for row in rows] == list(expected)
    assert [row["value"] for row in rows] == pytest.approx(list(map(exact, expected.values())), abs=1e-9)
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG") and ",=Bermudan" not in Path("prices.csv").read_text()


def test_the_spread_is_found_from_a_price(command, model, project):
    path = project / "examples/contracts/callable_bond.toml"
    (bond,) = read_contracts(path).values()
    code, out, _ = command("contracts", model, path, "--price", repr(exact(bond, 0.015)), "--csv")
    assert code == 0 and pd.read_csv(io.StringIO(out)).value[0] == pytest.approx(0.015, abs=1e-9)
    for arguments, message in (
        (["--price", "101"], "no spread reaches"),
        (["--price", "1"] * 2, "one --price for each"),
    ):
        code, _, errors = command("contracts", model, path, *arguments)
        assert code == 2 and message in errors


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOND.replace("1", "3"), "version 3"),
        ("version = 1", r"no \[\[contract\]\]"),
        (BOND + "call = [[1, 1]]", "a key of a Bond"),
        (BOND + "calls = [1, 1]", "schedules or pairs"),
        (BOND + "calls = [[6, 1]]", "contract '1': the call at 6 is after the maturity"),
        (BOND + "calls = { first = 1, last = 4, frequency = 2 }", "needs price"),
        (BOND + "coupons = { first = 0.3, last = 5, frequency = 2, amount = 0.02 }", "no whole number of periods"),
        (BOND + "coupons = { first = 1, last = 1e6, frequency = 365, amount = 0.02 }", "the limit is 2,000"),
        (BOND + "coupons = { first = 2027-01-01, last = 5, frequency = 2, amount = 0.02 }", "first, in coupons"),
        (BOND + 'name = "a"\n[[contract]]\nname = "a"', "a name of its own"),
    ],
)
def test_a_bad_file_is_named(text, message, tmp_path):
    (tmp_path / "terms.toml").write_text(text)
    with pytest.raises(ValueError, match=f"terms.toml: .*{message}"):
        read_contracts(tmp_path / "terms.toml")
