"""From CDS quotes to survival curves on the command line, and the validation of calls on one name."""

import json

import numpy as np
import pandas as pd
import pytest

import polymoments as pm
from polymoments_experiments import revalidate, validate

SURVIVAL = pm.Curve([1, 3, 10], np.exp([-0.01, -0.05, -0.25]))
NAME = pm.Intensity(pm.fit_curve(pm.CIR(0.4, 0.02, 0.1), 0.01, SURVIVAL))
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve([1], [0.96]))
CONTRACTS = [pm.dated_cds("2Y", 0.01, date="2026-03-18"), pm.CDSOption(1, 3, 0.012)]


def test_the_cds_command(command, tmp_path):
    """With no interest and a flat spread, the hazard rate is flat, and the annuity is the expected life."""
    (tmp_path / "quotes.csv").write_text("Name,1Y,5Y\n=1+1,120,120\n$B$ <b>,300,300\n")
    code, _, _ = command("cds", "quotes.csv", "--rate", "0", "--csv", "curves.csv")
    found, hazards = pd.read_csv("curves.csv"), np.repeat([0.02, 0.05], 2)
    assert code == 0 and found.name[0] == "'=1+1" and (tmp_path / "survival.png").exists()
    assert found.survival.tolist() == pytest.approx(np.exp(-hazards * found.tenor).tolist(), abs=1e-14)
    assert found.upfront.tolist() == pytest.approx(((0.6 - 0.01 / hazards) * (1 - found.survival)).tolist(), abs=1e-13)


def test_the_cds_command_names_a_bad_quote_and_writes_nothing(command, tmp_path):
    (tmp_path / "quotes.csv").write_text("Name,1Y,5Y\nA,120,120\nB,900,100\n")
    code, _, errors = command("cds", "quotes.csv", "--rate", "0.03", "--csv", "curves.csv")
    assert code == 2 and "5-year spread of 'B'" in errors and len(list(tmp_path.iterdir())) == 1


def test_spreads_beside_a_model_of_the_rate_that_is_uncorrelated_are_those_of_the_survival_curve(command):
    pm.save_model(NAME, "name.toml", state=0.01)
    pm.save_model(HULL_WHITE, "rates.toml")
    out = command("spreads", "name.toml", "--times", "3", "--rate-model", "rates.toml", "--tol", "1e-7", "--json")[1]
    assert json.loads(out)["rows"][0]["value"] == pytest.approx(-np.log(0.4 + 0.6 * np.exp(-0.05)) / 3, abs=1e-7)


@pytest.mark.parametrize(
    "terms",
    [
        {"times": [0.5, 4], "quantity": "default_probability"},
        {"times": [0.5, 4], "quantity": "cds_spread", "rate": 0.03},
        {"times": [1, 2], "quantity": "expected_loss", "exposures": [2, 1], "lgd": "0.4 + 3*x", "rate": 0.03},
        {"contracts": CONTRACTS, "rate": 0.03},
    ],
    ids=["probabilities", "spreads", "losses", "contracts"],
)
def test_an_intensity_passes_and_a_moved_value_fails(terms, tmp_path):
    found = validate(NAME, 0.01, paths=1000, **terms)
    assert found and "polymoments" not in " ".join(found.points["judged by"])
    moved = validate(NAME, 0.01, prices=found.points.value.to_numpy() + [0, 3e-6], paths=1000, **terms)
    assert moved.points.verdict.tolist() == ["pass", "fail"]
    assert revalidate(moved.write(tmp_path / "report").parent).points.equals(moved.points)


def test_a_model_of_the_rate_is_judged_and_kept_with_the_report(tmp_path):
    terms = {"contracts": pm.Bond(0.5), "rate": HULL_WHITE, "correlation": 0.5, "tol": 1e-4}
    found = validate(NAME, 0.01, **terms)
    assert found and found.points["judged by"].tolist() == ["finite differences"]
    assert revalidate(found.write(tmp_path / "report").parent).points.equals(found.points)
    assert repr(pm.load_model(tmp_path / "report/rate.toml")) == repr(HULL_WHITE)
