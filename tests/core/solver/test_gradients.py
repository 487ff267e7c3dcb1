import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases
from polymoments_references import closed_forms, exact

CURVE = pm.Curve([1, 5, 10], [0.97, 0.84, 0.68])
DOWN, UP = cases.DOWNGRADES, cases.UPGRADES
CYCLE = pm.RatingModel(pm.Vasicek(0.5, 0.1, 0.4), {"a*exp(r)": DOWN, "exp(-r)": UP}, params={"a": 1.2})


@pytest.mark.parametrize("params", [(0.3, 0.04, 0.1), (0.05, 0.05, 0.5), (2, 0.02, 0.01)])
@pytest.mark.parametrize("build", [pm.CIR, cases.typed_cir])
def test_cir_against_the_differentiated_formula(params, build):
    result = pm.bond_price(build(*params), 0.03, [0, 1, 30], gradient=True)
    found = np.transpose([*result.gradient.values(), result.state_gradient])
    np.testing.assert_allclose(found, [exact.cir_gradient(*params, 0.03, t) for t in (0, 1, 30)], rtol=0, atol=1e-9)


def option(model, state, **options):
    return pm.bond_option(model, state, expiry=2, maturity=5, strike=0.9, **options)


CALLS = {
    "lognormal": (pm.BlackKarasinski(0.1, -3.2, 0.4), 0.03, lambda m, x, **o: pm.bond_price(m, x, 10, **o)),
    "exponent": (cases.ckls(0.2, 0.05, 0.15, 0.75), 0.03, lambda m, x, **o: pm.expectation(m, "r - mean", x, 5, **o)),
    "option": (pm.CIR(0.3, 0.04, 0.1), 0.03, option),
    "fitted option": (pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, CURVE), 0.035, option),
    "ratings": (CYCLE, 0.3, lambda m, x, **o: pm.migration_matrix(m, x, 5, **o)),
    "spreads": (CYCLE, 0.3, lambda m, x, **o: pm.credit_spread(m, x, 5, rate="0.03 + 0.01*r", **o)),
    "swaps": (CYCLE, 0.3, lambda m, x, **o: pm.cds_spread(m, x, 2, rate=CURVE, **o)),
}


@pytest.mark.parametrize("name", CALLS)
def test_against_central_differences(name):
    model, state, call = CALLS[name]
    result, step = call(model, state, gradient=True), 1e-5
    for key, value in model.params.items():
        up, down = (call(model.replace(**{key: value + move}), state).value for move in (step, -step))
        np.testing.assert_allclose(result.gradient[key], (up - down) / (2 * step), atol=3e-6)
    slope = (call(model, state + step).value - call(model, state - step).value) / (2 * step)
    np.testing.assert_allclose(result.state_gradient, slope, atol=3e-6)


@pytest.mark.parametrize("call", [pm.risky_bond_price, pm.credit_spread, pm.cds_spread])
def test_a_rate_whose_jump_moves_with_a_parameter_is_refused(call):
    with pytest.raises(ValueError, match=r"step\(\) that moves with mean"):
        call(CYCLE, 0.3, 5, rate="0.02 + 0.02*step(r - mean)", gradient=True)


def test_array_parameters_add_axes():
    model = pm.MultiCIR([0.3, 0.1], [0.02, 0.01], [0.1, 0.05], rate="y1 + y2")
    result = pm.bond_price(model, [0.02, 0.01], [5], gradient=True)
    other = closed_forms.cir_bond(0.3, 0.02, 0.1, 0.02, 5)
    found = [
        result.gradient["speed"][0, 1, 1],
        result.gradient["mean"][0, 1],
        result.gradient["vol"][0, 1],
        result.state_gradient[0, 1],
    ]
    np.testing.assert_allclose(found, other * np.array(exact.cir_gradient(0.1, 0.01, 0.05, 0.01, 5)), atol=1e-9)
    assert "d/dspeed[0, 1]" in result.to_frame()
