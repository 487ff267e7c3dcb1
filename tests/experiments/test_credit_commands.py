"""From files to a table, a cycle and losses on the command line, and the validation of those."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments import cases, revalidate, validate

MODEL = pm.cycle_model(cases.CYCLE_TABLE)
SCENARIOS = pm.Scenarios({"slump": [0.8, 1.0], "calm": [-0.2]}, [0.4, 0.6])
TERMS = {"exposures": [100, 80, 30], "lgd": "0.4 + 0.2*tanh(y)", "rate": 0.05}


@pytest.fixture
def data(project):
    return project / "examples/data"


def test_a_table_from_histories_is_read_back_whole(command, data):
    code, out, errors = command(
        "histories", data / "rating_histories.csv", "--method", "cohort", "--out", "t.csv", "--json"
    )
    entries = pd.DataFrame(json.loads(out)["rows"])
    shares = entries["count"] / entries.groupby("from")["count"].transform("sum")
    assert code == 0 and "withdrawals end a history" in errors
    assert np.allclose(pm.read_ratings("t.csv").matrix[:-1].ravel(), shares.dropna(), rtol=0, atol=1e-15)
    code, _, errors = command("ratings", data / "rating_histories.csv")
    assert code == 2 and "polymoments histories" in errors


def test_the_ratings_command_writes_a_cycle_that_keeps_the_table(command, data):
    assert command("ratings", data / "ratings.csv", "--vol", "0.5", "--out", "cycle.toml")[0] == 0
    out = command("migrate", "cycle.toml", "--state", "stationary", "--times", "1", "--json")[1]
    found = [row["value"] for row in json.loads(out)["rows"]]
    assert np.allclose(found, expm(pm.read_ratings(data / "ratings.csv").generator()).ravel(), rtol=0, atol=1e-4)


def test_the_cycle_command_writes_the_model_with_todays_state(command, data, tmp_path):
    code, out, _ = command("cycle", data / "ratings.csv", data / "default_counts.csv", "--speed", "0.5", "--json")
    found = json.loads(out)
    assert code == 0 and found["params"]["speed"] == 0.5 and len(found["rows"]) == 25
    assert f"state = {found['state']}" in (tmp_path / "cycle.toml").read_text() and (tmp_path / "cycle.png").exists()


def test_the_loss_command(command, tmp_path):
    pm.save_model(MODEL, "cycle.toml", state=0.0)
    (tmp_path / "loans.csv").write_text("id,rating,balance,rate,term\n=1+1,3,1000,0,1\nb,1,500,0,1\n")
    (tmp_path / "paths.csv").write_text("scenario,weight,1\nslump,0.25,1\ncalm,0.75,0\n")
    arguments = ["loss", "cycle.toml", "loans.csv", "--kind", "bullet", "--scenarios", "paths.csv", "--lgd", "0.5"]
    code, out, _ = command(*arguments, "--csv", "losses.csv", "--json")
    down, up = MODEL.generators.values()
    slump, calm = (0.5 * expm(np.exp(y) * down + np.exp(-y) * up)[[2, 0], 3] @ [1000, 500] for y in (1, 0))
    totals = {row["of"]: row["loss_lifetime"] for row in json.loads(out)["totals"]}
    assert code == 0 and totals["scenario slump (0.25)"] == pytest.approx(slump, rel=1e-12)
    assert totals["all"] == pytest.approx(0.25 * slump + 0.75 * calm) == totals["rating 1"] + totals["rating 3"]
    assert pd.read_csv("losses.csv").id.tolist() == ["'=1+1", "b"]

    (tmp_path / "loans.csv").write_text("id,rating,balance,rate,term\na,AA,1000,0,1\n")
    code, _, errors = command(*arguments, "--csv", "none.csv")
    assert code == 2 and "on line 2" in errors and not (tmp_path / "none.csv").exists()
    assert command(*arguments, "--state", "0")[0] == 2


@pytest.mark.parametrize("state", ["stationary", SCENARIOS, 0.3], ids=["stationary", "scenarios", "a state"])
def test_expected_losses_are_validated(state):
    def pricer(state, time, lgd):
        return pm.expected_loss(MODEL, state, [1, 2, 3][: int(time)], TERMS["exposures"][: int(time)], lgd, 0.05)

    for lgd, verdict in ((TERMS["lgd"], "pass"), (0.4, "fail")):
        found = validate(
            MODEL,
            state,
            [1, 2, 3],
            pricer=lambda state, time, lgd=lgd: pricer(state, time, lgd),
            quantity="expected_loss",
            tol=1e-4,
            paths=1000,
            **TERMS,
        )
        assert found.verdict == verdict and set(found.points["judged by"]) == {"finite differences"}


def test_a_table_of_values_on_scenarios_is_judged_and_judged_again(tmp_path):
    frame = pm.default_probability(MODEL, SCENARIOS, [0.5, 4]).to_frame().drop(columns="error")
    frame.loc[4, "value"] += 1e-5
    found = validate(MODEL, SCENARIOS, prices=frame, quantity="default_probability", paths=1000)
    assert found.points.verdict.tolist() == ["pass"] * 4 + ["fail", "pass"]
    assert revalidate(found.write(tmp_path / "report").parent).points.equals(found.points)
