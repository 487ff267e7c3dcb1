import numpy as np
import pytest

import polymoments as pm
from polymoments.engine import Approximation
from polymoments.expressions import parser
from polymoments.models import diffusion, parameters
from polymoments.models.files import read_model_file
from polymoments_experiments import validate
from polymoments_references import closed_forms

CIR, TIMES = pm.CIR(0.2, 0.04, 0.08), [0, 0.25, 1, 10]


def right(r, time):
    return closed_forms.cir_bond(0.2, 0.04, 0.08, r, time)


def test_every_example_passes(project):
    for path in (project / "examples").glob("*.toml"):
        validate(*read_model_file(path), [1, 5], paths=1000).assert_passed()


def test_a_right_pricer_never_fails_by_chance():
    for seed in range(50):
        found = validate(CIR, [0.01, 0.05], TIMES, pricer=right, seed=seed, paths=1000)
        assert found and not (found.evidence.verdict == "fail").any()


@pytest.mark.parametrize("tolerance", [{}, {"tol_bp": 0.5}])
def test_one_basis_point_fails(tolerance):
    found = validate(CIR, 0.03, TIMES, pricer=lambda r, t: right(r, t) * np.exp(-1e-4 * t), paths=1000, **tolerance)
    assert found.points.verdict.tolist() == ["pass", "fail", "fail", "fail"]
    with pytest.raises(AssertionError, match="FAIL"):
        found.assert_passed()


def test_a_pricer_that_raises_or_gives_nan_fails_there():
    found = validate(CIR, 0.03, [1, 2, 3], pricer=lambda r, t: {1: right(r, t), 2: np.nan}[t], paths=1000)
    assert found.points.verdict.tolist() == ["pass", "fail", "fail"] and "KeyError" in found.points.note[2]


def test_a_coarse_reference_is_inconclusive():
    three = pm.Diffusion({"x": "-x", "y": "-y/2", "z": "-y - z"}, dict.fromkeys("xyz", 0.02), "x + y + z + x*y")
    assert validate(three, [0.01] * 3, 5, paths=1000).verdict == "inconclusive"
    assert validate(three, [0.01] * 3, 5, paths=1000, tol=0.01).verdict == "pass"
    exploding = pm.Diffusion({"r": 0}, {"r": "0.2*r"}, "-r", {"r": (0, None)})
    assert validate(exploding, 0.03, 1, paths=1000).verdict == "inconclusive"


def test_a_faulty_engine_fails(monkeypatch):
    at = Approximation.at
    monkeypatch.setattr(Approximation, "at", lambda *arguments: at(*arguments) - 1e-8)
    assert validate(CIR, 0.03, 5, paths=1000).verdict == "fail"


def test_three_gaussian_factors_pass():
    model = pm.Diffusion(
        {"x": "-0.1*x", "y": "-0.7*y", "z": "-2*z"},
        {"x": 0.01, "y": 0.008, "z": 0.02},
        "0.03 + x + y + z",
        correlation=[[1, -0.4, 0.2], [-0.4, 1, 0.1], [0.2, 0.1, 1]],
    )
    found = validate(model, [0.01, 0, -0.01], [1, 10], paths=1000)
    assert found and set(found.points["judged by"]) == {"Riccati"}


def misread_powers(monkeypatch):
    monkeypatch.setitem(parser._PRECEDENCE, "^", 2)
    monkeypatch.setattr(parser, "_parse", parser._parse.__wrapped__)  # whose cache must not keep the fault


def no_correlation(monkeypatch):
    build = diffusion.generator_of_factors
    monkeypatch.setattr(diffusion, "generator_of_factors", lambda *given: build(*given[:3]))


def late_pieces(monkeypatch):
    scalars_at = parameters.scalars_at
    monkeypatch.setattr(parameters, "scalars_at", lambda params, time: scalars_at(params, time - 1e-9))


@pytest.mark.parametrize("fault", [None, misread_powers, no_correlation, late_pieces])
def test_a_fault_in_how_the_library_reads_a_model_fails(fault, monkeypatch):
    if fault:
        fault(monkeypatch)
    vol = pm.Piecewise([1], [0.01, 0.02])
    drift, noise = {"x": "-0.1*x", "y": "-0.7*y"}, {"x": "s", "y": 0.01}
    model = pm.Diffusion(drift, noise, "0.03 + x + y + 3*x^2", params={"s": vol}, correlation=[[1, -0.6], [-0.6, 1]])
    expected = "fail" if fault else "pass"
    assert validate(model, [0.01, 0], 3, paths=1000).verdict == expected
    own_prices = pm.bond_price(model, [0.01, 0], [3]).value
    assert validate(model, [0.01, 0], [3], prices=own_prices, paths=1000).verdict == expected


def test_a_library_that_crashes_fails(monkeypatch):
    monkeypatch.setattr(Approximation, "at", lambda *arguments: 1 / 0)
    assert validate(CIR, 0.03, 5, paths=1000).verdict == "fail"


def test_the_parameters_that_the_points_cannot_see_are_named(tmp_path):
    curve = pm.Curve([1, 5], [0.97, 0.84])
    hull_white = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, curve)
    found = validate(hull_white, 0.03, [1, 5], prices=[0.97, 0.84], paths=1000)
    assert found and found.unseen == ("speed", "mean", "vol")
    assert "These points cannot see speed, mean, vol" in found.write(tmp_path).read_text()
    assert validate(hull_white, 0.05, [1, 5], paths=1000).unseen == ("mean", "vol")

    lognormal = pm.fit_curve(pm.BlackKarasinski(0.1, -3, 0.3), 0.03, curve)
    assert validate(lognormal, 0.03, [1, 5], paths=1000).unseen == ("speed", "log_mean", "vol")
    piecewise = pm.Vasicek(0.1, 0.05, pm.Piecewise([2, 5], [0.01, 0.02, 0.01]))
    assert validate(piecewise, 0.03, [1, 5], paths=1000).unseen == ("vol from year 5",)
    assert validate(CIR, 0.03, [1, 5], paths=1000).unseen == ()


def test_fitted_models():
    curve = pm.Curve([1, 5], [0.97, 0.84])
    for model in (pm.Vasicek(0.1, 0.03, 0.01), pm.BlackKarasinski(0.1, -3, 0.3)):
        validate(pm.fit_curve(model, 0.03, curve), [0.03, 0.05], [0.5, 4], paths=1000).assert_passed()


def test_exit_codes_follow_the_verdict(command, project, tmp_path):
    model, quick = project / "examples/cir.toml", ("--paths", "1000", "--workers", "1")
    (tmp_path / "theirs.csv").write_text(
        f"Maturity;Price\n6M;{right(0.03, 0.5)}\n5;{right(0.03, 5) + 1e-4}\n".replace(".", ",")
    )
    code, out, _ = command("validate", model, "--prices", "theirs.csv", *quick)
    assert code == 1 and "(1 pass, 1 fail)" in out
    assert command("validate", model, "--prices", "theirs.csv", "--tol-bp", "1", *quick)[0] == 0
    assert (
        command("validate", model, "--times", "1,10", "--pricer", f"{project}/examples/textbook_cir.py:price", *quick)[
            0
        ]
        == 0
    )
    assert command("validate", model, "--times", "1", "--pricer", "math:nothing")[0] == 2
    assert "PASS" in (tmp_path / "validation/index.html").read_text()


def test_our_own_table_of_migrations_passes(command, project):
    model = project / "examples/business_cycle.toml"
    assert command("migrate", model, "--times", "1", "--csv", "ours.csv")[0] == 0
    validate(pm.load_model(model), prices="ours.csv", paths=1000).assert_passed()
