"""Default probabilities, risky bonds and credit default swaps, against Lando's formula and simulation."""

import numpy as np
import pytest
from scipy.integrate import quad

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments_experiments import cases
from polymoments_references import closed_forms, lando

TIMES = np.array([0.25, 1, 2, 5, 10, 30])
HUMPED = pm.Curve(TIMES, np.exp(-TIMES * [0.055, 0.053, 0.049, 0.046, 0.047, 0.048]))
FACTOR = (0.8, 1.0, 0.5)
RATED = pm.RatingModel(pm.CIR(*FACTOR), {"r": cases.GENERATOR}, cases.RATINGS)


def defaulted(times, rate_loading=0.0):
    """Lando's formula, with discounting at a multiple of the factor."""

    def transform(times, scale):
        return closed_forms.cir_bond(*FACTOR, 1.2, times, scale + rate_loading)

    return lando.migration([cases.GENERATOR], [transform], times)[..., :2, 2]


def test_default_probabilities_prices_and_spreads(within):
    within(pm.default_probability(RATED, 1.2, TIMES), defaulted(TIMES), slack=1e-14)
    survival = 1 - 0.7 * defaulted(TIMES)
    within(
        pm.risky_bond_price(RATED, 1.2, TIMES, recovery=0.3, rate=HUMPED),
        HUMPED.discounts[:, None] * survival,
        slack=1e-14,
    )
    within(
        pm.credit_spread(RATED, 1.2, TIMES, recovery=0.3, rate=0.02), -np.log(survival) / TIMES[:, None], slack=1e-14
    )
    riskless = closed_forms.cir_bond(*FACTOR, 1.2, TIMES, 0.03)[:, None]
    within(pm.risky_bond_price(RATED, 1.2, TIMES, rate="0.03*r"), riskless - 0.6 * defaulted(TIMES, 0.03), slack=1e-14)


@pytest.mark.parametrize(("rate", "loading"), [(HUMPED, 0.0), ("0.03*r", 0.03)])
def test_cds_against_quadrature_of_landos_formula(rate, loading):
    values, vectors = np.linalg.eig(cases.GENERATOR[:2, :2])
    weights = vectors[0] * np.linalg.solve(vectors, np.ones(2))
    discount = (lambda t: 1.0) if loading else HUMPED.discount

    def alive(t):
        return discount(t) * (weights @ closed_forms.cir_bond(*FACTOR, 1.2, t, loading - values))

    def density(t):
        up, down = (closed_forms.cir_bond(*FACTOR, 1.2, t + h, loading - values) for h in (1e-5, -1e-5))
        return discount(t) * ((weights * -values / (loading - values)) @ (down - up)) / 2e-5

    dates = [0, 0.1, 0.6, 1.1, 1.6, 2.1]
    periods = list(zip(dates, dates[1:], strict=False))
    protection = sum(quad(density, a, b, points=[0.25, 1, 2])[0] for a, b in periods)
    premiums = sum(
        (b - a) * alive(b) + quad(lambda t, a=a: (t - a) * density(t), a, b, points=[0.25, 1, 2])[0] for a, b in periods
    )
    assert pm.cds_spread(RATED, 1.2, 2.1, rate=rate, frequency=2).value[0] == pytest.approx(
        0.6 * protection / premiums, abs=1e-10
    )


def test_non_commuting_credit_against_simulation():
    case = cases.non_commuting_cases()[1]
    process = mc.square_root_factors(
        **case.model.factors.params, state=case.state, generators=[cases.DOWNGRADES, cases.UPGRADES]
    )
    grid = np.arange(1, 49) / 16
    found = mc.simulate(process, grid, paths=4000, steps_per_year=32)
    lost, noise = found.value[:, :2, 2], 4 * found.std_error[-1, :2, 2] + 3 * np.abs(found.bias[-1, :2, 2])
    assert (
        np.abs(pm.credit_spread(case.model, case.state, 3).value + np.log(1 - 0.6 * lost[-1]) / 3) < noise / 3
    ).all()
    protection = 0.6 * np.exp(-0.03 * (grid - 1 / 32)) @ np.diff(lost, axis=0, prepend=0)
    premiums = np.exp(-0.03 * grid[3::4]) @ (1 - lost[3::4]) / 4
    assert (
        np.abs(pm.cds_spread(case.model, case.state, 3, rate=0.03, accrual=False).value - protection / premiums)
        < noise / 3
    ).all()


def test_credit_needs_a_rate_and_an_absorbing_default():
    with pytest.raises(ValueError, match="no short rate"):
        pm.cds_spread(cases.non_commuting_cases()[0].model, [1, 1], 5)
    with pytest.raises(ValueError, match="must be absorbing"):
        pm.default_probability(RATED, 1, 5, default="HY")
