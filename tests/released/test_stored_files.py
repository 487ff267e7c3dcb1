"""What a release wrote still opens, whole. The files beside this one are never regenerated."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polymoments as pm
from polymoments_experiments import gate, validate

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_a_model_file_gives_its_values_and_is_saved_back_whole(case, tmp_path):
    model = pm.load_model(FILES / case["file"])
    result = getattr(pm, case["call"])(model, case["state"], case["time"])
    np.testing.assert_allclose(result.value, case["value"], rtol=0, atol=1e-9)
    stored = tomllib.loads((FILES / case["file"]).read_text())
    pm.save_model(model, tmp_path / "again.toml", state=stored.get("state"))
    assert tomllib.loads((tmp_path / "again.toml").read_text()) == stored


def test_results_are_written_as_they_were(command):
    price = ("price", FILES / "cir.toml", "--state", "0.04", "--times", "1,7")
    assert command(*price, "--json", "now.json", "--csv", "now.csv")[0] == 0
    now, released = json.loads(Path("now.json").read_text()), json.loads((FILES / "prices.json").read_text())
    assert released.keys() <= now.keys()
    assert (now["format"], now["version"]) == (released["format"], released["version"])
    pd.testing.assert_frame_equal(pd.DataFrame(now["rows"]), pd.DataFrame(released["rows"]), rtol=0, atol=1e-9)
    pd.testing.assert_frame_equal(pd.read_csv("now.csv"), pd.read_csv(FILES / "prices.csv"), rtol=0, atol=1e-9)


def test_stored_prices_can_be_validated():
    found = validate(pm.load_model(FILES / "cir.toml"), prices=FILES / "prices.csv", paths=1000)
    assert found.points.verdict.tolist() == ["pass", "pass"]


def test_a_contract_file_gives_the_prices_that_were_stored(command):
    released = json.loads((FILES / "contract_prices.json").read_text())
    files = (FILES / "calibrated_lognormal.toml", FILES / "contracts.toml")
    assert command("contracts", *files, "--state", repr(released["rows"][0]["x"]), "--json", "now.json")[0] == 0
    now = json.loads(Path("now.json").read_text())
    assert [now[key] for key in ("format", "version", "quantity")] == ["polymoments-result", 1, released["quantity"]]
    pd.testing.assert_frame_equal(pd.DataFrame(now["rows"]), pd.DataFrame(released["rows"]), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["gate.json", "gate_facf38c.json"])
def test_the_gate_agrees_with_every_value_of_a_released_baseline(name, command, monkeypatch):
    stored = json.loads((FILES / name).read_text())["values"]
    chosen = [group for group in gate.groups() if group.name in {key.split(" | ")[0] for key in stored}]
    monkeypatch.setattr(gate, "groups", lambda: chosen)
    code, out, _ = command("check", "--against", FILES / name)
    compared = sum(int(line.split()[-2]) for line in out.splitlines())
    assert code == 0 and compared == len(stored)


def test_a_report_replaces_the_files_that_a_released_report_listed(command, tmp_path, short_gate):
    shutil.copytree(FILES / "report", tmp_path / "earlier")
    (tmp_path / "earlier/mine.txt").write_text("kept")
    assert command("report", "resolvent", "--out", "earlier", "--workers", "1")[0] == 0
    assert "resolvent" in (tmp_path / "earlier/report.md").read_text()
    assert not (tmp_path / "earlier/rows.csv").exists()
    assert (tmp_path / "earlier/mine.txt").read_text() == "kept"
