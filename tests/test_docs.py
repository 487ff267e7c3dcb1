"""The code in the manual and the examples runs, and every public name is documented."""

import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import polymoments as pm
import polymoments_experiments
import polymoments_montecarlo
from polymoments.support import read_contracts

PROJECT = Path(__file__).parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, command, tmp_path):
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    text, namespace = page.read_text(), {}
    for number, (language, code) in enumerate(re.findall(r"```(python|sh|toml)\n(.*?)```", text, re.DOTALL)):
        (path := tmp_path / f"block_{number}").write_text(code)
        if language == "python":
            namespace = runpy.run_path(str(path), namespace)
        elif language == "toml":
            (read_contracts if "[[contract]]" in code else pm.load_model)(path)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            words = shlex.split(line, comments=True)
            if words[:1] == ["polymoments"] and words[1] not in ("report", "check"):
                assert command(*words[1:])[0] == 0, line
    for link in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / link).exists(), link


CLAIMS = {
    "caplets_and_swaptions": lambda n: (
        0 < n["caplet"] < n["european"] < n["bermudan"] < 0.1 and n["prices"].error.max() < 1e-9
    ),
    # Bloomberg's figures, as QuantLib's example prints them. Its own tree of 40 steps is as far from them.
    "callable_bond_from_dates": lambda n: np.allclose(
        n["rows"],
        [(96.50, 5.47), (95.68, 5.66), (92.34, 6.49), (87.16, 7.83), (77.31, 10.65)],
        rtol=0,
        atol=[0.08, 0.02],
    ),
    "two_curve_bermudan": lambda n: abs(n["value"] - 0.003808) < 3e-6,  # which QuantLib prints, from 64 points
    "control_variates": lambda n: n["steadied"].std_error < n["plain"].std_error / 3,
    "densities": lambda n: abs(n["from_series"] - n["to_tolerance"]) < 1e-6,
    "estimation": lambda n: abs(n["fit"].params["vol"] - 0.06) < 3 * n["fit"].std_errors["vol"],
    "filtering": lambda n: n["error"] < 0.001 and 0.8 < n["error"] / n["deviations"][-1] < 1.25,
    "quantlib_tree": lambda n: n["verdicts"] == ["fail"] * 4 and n["digits"][0] < n["digits"][-1] < 5,
    "textbook_cir": lambda n: n["verdicts"] == {0.08: "pass", 1e-9: "fail"},
}


EXAMPLES = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.peers] * path.stem.startswith("quantlib"))
    for path in sorted((PROJECT / "examples").glob("*.py"))
]


@pytest.mark.parametrize("path", EXAMPLES)
def test_examples(path):
    assert CLAIMS[path.stem](runpy.run_path(str(path), run_name="__main__"))


@pytest.mark.parametrize("package", [pm, polymoments_experiments, polymoments_montecarlo])
def test_public_names_are_documented(package):
    listed = (PROJECT / "docs/interface.md").read_text()
    for name in package.__all__:
        public = getattr(package, name)
        assert public.__doc__ and f"`{name}" in listed, name
        for member, value in vars(public).items() if inspect.isclass(public) else ():
            assert member.startswith("_") or not callable(value) or value.__doc__, f"{name}.{member}"
