"""Each contract's events, followed on a known discount curve, against its cash flows written out by hand."""

import numpy as np
import pytest

import polymoments as pm
from polymoments.engine import rounds_of
from polymoments.instruments import is_quoted, last_choice, last_payment
from polymoments.pricing import Book
from polymoments.solver.certain import followed

SWAPTION = pm.Swaption([1, 2, 3, 4], 0.03, exercise=[0.5, 1, 2.5], accruals=[1.01, 1.02, 1.03])
FLOOR = pm.Cap([1, 2, 3, 4], 0.04, "floor")
BOND = pm.Bond(4, {1: 0.06, 2: 0.06, 3: 0.06, 4: 0.06}, calls={2.5: 1.0}, puts={3: 0.5}, notice=1)


def discount(time):
    """The forward rate rises from 1% by 1% a year."""
    return np.exp(-0.01 * time - 0.005 * time**2)


def value_today(claims):
    values, _ = followed(claims, discount(claims.timeline.unit_times)[None, :, None])
    return values.ravel()


def by_hand():
    periods = [discount(t) - (1 + 0.03 * accrual) * discount(t + 1) for t, accrual in ((1, 1.01), (2, 1.02), (3, 1.03))]
    floorlets = [max(1.04 * discount(t + 1) - discount(t), 0) for t in (1, 2, 3)]
    called = 0.06 * (discount(1) + discount(2)) + discount(2.5)
    return np.array([max(sum(periods), periods[2]), sum(floorlets), called])


def shared_timeline():
    return Book(pm.Vasicek(0.1, 0.03, 0.01), [SWAPTION, FLOOR, BOND], 0.0).claims


def test_contracts_on_one_timeline_keep_their_own_cash():
    np.testing.assert_allclose(value_today(shared_timeline()), by_hand(), rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("contract", "choice", "quoted"),
    [(SWAPTION, 2.5, False), (FLOOR, 3, True), (BOND, 2, False), (pm.Bond(4), 0, False)],
)
def test_the_last_dates_and_the_quoting_follow_from_the_structure(contract, choice, quoted):
    assert (last_choice(contract), last_payment(contract), is_quoted(contract)) == (choice, 4, quoted)


@pytest.mark.parametrize("claims", [[0], [2], [1, 2], [0, 2]])
def test_a_part_of_a_timeline_has_the_values_of_its_own_claims(claims):
    np.testing.assert_allclose(
        value_today(shared_timeline().only(np.array(claims))), by_hand()[claims], rtol=0, atol=1e-15
    )


def test_a_batch_takes_as_many_rounds_as_its_longest_claim_has_dates():
    bonds = [pm.Bond(4 + day / 365, {year + day / 365: 0.05 for year in range(1, 5)}) for day in range(50)]
    timeline = Book(pm.Vasicek(0.1, 0.03, 0.01), bonds, 0.0).claims.timeline
    assert len(rounds_of(timeline)) == 4 + 1
    for step in (step for turn in rounds_of(timeline, [2.05]) for step in turn.steps):
        assert step.latest <= 2.05 or step.earliest >= 2.05


def test_the_bound_on_cash_nets_each_date_and_takes_the_dearer_side_of_a_choice():
    claims = shared_timeline()
    swap = 1 + 0.03 * (1.01 + 1.02 + 1.03) + 1  # the floating leg's inner flows cancel
    bounds = claims.cash_bounds(np.ones(len(claims.timeline.unit_times)))
    np.testing.assert_allclose(bounds, [swap, 3 * 2.04, 1 + 4 * 0.06], rtol=1e-14)
