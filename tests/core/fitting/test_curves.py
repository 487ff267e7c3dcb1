"""Models that are made to reprice a discount curve."""

import numpy as np
import pytest

import polymoments as pm
from polymoments_references import splitting

TIMES = np.array([0.25, 1, 2, 5, 10, 30])
HUMPED = pm.Curve(TIMES, np.exp(-TIMES * [0.055, 0.053, 0.049, 0.046, 0.047, 0.048]))
NEGATIVE = pm.Curve(TIMES, np.exp(-TIMES * [-0.006, -0.007, -0.007, -0.006, -0.003, 0.002]))


@pytest.mark.parametrize(("curve", "shift"), [(HUMPED, None), (NEGATIVE, 0.02)])
@pytest.mark.parametrize(
    "model", [pm.CIR(0.3, 0.04, 0.1), pm.Vasicek(0.1, 0.03, 0.01), pm.BlackKarasinski(0.1, -3.2, 0.3)]
)
def test_fitted_models_reprice_the_curve(model, curve, shift):
    fitted = pm.fit_curve(model, 0.01, curve, shift=shift if isinstance(model, pm.BlackKarasinski) else None)
    np.testing.assert_allclose(pm.bond_price(fitted, 0.01, TIMES).value, curve.discounts, rtol=0, atol=1e-9)


def test_a_shift_added_to_a_lognormal_model(tmp_path, within):
    (path := tmp_path / "shifted.toml").write_text(
        'version = 1\nmodel = "Shifted"\nstate = 0.03\n'
        '[base]\nmodel = "BlackKarasinski"\nspeed = 0.1\nlog_mean = -3.5\nvol = 0.3\n'
        "[curve]\ntimes = [1.0, 5.0]\ndiscounts = [0.96, 0.83]\n"
    )
    fitted_at, other = (splitting.bond(splitting.black_karasinski(0.1, -3.5, 0.3, r), 5).value for r in (0.03, 0.06))
    within(pm.bond_price(pm.load_model(path), [0.03, 0.06], 5), [0.83, 0.83 * other / fitted_at], slack=1e-12)


def test_a_negative_curve_suggests_a_shift():
    with pytest.raises(ValueError, match="pass shift=0.02"):
        pm.fit_curve(pm.BlackKarasinski(0.1, -3.2, 0.3), 0.01, NEGATIVE)


def test_replacing_a_parameter_of_a_fitted_lognormal_model_warns_and_keeps_alpha():
    fitted = pm.fit_curve(pm.BlackKarasinski(0.1, -3, 0.2), 0.05, HUMPED)
    with pytest.warns(pm.AccuracyWarning, match="call fit_curve"):
        moved = fitted.replace(vol=0.3)
    assert moved.params == {**fitted.params, "vol": 0.3}
    refitted = pm.fit_curve(moved, 0.05, HUMPED)
    np.testing.assert_allclose(pm.bond_price(refitted, 0.05, TIMES).value, HUMPED.discounts, atol=1e-9)
    assert fitted.replace(vol=0.2).params == fitted.params  # nothing changes, so there is no warning
