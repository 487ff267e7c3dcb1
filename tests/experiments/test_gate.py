import ast
import dataclasses
import inspect
import json
import pkgutil
import re
import sys

import pytest

import polymoments as pm
from polymoments.accuracy import Estimate
from polymoments.engine import Approximation, Term
from polymoments.engine.bases import positive_part
from polymoments.instruments import events
from polymoments.models import Chain, Dynamics
from polymoments_experiments import cases, gate, studies

RESULTS = (
    "fitting.verdicts.Calibration", "fitting.option_results.OptionCalibration", "fitting.risk.Sensitivities",
    "statistics.densities.GramCharlier", "statistics.estimation.Estimation", "instruments.vol_matrix.VolMatrix",
    "instruments.contracts.Swaption", "instruments.contracts.Cap", "instruments.contracts.Bond",
    "statistics.cycles.results.CycleFit", "fitting.spreads.SpreadCalibration",
)  # fmt: skip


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


def crash(monkeypatch):
    monkeypatch.setattr(Approximation, "at", lambda *arguments, **options: {}["a key"])


def refusal(monkeypatch):
    monkeypatch.setattr(Estimate, "excess", lambda self, tol: 2.0)


def misplaced_roots(monkeypatch):
    halley = positive_part._halley
    monkeypatch.setattr(positive_part, "_halley", lambda *given: 0.999 * halley(*given))


@pytest.mark.parametrize(
    ("fault", "group"),
    [
        (flipped_sign, "CIR at order 30"),
        (transposed_generator, "Commuting migration"),
        (offset, "CIR at order 30"),
        (misplaced_roots, "Bermudan swaption"),
        (offset, "Table 1 at tol=1e-11"),
        (offset, "Each basis"),
        (crash, "Gradients"),
    ],
)
def test_the_gate_catches_a_planted_fault(fault, group, monkeypatch, command, tmp_path):
    chosen = [one for one in gate.groups() if one.name == group]
    monkeypatch.setattr(gate, "groups", lambda: chosen)
    fault(monkeypatch)
    code, out, _ = command("check", "--save", "run.json")
    assert code == 1 and f"FAIL {group}" in out and f"breach: {group} | " in out
    assert not (tmp_path / "run.json").exists()


def public_code():
    """Every exported function, and the public methods of the exported classes and of what the calls return."""
    results = (
        "market.ratings.RatingTable",
        "market.histories.RatingHistories",
        "instruments.vol_matrix.VolMatrix",
        "fitting.option_results.OptionCalibration",
    )
    found = [getattr(pm, name) for name in pm.__all__] + [pkgutil.resolve_name(f"polymoments.{n}") for n in results]
    for kind in filter(inspect.isclass, found[:]):
        found += [getattr(kind, name) for name in vars(kind) if name[0] != "_" or name == "__call__"]
    return {inspect.unwrap(one).__code__ for one in found if inspect.isfunction(one) or inspect.ismethod(one)}


def one_of_each_kind(group):
    if not hasattr(group, "trials"):
        return group
    by_kind = {trial.case.tags.get("kind"): trial for trial in reversed(group.trials)}
    return group._replace(trials=list(by_kind.values()))


def test_the_gate_makes_every_public_call(command, monkeypatch):
    thinned = [one_of_each_kind(group) for group in gate.groups()]
    monkeypatch.setattr(gate, "groups", lambda: thinned)
    missing = public_code()
    assert len(missing) > 35

    def cross_off(frame, event, argument):
        if frame.f_code in missing and "polymoments_experiments" in inspect.getfile(caller_of(frame)):
            missing.remove(frame.f_code)

    def caller_of(frame):
        caller = frame.f_back
        return caller_of(caller) if caller.f_code.co_name == "inner" else caller  # a decorator's wrapper

    sys.settrace(cross_off)
    try:
        code, out, _ = command("check", "--workers", "1")
    finally:
        sys.settrace(None)
    assert code == 0 and out.count("ok  ") == len(gate.groups())
    assert not {code.co_qualname for code in missing}


def known_answers(*names):
    """Run the gate's known answers in this process, and return their breaches."""
    topics = [group for group in gate.groups() if not hasattr(group, "trials") and (group.name in names or not names)]
    return [breach for finding in gate.check(topics) for breach in finding.breaches]


