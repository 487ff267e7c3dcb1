"""The options that every pricing call shares."""

from __future__ import annotations

from typing import Any, NamedTuple

from . import checks
from .engine import BASES, MAX_ORDER
from .models import Model
from .models.model import require_model

TIGHTEST = 1e-15


class Settings(NamedTuple):
    tol: float = 1e-9
    order: int | None = None
    basis: str = "auto"
    center: list[float] | None = None
    gradient: bool = False
    highest_order: int | None = None  # for a search, to which a quick refusal is worth more than a slow answer

    @property
    def planning_tol(self) -> float:
        """What intervals are placed for. A fixed order ignores `tol`."""
        return 1e-16 if self.order else max(self.tol, TIGHTEST)


def read_settings(
    model: Model, tol: Any, order: Any = None, basis: Any = "auto", center: Any = None, gradient: Any = False
) -> Settings:
    require_model(model)
    tol, basis = checks.number("tol", tol, 1e-300, 1.0), checks.choice("basis", basis, BASES)
    if basis == "auto" and (order is not None or center is not None):
        basis = "taylor"
    if order is not None:
        lowest, highest = 1 + (basis == "chebyshev"), MAX_ORDER[basis][len(model.states) - 1]
        order = checks.integer(f"order, for the {basis} basis on this model,", order, lowest, highest)
    if center is not None:
        _, shape, center, _ = model._points(center, "center")
        if shape or basis != "taylor":
            raise ValueError(f"center must be one state, for basis='taylor'; got shape {shape} and {basis!r}")
    return Settings(tol, order, basis, center, bool(gradient))
