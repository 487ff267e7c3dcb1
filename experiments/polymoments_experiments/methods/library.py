"""The library as a method: to a tolerance, or with one basis at a fixed order."""

from __future__ import annotations

from functools import partial
from typing import TypedDict, Unpack, cast

from numpy.typing import ArrayLike

import polymoments as pm

from ..harness import Case, Method, Outcome


class Options(TypedDict, total=False):
    """The options of `bond_price`."""

    tol: float
    order: int | None
    basis: str
    center: ArrayLike | None
    gradient: bool


def price(case: Case, **options: Unpack[Options]) -> pm.Result:
    """Bond prices, or with ratings, migration matrices."""
    if case.model.dynamics.chain:
        return pm.migration_matrix(cast(pm.RatingModel, case.model), case.state, case.points, **options)
    return pm.bond_price(case.model, case.state, case.points, **options)


def _to_tolerance(case: Case, tol: float) -> Outcome:
    result = price(case, tol=tol)
    return Outcome(result.value, result.error, {"basis": result.basis, "order": result.order})


def _at_order(basis: str, case: Case, order: int) -> Outcome:
    return Outcome(price(case, order=order, basis=basis).value)


AUTO = Method("polymoments, to a tolerance", _to_tolerance)
TAYLOR = Method("Taylor", partial(_at_order, "taylor"))
SECTION = Method("finite section", partial(_at_order, "section"))
HERMITE = Method("Hermite", partial(_at_order, "hermite"))
CHEBYSHEV = Method("Chebyshev", partial(_at_order, "chebyshev"))
