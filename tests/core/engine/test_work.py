"""The budget of work."""

import pytest

from polymoments.engine import work
from polymoments.errors import Breakdown


def test_a_last_resort_has_the_budget_renewed_only_once():
    with work.limited(10):
        work.spend(10)
        work.renew_for_last_resort()
        work.spend(10)
        work.renew_for_last_resort()
        with pytest.raises(Breakdown, match="too much work"):
            work.spend(1)


def test_a_strict_budget_is_never_renewed():
    with work.limited(10, strict=True) as budget:
        work.spend(8)
        work.renew()
        work.renew_for_last_resort()
    assert budget.left == 2
