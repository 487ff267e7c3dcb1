import json

import pytest

from polymoments.engine import Approximation, Term
from polymoments.engine.bases import positive_part
from polymoments.models import Chain, Dynamics
from polymoments_experiments import gate


def flipped_sign(monkeypatch):
    terms = Dynamics._terms

    def flipped(self, scalars):
        drift, variance, *rest = terms(self, scalars)
        negated = variance.coefficient._replace(call=lambda x: -variance.coefficient.call(x))
        return [drift, Term(negated, variance.axes), *rest]

    monkeypatch.setattr(Dynamics, "_terms", flipped)


def transposed_generator(monkeypatch):
    terms = Chain.terms
    monkeypatch.setattr(Chain, "terms", lambda *arguments: [t._replace(chain=t.chain.T) for t in terms(*arguments)])


def offset(monkeypatch):
    at = Approximation.at
    monkeypatch.setattr(Approximation, "at", lambda *arguments, **options: at(*arguments, **options) + 1e-10)


def misplaced_roots(monkeypatch):
    newton = positive_part._newton
    monkeypatch.setattr(positive_part, "_newton", lambda *given: (0.999 * newton(*given)[0], newton(*given)[1]))


@pytest.mark.parametrize(
    ("fault", "group"),
    [
        (flipped_sign, "CIR at order 30"),
        (transposed_generator, "Commuting migration"),
        (offset, "CIR at order 30"),
        (misplaced_roots, "Bermudan swaption"),
        (offset, "Table 1 at tol=1e-11"),
    ],
)
def test_the_gate_catches_a_planted_fault(fault, group, monkeypatch, command, tmp_path):
    chosen = [one for one in gate.groups() if one.name == group]
    monkeypatch.setattr(gate, "groups", lambda: chosen)
    fault(monkeypatch)
    code, out, _ = command("check", "--save", "run.json")
    assert code == 1 and f"FAIL {group}" in out and f"breach: {group} | " in out
    assert not (tmp_path / "run.json").exists()


def test_the_gate_passes_and_agrees_with_a_version_1_baseline(command, project):
    code, out, _ = command("check", "--against", project / "tests/data/version_1_baseline.json")
    assert code == 0 and out.count("ok  ") == len(gate.groups()) and "40 values, 5 compared" in out


def test_a_saved_run_allows_rounding_and_no_more(command, monkeypatch, tmp_path):
    first = gate.groups()[:1]
    monkeypatch.setattr(gate, "groups", lambda: first)
    assert command("check", "--save", "run.json")[0] == 0
    saved = json.loads((tmp_path / "run.json").read_text())
    for move, code in ((1e-14, 0), (1e-10, 1)):
        next(iter(saved["values"].values()))[0] += move
        (tmp_path / "run.json").write_text(json.dumps(saved))
        assert command("check", "--against", "run.json")[0] == code
    (tmp_path / "run.json").write_text("[]")
    assert command("check", "--against", "run.json")[0] == 2
