"""The error that successive orders imply, on sequences whose limit is known."""

import numpy as np
import pytest

from polymoments.accuracy import Goal, Plan
from polymoments.accuracy.convergence.history import History

ORDERS = np.array([10, 12, 14, 17, 20, 24, 28, 33, 39])


def history_of(errors, tol=1e-9):
    history = History(Plan(family=None, orders=ORDERS, memory=0.25), Goal(tol))
    for error in errors:
        history.add(np.full((1, 1, 1, 1, 1), 1 + error))
    return history


@pytest.mark.parametrize("levels", [3, 5, 8])
@pytest.mark.parametrize(
    "errors",
    [0.5**ORDERS, (-0.7) ** ORDERS, ORDERS**-2.0, 0.7**ORDERS * np.cos(ORDERS)],
    ids=["exponential", "alternating", "algebraic", "swinging"],
)
def test_the_estimate_is_above_the_error(errors, levels):
    estimate = history_of(errors[:levels]).discretisation_error().item()
    assert abs(errors[levels - 1]) < estimate < 30 * np.abs(errors[levels - 3 : levels]).max()


def test_two_orders_that_agree_by_chance_are_not_believed():
    assert history_of([1e-4, 1e-6, 1e-6]).discretisation_error().item() > 1e-6


def test_changes_that_stop_falling_are_counted():
    assert history_of([1e-3, 1e-5, 1e-7, 1e-9]).stalled == 0
    assert history_of([1e-5, -1e-5, 1e-5, -1e-5, 1e-5]).stalled == 3


def test_one_slow_change_does_not_end_a_refinement_but_several_do():
    once, always = (
        history_of(np.cumsum(changes)) for changes in ([0, 1e-2, 1e-4, 1e-6, 9e-7], 1e-5 * 0.9 ** np.arange(5))
    )
    assert not once.is_too_slow(1e3, levels_left=5)
    assert always.is_too_slow(1e3, levels_left=5)
