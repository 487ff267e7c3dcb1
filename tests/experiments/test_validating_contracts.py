"""Verdicts on contracts, default probabilities and CDS spreads."""

import csv
import functools
import json
import math

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases, validate
from polymoments_references import closed_forms
from polymoments_references.credit import Issuer

HULL_WHITE = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, cases.FLAT_CURVE)
# By exact densities. QuantLib's finest finite differences agree to 5e-9.
BERMUDAN_PRICE = 0.04552995156748173
CURVE = pm.Curve([1, 3, 6], [0.97, 0.9, 0.79])
SHORT = pm.Swaption([1, 2, 3], 0.035, exercise=[1, 2])
CALLABLE = pm.Bond(3, dict.fromkeys([1, 2, 3], 0.05), {1: 1.0, 2: 1.0}, notice=0.1)


def deciders(found):
    return set(found.evidence.method[found.evidence.verdict == "pass"])


@pytest.mark.parametrize(("move", "verdict"), [(0, "pass"), (5e-6, "fail"), (-5e-6, "fail")])
def test_the_bermudan(move, verdict):
    found = validate(HULL_WHITE, 0.03, contracts=[cases.BERMUDAN], prices=[BERMUDAN_PRICE + move])
    assert found.verdict == verdict and set(found.evidence.verdict) == {verdict} and len(found.evidence) == 3
    assert found.unseen == ("mean",)


def two_factors(drift, rate):
    return pm.Diffusion(drift, {"x": 0.01, "y": 0.007}, rate, correlation=[[1, -0.5], [-0.5, 1]])


@pytest.mark.parametrize(
    ("model", "state", "methods"),
    [
        (pm.fit_curve(pm.CIR(0.2, 0.04, 0.1), 0.03, CURVE), 0.04, {"exact densities", "finite differences"}),
        (pm.Vasicek(0, 0, pm.Piecewise([1.5], [0.01, 0.02])), 0.03, {"exact densities", "finite differences"}),
        (pm.Diffusion({"v": "1 - v"}, {"v": "sqrt(v)/2"}, "0.01 + v/40"), 1, {"exact densities", "finite differences"}),
        (pm.fit_curve(pm.BlackKarasinski(0.1, -3.4, 0.3), 0.03, CURVE), 0.03, {"finite differences"}),
        (pm.fit_curve(cases.ckls(0.2, 0.04, 0.15, 0.8), 0.03, CURVE), 0.035, {"finite differences"}),
        (two_factors({"x": "0.01 + y - 0.3*x", "y": "-0.8*y"}, "x - y/2"), [0.03, 0.002], {"exact densities"}),
    ],
)
def test_the_library_passes_on_contracts(model, state, methods):
    found = validate(model, state, contracts={"swaption": SHORT, "bond": CALLABLE}, spread=0.003, tol=2e-6)
    assert found and deciders(found) == methods and found.points.contract.tolist() == ["swaption", "bond"]


def test_a_pricer_of_contracts_with_another_vol_fails():
    def caplet(state, contract, vol):
        near, far = discounts = np.exp(-cases.FLAT_RATE * np.array(contract.times))
        return 1.04 * (closed_forms.gaussian_call(0.05, vol, 2, 3, 1 / 1.04, discounts) - far) + near

    for vol, verdict in ((0.01, "pass"), (0.05, "fail")):
        pricer = functools.partial(caplet, vol=vol)
        assert validate(HULL_WHITE, 0.03, contracts=pm.Cap([2, 3], 0.04), pricer=pricer).verdict == verdict


def test_a_rated_bond(project):
    model = pm.load_model(project / "examples/business_cycle.toml")
    found = validate(model, 0.3, contracts=CALLABLE, rate=CURVE, recovery=0.3, spread=0.002)
    assert found and found.points.entry.tolist() == ["A", "BBB", "HY"]


def test_a_contract_file_and_our_own_table(command, project, tmp_path):
    files = (project / "examples/cir.toml", project / "examples/contracts/bermudan.toml")
    assert command("contracts", *files, "--csv", "ours.csv")[0] == 0
    assert command("validate", files[0], "--contracts", files[1], "--prices", "ours.csv", "--workers", "1")[0] == 0
    assert "Bermudan 1 into 5" in (tmp_path / "validation/report.md").read_text()


def test_a_contract_with_no_price_and_a_price_with_no_contract():
    table = f"contract,price\nlong,{BERMUDAN_PRICE}\nother,0.1\n"
    found = validate(HULL_WHITE, 0.03, contracts={"long": cases.BERMUDAN, "short": SHORT}, prices=table)
    assert found.points.verdict.tolist() == ["pass", "unjudged", "unjudged"] and found.verdict == "inconclusive"


