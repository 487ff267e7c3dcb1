import numpy as np
import pytest
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments import cases
from polymoments_references import losses

DOWN = np.array([[-0.09, 0.085, 0.005], [0, -0.06, 0.06], [0, 0, 0]])
UP = np.array([[0, 0, 0], [0.08, -0.08, 0], [0, 0, 0]])
TABLE = cases.rating_table(expm(DOWN + UP))


def cycle(speed=0.5, vol=0.5):
    return pm.RatingModel(
        pm.Diffusion({"y": f"-{speed}*y"}, {"y": vol}), {"exp(y)": DOWN, "exp(-y)": UP}, TABLE.ratings
    )


def defaulted(times, y=0.0):
    return np.array([expm(time * (np.exp(y) * DOWN + np.exp(-y) * UP))[:2, 2] for time in times])


def test_known_losses(within):
    # From an independent solver, whose own error is 3.1e-13.
    found = pm.expected_loss(cycle(1.0, 0.6), 0.3, range(1, 6), [1, 0.85, 0.7, 0.5, 0.25], lgd="0.45", rate=0.05)
    within(found, [0.01939046659073093, 0.07445669497864171], slack=3.1e-13)
    found = pm.expected_loss(cycle(), -0.4, range(1, 8), [1, 1, 1, 0.8, 0.6, 0.4, 0.2], "0.45 + 0.2*tanh(y)", 0.04)
    within(found, [0.026892922896337212, 0.08220648719909988], slack=3.1e-13)


def test_a_row_for_each_loan_in_any_currency():
    times, curve = np.array([0.5, 1, 3]), pm.Curve([1, 3], [0.97, 0.88])
    exposures = np.array([[1e9, 5e8, 1e8], [0, 0, 0], [1, 2, 3]])
    found = pm.expected_loss(TABLE, [0, 0], times, exposures, 0.6, curve)
    truth = 0.6 * (exposures * [0.97**0.5, 0.97, 0.88]) @ np.diff(defaulted(times), axis=0, prepend=0)
    assert found.value.shape == (2, 3, 2) and np.allclose(found.value, truth, rtol=1e-12, atol=0)
    assert list(found.to_frame()) == ["y", "loan", "rating", "value", "error"]


def test_a_loss_rate_with_kinks_on_a_scenario(within):
    lgd, path = "min(max(0.4 + 0.5*y, 0), 1)", pm.Scenarios([2.0])
    within(pm.expected_loss(cycle(), path, [1], 1, lgd), defaulted([1], 2.0)[0], slack=1e-15)
    # Once the path has ended, the losses are those from its last state.
    first = expm(np.exp(2) * DOWN + np.exp(-2) * UP)[:2, :2]
    later = pm.expected_loss(cycle(), 2.0, [3], 1, lgd, tol=1e-10)
    within(pm.expected_loss(cycle(), path, [1, 4], [0, 1], lgd), first @ later.value, slack=1e-10)


def test_a_loss_rate_out_of_range():
    with pytest.warns(pm.AccuracyWarning, match="lgd reaches"):
        pm.expected_loss(cycle(), 0, [5], 1, "0.4 + 0.5*y")
    with pytest.raises(ValueError, match="from 0 to 1, in decimals; got 45"):
        pm.expected_loss(cycle(), 0, [5], 1, 45)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([2, 1], 1), "increasing"),
        (([], 1), "one or more"),
        (([1, 2], [1, 2, 3]), "each of the 2 times"),
        (([1], -1), "exposures"),
        (([1], 1, "0.4*z"), "lgd"),
        (([1], 1, 0.4, "0.03 + y"), "a number or a Curve"),
        (([1], 1, 0.4, 5), "in decimals"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        pm.expected_loss(cycle(), 0, *arguments)


def test_loans_against_their_schedules():
    """There are enough of one kind to be taken in parts, and terms end on, between and before the payments."""
    random = np.random.default_rng(0)
    terms = [0.01, 1 / 12, 0.5, 1.0, 1.01, 2.5, 3.0, 7.3]
    rows = [
        (rating, rate, term, kind, frequency)
        for rating, rate in ((0, 0.0), (1, 0.07), (1, -0.005))
        for term in terms
        for kind in ("bullet", "amortising", "linear")
        for frequency in (1, 4, 12)
    ]
    truths = []
    for rating, rate, term, kind, frequency in rows:
        ends, amounts = losses.schedule(rate, term, kind, frequency)
        each = 0.3 * amounts * np.diff(defaulted(ends)[:, rating], prepend=0)
        truths.append([each[ends <= 1].sum(), each.sum()])
    chosen = random.permutation([*range(len(rows)), *[100] * 600])
    balances = random.uniform(1, 1e6, len(chosen))
    lines = [
        f"{rows[n][0] + 1},{balance},{','.join(map(str, rows[n][1:]))}\n"
        for n, balance in zip(chosen, balances, strict=True)
    ]
    loans = pm.read_loans("rating,balance,rate,term,type,frequency\n" + "".join(lines), unit="decimal")
    found = pm.loan_losses(TABLE, None, loans, 0.3, tol=1e-10)
    gaps = np.abs(found[["loss_12m", "loss_lifetime"]] - balances[:, None] * np.array(truths)[chosen]).max(axis=1)
    assert (gaps <= found.error + 1e-14 * balances).all() and (found.error <= 1e-10 * balances).all()


def test_loans_on_scenarios_have_each_one_and_their_mean():
    loans = pm.read_loans("id,rating,balance,rate,term,type,lgd\nx,2,100,0,1.6,bullet,0.5\n")
    scenarios = pm.Scenarios({"slump": [1, 1], "calm": [-1, -1]}, [0.2, 0.8], times=[0.3, 2])
    (found,) = pm.loan_losses(cycle(), scenarios, loans).to_dict("records")
    slump, calm = (50 * defaulted([1, 1.6], y)[:, 1] for y in (1, -1))
    for suffix, truth in (("[slump]", slump), ("[calm]", calm), ("", 0.2 * slump + 0.8 * calm)):
        assert np.allclose(
            [found[f"loss_12m{suffix}"], found[f"loss_lifetime{suffix}"]], truth, rtol=0, atol=found["error"]
        )
    with pytest.raises(ValueError, match="loss rates of their own"):
        pm.loan_losses(cycle(), scenarios, loans, 0.4)


@pytest.mark.parametrize(("rating", "cause"), [("BB", "the model lacks"), ("D", "is default"), ("1.5", "lacks")])
def test_a_loan_whose_rating_cannot_be_used_is_named(rating, cause):
    loans = pm.read_loans(f"id,rating,balance,rate,term\nx,1,1,5,2\ny,{rating},1,5,2\n", kind="bullet")
    with pytest.raises(ValueError, match=f"on line 3, 'y' has the rating '{rating}', which.* {cause}"):
        pm.loan_losses(TABLE, None, loans)