def test_the_gate_runs_every_line_that_turns_a_contract_into_events():
    tree = ast.parse(inspect.getsource(events))
    bodies = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    statements = [node for body in bodies for node in ast.walk(body) if isinstance(node, ast.stmt)]
    docstrings = [body.body[0] for body in bodies if ast.get_docstring(body)]
    missing = {node.lineno for node in statements if node not in (*bodies, *docstrings) and type(node) is not ast.Raise}
    assert len(missing) > 40

    def cross_off(frame, event, argument):
        if frame.f_code.co_filename != events.__file__:
            return None
        missing.discard(frame.f_lineno)
        return cross_off

    sys.settrace(cross_off)
    try:
        breaches = known_answers("Each branch of the contracts", "Trades as they are written")
    finally:
        sys.settrace(None)
    assert not breaches and not missing


def test_the_gate_reads_every_field_of_every_result(monkeypatch):
    kinds = [pkgutil.resolve_name(f"polymoments.{name}") for name in RESULTS]
    missing = {(kind, field.name) for kind in kinds for field in dataclasses.fields(kind) if field.name[0] != "_"}
    assert len(missing) > 50

    def cross_off(result, name):
        if "polymoments_experiments" in sys._getframe(1).f_code.co_filename:
            missing.discard((type(result), name))
        return object.__getattribute__(result, name)

    for kind in kinds:
        monkeypatch.setattr(kind, "__getattribute__", cross_off, raising=False)
    assert not known_answers()
    assert not {f"{kind.__name__}.{name}" for kind, name in missing}


def test_the_whole_gate_agrees_with_its_own_saved_run_in_every_value(command, monkeypatch):
    assert command("check", "--save", "run.json")[0] == 0
    saved = [group for group in gate.groups() if hasattr(group, "trials")]  # a run keeps no known answers
    monkeypatch.setattr(gate, "groups", lambda: saved)
    code, out, _ = command("check", "--against", "run.json")
    assert code == 0
    for _, line in zip(saved, out.splitlines(), strict=True):
        values, compared = re.search(r"(\d+) values, (\d+) compared", line).groups()
        assert values == compared, line


def test_the_gate_agrees_with_a_version_1_baseline(command, project, monkeypatch):
    stored = [group for group in gate.groups() if group.name in ("CIR at order 30", "Swaption")]
    monkeypatch.setattr(gate, "groups", lambda: stored)
    code, out, _ = command("check", "--against", project / "tests/data/version_1_baseline.json")
    assert code == 0 and "40 values, 5 compared" in out and "1 values, 1 compared" in out


@pytest.mark.parametrize(
    ("fault", "experiment"),
    [(offset, "cir-order"), (crash, "cir-order"), (refusal, "bermudan"), (offset, "error-estimates")],
)
def test_the_report_of_a_wrong_library_says_so(fault, experiment, monkeypatch, command, tmp_path):
    """Each of these is seen by the gate, by the sweep's own rows, or as a refusal where an answer is due."""
    chosen = gate.groups()[:1] if experiment == "cir-order" else []
    monkeypatch.setattr(gate, "groups", lambda: chosen)
    few = studies.study(experiment).trials(False)[:8]
    monkeypatch.setattr(studies.study(experiment), "trials", lambda full: few)
    fault(monkeypatch)
    code, out, _ = command("report", experiment, "--workers", "1", "--out", "report")
    page = (tmp_path / "report/index.html").read_text()
    assert code == 1 and "failed: " in out and "FAIL: " in page and "what failed" in page


def test_a_library_that_cannot_build_the_cases_fails(monkeypatch, command, tmp_path):
    monkeypatch.setattr(cases, "cir_sets", lambda: pm.CIR(-1, 0, 0))
    assert command("check")[0] == 1
    assert command("report", "cir-order", "--workers", "1", "--out", "report")[0] == 1
    assert "could not be built" in (tmp_path / "report/report.md").read_text()


def test_a_saved_run_allows_rounding_and_no_more(command, short_gate, tmp_path):
    assert command("check", "--save", "run.json")[0] == 0
    saved = json.loads((tmp_path / "run.json").read_text())
    for move, code in ((1e-14, 0), (1e-10, 1)):
        next(iter(saved["values"].values()))[0] += move
        (tmp_path / "run.json").write_text(json.dumps(saved))
        assert command("check", "--against", "run.json")[0] == code
    (tmp_path / "run.json").write_text("[]")
    assert command("check", "--against", "run.json")[0] == 2
