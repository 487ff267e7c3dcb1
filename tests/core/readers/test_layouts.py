"""Small made-up files, each with one trait of real ones. `expected.json` has the right reading, or the refusal."""

import json
from pathlib import Path

import numpy as np
import pytest

import polymoments as pm

FOLDER = Path(__file__).parents[2] / "data/layouts"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
# These have labels with two tenors, such as `NOK6M 2Y`, or a vendor's codes. Only the user can say what they mean.
REFUSED = dict.fromkeys(["index_in_label.csv", "index_prefix.csv", "vol_tickers.csv", "market_keys.txt"], "tenors=")


def cases(*readers):
    return [pytest.param(case, id=case["file"]) for case in CASES if case["reader"] in readers]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", cases("read_curve", "read_series", "read_ratings", "read_vols"))
def test_a_file_has_its_reading_or_its_refusal(case):
    expected = dict(case["expect"])
    reader, path = getattr(pm, case["reader"]), FOLDER / case["file"]
    refusal = REFUSED.get(case["file"]) if expected.pop("may_refuse", False) else expected.pop("refuse", None)
    if refusal:
        with pytest.raises(ValueError, match=f"(?i){refusal}"):
            reader(path, **case["kwargs"])
        return
    found = reader(path, **case["kwargs"])
    for name, truth in expected.items():
        if name == "ratings":
            assert found.ratings == truth
        else:
            np.testing.assert_allclose(getattr(found, name), np.array(truth, float), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("case", cases("prices"))
def test_a_table_of_prices_has_its_verdict(case, command, project):
    code, _, _ = command("validate", project / case["kwargs"]["model"], "--prices", FOLDER / case["file"])
    assert code in {"pass": {0}, "never pass": {1, 4}}[case["expect"]["verdict"]]
