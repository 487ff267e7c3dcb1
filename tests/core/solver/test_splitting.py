"""A job is halved by its states or its times."""

import numpy as np
import pytest

from polymoments.accuracy import Box
from polymoments.models import States
from polymoments.solver.splitting import STATES, TIMES, halves


def states_at(*rows):
    points = np.array(rows, float)
    return States(points, (len(points),), Box.around(points))


@pytest.mark.parametrize(
    ("times", "earlier", "later"),
    [([30, 0.01, 0, 1], [1, 2], [0, 3]), ([3, np.nextafter(3, 4)], [0], [1]), ([2, np.nextafter(2, 3)], [0], [1])],
)
def test_times_are_halved_at_their_geometric_middle_and_no_half_is_empty(times, earlier, later):
    first, second = halves(np.array(times), states_at([0.03]), TIMES)
    assert (first.tolist(), second.tolist()) == (earlier, later)


def test_states_are_halved_along_their_widest_factor_even_if_most_are_equal():
    first, second = halves(np.ones(1), states_at([0.1, 0], [0.2, 0], [0.3, 0], [0.1, 5]), STATES)
    assert (first.tolist(), second.tolist()) == ([0, 1, 2], [3])
