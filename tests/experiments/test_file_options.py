"""Every command that reads a market file takes the reader's options, and says what it read before using it."""

import json
import math
from pathlib import Path

import pytest

AWKWARD = "Desk figures\n\n,Ticker,Mid,,Other\n,USSWC,3.1,,9\n,USSW1,3.5,,9\n,USSW3,-99,,9\n,USSW4,4.2,,9\n"
POINTERS = ("--quote", "zero", "--cells", "B3:C7", "--tenors", "3M,1,5,10", "--missing", "-99")


@pytest.fixture
def awkward(tmp_path):
    (tmp_path / "desk.csv").write_text(AWKWARD)
    return "desk.csv"


def test_pointers_read_a_file_as_it_is(command, awkward):
    code, _, errors = command("curve", awkward, "--quote", "zero")
    assert code == 2 and "desk.csv" in errors and "--tenors" in errors
    code, _, errors = command("curve", awkward, *POINTERS[:-2])
    assert code == 2 and "--missing -99" in errors

    code, out, notes = command("curve", awkward, *POINTERS)
    rows = [tuple(map(float, line.split())) for line in out.splitlines()[1:]]
    truth = [
        (time, rate, pytest.approx(math.exp(-time * rate))) for time, rate in [(0.25, 0.031), (1, 0.035), (10, 0.042)]
    ]
    assert code == 0 and rows == truth
    for said in ("zero yields in percent, at 3 pillars from 3M to 10Y", "no quote at 5 years", "outside B3:C7"):
        assert said in notes


@pytest.mark.parametrize(
    "arguments",
    [
        "calibrate {examples}/cir.toml desk.csv --exact --out fitted.toml",
        "spreads {examples}/business_cycle.toml --times 1 --curve desk.csv",
        "validate {examples}/business_cycle.toml --times 1 --quantity cds_spread --paths 1000 --curve desk.csv",
    ],
)
def test_each_command_says_first_what_it_read(arguments, command, awkward, project):
    words = [word.format(examples=project / "examples") for word in arguments.split()]
    pointers = [word.replace("--cells", "--curve-cells") if words[0] == "validate" else word for word in POINTERS]
    code, _, notes = command(*words, *pointers)
    assert code == 0 and notes.startswith("note: read the curve 'Mid', with no date: zero yields in percent")


def test_a_refusal_names_the_flag_of_its_own_file(command, awkward, project):
    vols, curve = project / "examples/data/swaption_vols.csv", project / "examples/data/par_yields.csv"
    assert "--curve-tenors" in command("calibrate-options", awkward, vols, "--quote", "zero")[2]
    errors = command("calibrate-options", curve, vols, "--vol-kind", "normal")[2]
    assert "swaption_vols.csv" in errors and "--vol-unit" in errors


def test_a_series_says_what_was_read(command, project):
    lines = (project / "examples/data/short_rate.csv").read_text().splitlines()
    assert len(lines) == 2 + 600 and sum(not line[-1].isdigit() for line in lines[2:]) == 3
    lines[10] = lines[10].split(",")[0] + ",-99"
    Path("rates.csv").write_text("\n".join(lines))
    code, _, errors = command("estimate", project / "examples/cir.toml", "rates.csv")
    assert code == 2 and "--missing -99" in errors
    code, _, notes = command("estimate", project / "examples/cir.toml", "rates.csv", "--missing", "-99")
    assert code == 0 and "596 rates in percent and 4 gaps, from 1974-01-01" in notes


def test_a_rating_model_has_the_titles_horizon(command):
    Path("table.csv").write_text("Three-year migration rates\n,A,D,,remark\nA,0.91,0.09,,x\n")
    code, _, notes = command("ratings", "table.csv", "--cells", "A:C", "--out", "cycle.toml")
    assert code == 0 and "over a horizon of 3Y" in notes
    # The cycle keeps the one-year chance of default on average.
    out = command("migrate", "cycle.toml", "--state", "stationary", "--times", "1", "--json")[1]
    (default,) = (row["value"] for row in json.loads(out)["rows"] if (row["from"], row["to"]) == ("A", "D"))
    assert default == pytest.approx(1 - 0.91 ** (1 / 3), rel=1e-6)