GENERATOR = cases.notched_generator(3)
RATED = pm.RatingModel(pm.CIR(0.5, 1, 0.4), {"r": GENERATOR}, ["A", "B", "D"])
TIMES = [0.1, 1.6, 5]


@pytest.mark.parametrize(("move", "verdict"), [(0, "pass"), (2e-6, "fail")])
def test_default_probabilities(move, verdict):
    lando = [1 - Issuer(GENERATOR, (0.5, 1, 0.4, 1.3)).alive(time).value + move for time in TIMES]
    found = validate(RATED, 1.3, TIMES, prices=lando, quantity="default_probability", paths=1000)
    assert set(found.points.verdict) == {verdict}
    assert verdict == "fail" or deciders(found) >= {"closed form", "Riccati", "finite differences"}


@pytest.mark.parametrize("accrual", [True, False])
def test_cds_spreads(accrual):
    issuer = Issuer(GENERATOR, (0.5, 1, 0.4, 1.3), 0.02, 0.01)
    lando = np.array([issuer.swap_spread(time, 0.3, 2, accrual).value for time in TIMES])
    terms = {"quantity": "cds_spread", "recovery": 0.3, "rate": "0.02 + 0.01*r", "frequency": 2, "paths": 1000}
    found = validate(RATED, 1.3, TIMES, prices=lando, accrual=accrual, **terms)
    assert found and "finite differences" in deciders(found)
    assert (found.evidence.gap <= found.evidence.band + 1e-13).all()
    assert validate(RATED, 1.3, TIMES, prices=lando, accrual=not accrual, **terms).verdict == "fail"


def test_a_table_of_cds_spreads_on_a_curve():
    curve = pm.Curve([1, 2], [math.exp(-0.03), math.exp(-0.06)])
    a, b = 1e4 * Issuer(GENERATOR, (0.5, 1, 0.4, 1.3), 0.03).swap_spread(3, 0.4, 4, True).value
    table = f"rating,tenor,CDS spread (bp)\nA,3Y,{a}\nB,3Y,{b + 0.02}\nC,3Y,900\n"
    found = validate(RATED, 1.3, prices=table, rate=curve, tol_bp=0.01, paths=1000)
    assert found.points.verdict.tolist() == ["pass", "fail", "unjudged"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"times": 1, "contracts": SHORT}, "not both"),
        ({"contracts": []}, "number of points"),
        ({"contracts": [SHORT, 3]}, r"contracts\[1\]"),
        ({"contracts": SHORT, "tol_bp": 1}, "tol_bp"),
        ({"contracts": SHORT, "rate": 0.03}, "RatingModel"),
        ({"times": 1, "quantity": "cds_spread"}, "quantity"),
        ({"times": 0, "quantity": "yield"}, "above 0"),
        ({"times": 1, "spread": 0.01}, "only for contracts"),
        ({"times": 1, "frequency": 2}, "only for yields"),
        ({"times": 1, "time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        validate(HULL_WHITE, 0.03, **options)


def test_our_own_table_is_read_back_whatever_the_names(command, project, tmp_path):
    names = ["two  spaces", " led by a space", "ok\r=1+1", "=sum", "\tafter a tab", "wide Ａ"]
    entries = [f'[[contract]]\nname = {json.dumps(name)}\ntype = "Bond"\nmaturity = {1 + len(name)}' for name in names]
    (tmp_path / "book.toml").write_text("\n".join(["version = 1", *entries]))
    model = project / "examples/cir.toml"
    assert command("contracts", model, "book.toml", "--csv", "ours.csv")[0] == 0
    with (tmp_path / "ours.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 1 + len(names) and not any(cell.startswith("=") for row in rows for cell in row)
    assert command("validate", model, "--contracts", "book.toml", "--prices", "ours.csv", "--workers", "1")[0] == 0


@pytest.mark.parametrize(("label", "default"), [("D", None), ("Bust", "Bust")])
def test_default_need_not_be_the_last_rating(label, default):
    rates = [[-0.12, 0.02, 0.1], [0, 0, 0], [0, 0, 0]]
    model = pm.RatingModel(pm.MultiCIR([1], [1], [0.3]), {"1": rates}, ["Live", label, "Prepaid"])
    judge = functools.partial(validate, model, 1, 5, quantity="default_probability", default=default, paths=1000)
    judge(prices=[-math.expm1(-0.6) / 6, 0]).assert_passed()
    assert judge(prices=[-math.expm1(-0.6) * 5 / 6, 0]).verdict == "fail"
