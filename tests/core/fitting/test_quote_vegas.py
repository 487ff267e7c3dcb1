"""Vegas to the quotes, against moving each quote and calibrating again, and the co-terminals of a Bermudan."""

import math
import pickle

import numpy as np
import pytest

import polymoments as pm
from polymoments.support import VolMatrix

CURVE = pm.Curve([1, 5, 30], np.exp([-0.03, -0.18, -1.25]))
EXPIRIES, TENORS = np.array([1.0, 2, 5]), np.array([1.0, 2, 5])
VOLS = VolMatrix(EXPIRIES, TENORS, np.array([[95, 93, 87], [94, 92, 86], [89, 87.5, 85]]) / 1e4, "normal", 0.0, [])
TIMES = 1.4 + np.arange(4)
BERMUDAN = pm.Swaption(TIMES, 0.04, exercise=TIMES[:-1])
BUMP = 4e-6


def in_pieces(vol):
    return pm.Piecewise(TIMES[:2], [vol] * 3)


@pytest.mark.parametrize(
    ("start", "state", "is_co_terminal", "options"),
    [
        (pm.Vasicek(0.03, 0.03, in_pieces(0.01)), 0.03, True, {"fixed": ["speed"]}),
        (pm.BlackKarasinski(0.03, -3.3, in_pieces(0.2)), 0.03, True, {"fixed": ["speed"]}),
        (pm.Vasicek(0.03, 0.03, 0.01), 0.03, False, {"weights": [1, 0, 2, 1, 5, 1, 1, 3, 1]}),
        (pm.Vasicek(0.1, 0.03, 0.01), 0.03, False, {"bounds": {"speed": (0.08, None)}}),
        (pm.G2([0.5, 0.03], [0.01, 0.01], -0.6), [0, 0], False, {"fixed": ["speed"]}),
    ],
)
def test_quote_vegas_match_calibrating_again(start, state, is_co_terminal, options):
    contracts, prices = VOLS.co_terminals(CURVE, BERMUDAN) if is_co_terminal else VOLS.swaptions(CURVE)
    fit = pm.calibrate_options(start, state, CURVE, contracts, prices, **options)
    risk = pm.sensitivities(fit, state, BERMUDAN, tol=1e-8)

    def price(place, move):
        vols = fit.market + move * (np.arange(len(contracts)) == place)
        again = pm.calibrate_options(
            fit.model, state, CURVE, contracts, pm.quoted_price(contracts, vols, CURVE), **options
        )
        return pm.price(again.model, state, BERMUDAN).value

    for place in (1, len(contracts) - 1):
        bumped = (price(place, BUMP) - price(place, -BUMP)) / (2 * BUMP)
        assert abs(risk.quote_vegas[place] - bumped) < risk.errors.quote_vegas[place] + 1e-4
    assert risk.errors.quote_vegas.max() < 1e-2 * np.abs(risk.quote_vegas).max()


def test_a_quote_has_its_own_vega_alone_in_an_exact_fit():
    contracts, prices = VOLS.co_terminals(CURVE, BERMUDAN)
    fit = pm.calibrate_options(pm.Vasicek(0.03, 0.03, in_pieces(0.01)), 0.03, CURVE, contracts, prices, fixed="speed")
    risk = pm.sensitivities(pickle.loads(pickle.dumps(fit)), 0.03, contracts)
    # At the money, a price is in proportion to its normal vol.
    assert risk.quote_vegas == pytest.approx(np.diag(prices / fit.market), abs=1e-7)
    assert risk.to_frame()["quote_vega[2]"].tolist() == risk.quote_vegas[:, 2].tolist()
    alone = pm.sensitivities(fit.model, 0.03, contracts)
    assert alone.quote_vegas is None and alone.vegas["vol"] == pytest.approx(risk.vegas["vol"], abs=1e-7)


def test_no_vegas_where_the_quotes_leave_the_price_open():
    contracts, prices = VOLS.co_terminals(CURVE, BERMUDAN)
    fit = pm.calibrate_options(pm.Vasicek(0.03, 0.03, in_pieces(0.01)), 0.03, CURVE, contracts, prices)
    with pytest.warns(pm.AccuracyWarning, match="do not determine"):
        risk = pm.sensitivities(fit, 0.03, [BERMUDAN, contracts[0]])
    assert np.isnan(risk.quote_vegas[0]).all() and np.isinf(risk.errors.quote_vegas[0]).all()
    assert risk.quote_vegas[1] == pytest.approx([prices[0] / fit.market[0], 0, 0], abs=1e-6)


def test_no_vegas_after_a_failure_or_to_a_quote_with_no_vol():
    contracts, prices = VOLS.co_terminals(CURVE, BERMUDAN)
    start = pm.Vasicek(0.03, 0.03, in_pieces(0.01))
    failed = pm.calibrate_options(start, 0.03, CURVE, contracts, prices * [1, 0.5, 1], fixed="speed")
    with pytest.warns(pm.AccuracyWarning, match="did not succeed"):
        assert np.isnan(pm.sensitivities(failed, 0.03, BERMUDAN).quote_vegas).all()
    fit = pm.calibrate_options(
        pm.Vasicek(0.03, 0.03, 0.01), 0.03, CURVE, [contracts[0], BERMUDAN], [prices[0], 0.015], fixed="speed"
    )
    assert np.isnan(pm.sensitivities(fit, 0.03, BERMUDAN).quote_vegas).tolist() == [False, True]


def test_a_vol_is_held_level_beyond_the_quotes():
    bermudan = pm.Swaption([4, 5, 5.5], 0.04, "receiver", [0, 3.9, 4, 5], [1.01, 0.5])
    with pytest.warns(UserWarning, match=r"held level .* \(5, 0.5\)$"):
        contracts, prices = VOLS.co_terminals(CURVE, bermudan)
    assert [(own.exercise, own.accruals, own.kind) for own in contracts] == [
        ((4,), (1.01, 0.5), "receiver"),
        ((5,), (0.5,), "receiver"),
    ]
    assert pm.implied_vol(contracts, prices, CURVE) == pytest.approx([(93 / 3 + 88.25 * 2 / 3) / 1e4, 89e-4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VOLS.co_terminals(CURVE, pm.Cap([1, 2], 0.04)), "must be a Swaption"),
        (lambda: VOLS.co_terminals(CURVE, pm.Swaption([0, 1], 0.04)), "no exercise date after today"),
        (lambda: VOLS.swaptions(CURVE, [(1, -2)], interpolate=True), "above 0"),
        (lambda: VOLS.swaptions(CURVE, [(1, math.nan)], interpolate=True), "pairs"),
    ],
)
def test_bad_terms(call, message):
    with pytest.raises(ValueError, match=message):
        call()
