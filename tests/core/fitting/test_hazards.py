"""Survival curves from CDS quotes, the sensitivities to those quotes, and risk premia by rating."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.truths import adapters, swap_of
from polymoments_references import closed_forms, hazards
from polymoments_references.models import Steps

CURVE = pm.Curve([1, 5, 10], np.exp([0.005, -0.2, -0.45]))
TENORS, SPREADS = [0.5, 3, 5.1, 10], [0.006, 0.009, 0.012, 0.015]
TIMES = np.array([1.0, 3.0, 5.0, 10.0])


def value(swap, known, *legs):
    return hazards.value(swap_of(swap, *legs), known, adapters.forwards(CURVE), 0.4)


@given(st.lists(st.floats(-5, -0.3), min_size=4, max_size=4))
def test_known_hazard_rates_are_found_from_spreads_and_from_upfronts(exponents):
    known, swaps = Steps(TENORS[:-1], 10 ** np.array(exponents)), [pm.CDS(tenor, 0.01) for tenor in TENORS]
    spreads = [value(swap, known, 1, 0) / value(swap, known, 0, -1) for swap in swaps]
    upfronts = [value(swap, known) for swap in swaps]
    for quotes in ({"spreads": spreads}, {"upfronts": upfronts, "coupon": 0.01}):
        assert pm.bootstrap_hazard(TENORS, rate=CURVE, **quotes).hazards == pytest.approx(known.values, abs=1e-12)


def test_with_no_interest_a_flat_hazard_rate_is_the_spread_over_the_loss():
    for spread in (0, 1e-7, 0.02, 2):
        found = pm.bootstrap_hazard([1, 2], [spread, spread], 0, 0.25)
        assert found.hazards == pytest.approx([spread / 0.75] * 2, rel=1e-12, abs=2e-15)


def test_each_name_of_a_file_has_its_own_tenors_and_recovery(tmp_path):
    (tmp_path / "quotes.csv").write_text("Name,1Y,5Y,Recovery\nA,120,120,25%\nB,,60,40%\nC,300,300,40%\n")
    curves = pm.bootstrap_hazard(tmp_path / "quotes.csv", rate=0)
    found = {name: (own.times.tolist(), own.hazards.round(12).tolist()) for name, own in curves.items()}
    assert found == {"A": ([1, 5], [0.016] * 2), "B": ([5], [0.01]), "C": ([1, 5], [0.05] * 2)}


def test_a_curve_of_another_day_gets_a_warning():
    curve = pm.read_curve("date,1Y,5Y\n2026-03-17,4%,4%\n", quote="zero")
    with pytest.warns(UserWarning, match="that of 2026-03-17, and the trade date is 2026-03-18"):
        pm.bootstrap_hazard(["5Y"], [0.01], curve, date="2026-03-18")


@pytest.mark.parametrize(
    ("quotes", "options", "cause"),
    [
        (
            ([1, 3, 5], [0.05, 0.01, 0.02]),
            {},
            "the 3-year spread, 0.01, would need a negative hazard rate after year 1",
        ),
        (([1, 3], [0.01, 2]), {}, "the 3-year spread, 2, would need a hazard rate above 10"),
        (([1, 3], [100, 120]), {}, "the 1-year spread, 100, is not from 0 to 5; quotes are in decimals"),
        (([1, 3], [0.01, np.inf]), {}, "the 3-year spread, inf"),
        (([1, 3], [np.nan, np.nan]), {}, "no quote"),
        (([3, 1], [0.01, 0.01]), {}, "increasing"),
        (([0, 1], [0.01, 0.01]), {}, "above 0"),
        (([1, 3], [0.01]), {}, "one quote for each of the 2"),
        ((["5Y"], [0.01]), {}, "unless date="),
        (([1], [0.01]), {"recovery": 1}, "below 1"),
        (([1],), {"upfronts": [0.01]}, "pass coupon="),
        (([1],), {"upfronts": [-0.02], "coupon": 0.01}, "the 1-year upfront, -0.02, would need a negative"),
        (("Name,1Y,5Y\nA,500,60\nB,100,110\nC,900,50\n",), {}, "2 names have no curve: the 5-year spread of 'A'.*'C'"),
    ],
)
def test_a_bad_quote_is_named(quotes, options, cause):
    with pytest.raises(ValueError, match=cause):
        pm.bootstrap_hazard(*quotes, rate=0.05, **options)


@pytest.mark.parametrize("factor", [pm.CIR(0.4, 0.02, 0.1), pm.BlackKarasinski(0.2, -4, 0.6)], ids=["CIR", "lognormal"])
def test_a_quoted_swap_moves_by_its_annuity_with_its_own_quote_and_with_no_other(factor, within):
    swaps = [pm.CDS(*terms) for terms in zip(TENORS, SPREADS, strict=True)]
    known = hazards.bootstrap(list(map(swap_of, swaps)), [0] * 4, adapters.forwards(CURVE), 0.4)
    name = pm.Intensity(pm.fit_curve(factor, 0.01, pm.bootstrap_hazard(TENORS, SPREADS, CURVE)))
    found = pm.quote_sensitivities(name, 0.01, swaps, rate=CURVE)
    within(found, np.diag([value(swap, known, 0, -1) for swap in swaps]), 1e-5, slack=1e-13)


def test_sensitivities_need_the_quotes_and_the_state_of_the_fit():
    survival, swap = pm.bootstrap_hazard(TENORS, SPREADS, CURVE), pm.CDS(5, 0.01)
    with pytest.raises(ValueError, match="from bootstrap_hazard"):
        pm.quote_sensitivities(pm.Intensity(pm.Curve([1], [0.99])), 0, swap, rate=CURVE)
    with pytest.raises(ValueError, match="that of the fit"):
        pm.quote_sensitivities(pm.Intensity(survival), 0.01, swap, rate=CURVE)


@pytest.fixture
def market(generator):
    """A model with no cycle, and the spreads of its table with 3 and 1.5 times the downgrades, plus 40 bp."""
    priced = np.array([[-0.33, 0.3, 0.03], [0.05, -0.2, 0.15], [0, 0, 0]])
    spreads = np.array([-np.log1p(-0.6 * expm(time * priced)[:2, 2]) / time + 0.004 for time in TIMES])
    model = pm.cycle_model(cases.rating_table(expm(generator)), vol=0)
    return model, 0.0, TIMES, dict(zip(model.ratings, spreads.T, strict=False))


def test_premia_and_liquidity_are_found_and_the_model_keeps_the_premia(market):
    fit = pm.calibrate_spreads(*market, fixed=["speed", "vol"], premia=True, liquidity=True)
    assert [*fit.premia.values(), fit.liquidity] == pytest.approx([3, 1.5, 0.004], abs=1e-4)
    repriced = pm.credit_spread(fit.model, 0, TIMES).value + fit.liquidity
    assert repriced == pytest.approx(np.transpose(list(market[3].values())), abs=1e-7)


def test_a_poor_fit_warns_and_premia_keep_to_their_bounds(market):
    with pytest.warns(pm.AccuracyWarning, match="the fit is poor.*pass premia=True"):
        pm.calibrate_spreads(*market, fixed=["speed", "vol"], liquidity=True)
    with pytest.warns(pm.AccuracyWarning, match="the fit is poor"):
        fit = pm.calibrate_spreads(*market, fixed=["speed", "vol"], premia=True, bounds={"premia": (0.5, 1.2)})
    assert list(fit.premia.values()) == pytest.approx([1.2, 1.2], abs=1e-4) and "poor" in fit.message


def test_a_spread_that_the_recovery_rules_out_is_named(market):
    with pytest.warns(pm.AccuracyWarning, match="cannot give a spread above 305 bp at 30 years"):
        pm.calibrate_spreads(market[0], 0, [1, 30], {"2": [0.07, 0.07]}, fixed=["speed", "vol"], premia=True)


def test_an_intensity_is_calibrated_to_one_list_of_spreads():
    spreads = -np.log(0.4 + 0.6 * closed_forms.cir_bond(0.4, 0.02, 0.1, 0.01, TIMES)) / TIMES
    fit = pm.calibrate_spreads(pm.Intensity(pm.CIR(0.2, 0.03, 0.1)), 0.01, TIMES, spreads, fixed=["vol"])
    assert (fit.params["speed"], fit.params["mean"]) == pytest.approx((0.4, 0.02), rel=1e-4)
