"""A model plus the deterministic shift of its short rate that reprices a curve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.curve import Curve
from ..engine import Array
from ..expressions import Expression, Tree, substitute
from .model import Interval, Model


class Shifted(Model):
    """What `fit_curve` returns for Hull-White, CIR++ and their kind: the rate of `base` plus a function of time.

    The shift is never formed. Discounting by it until t is `curve.discount(t)` over the price that
    `base` gives at `state`, so the curve is met at every time, and also after `replace`. A state
    called `r` is renamed `x`, since it is no longer the short rate.
    """

    def __init__(self, base: Model, state: Any, curve: Curve) -> None:
        if not isinstance(base, Model) or isinstance(base, Shifted) or hasattr(base, "ratings"):
            raise ValueError(f"base must be a model with no ratings or shift, got {type(base).__name__}")
        if base._points(state)[1] != ():
            raise ValueError(f"state must be one state, got shape {np.shape(state)}")
        self.base, self.state, self.curve = base, np.asarray(state, float).tolist(), curve
        self.states = ("x",) if base.states == ("r",) and "x" not in base.params else base.states
        self._params, self._dynamics = base._params, base._dynamics
        self._domain, self._bounds = base._domain, base._bounds

    @property
    def domain(self) -> dict[str, Interval]:
        """The lowest and highest value of each state."""
        return dict(zip(self.states, self.base.domain.values(), strict=True))

    def coefficients(self, state: Any, time: float = 0.0) -> tuple[Array, Array, Array]:
        """Not available, as the shift is never formed: use those of `base`."""
        raise ValueError("a shifted model has no short rate to show; use model.base.coefficients")

    def _arguments(self) -> dict[str, Any]:
        return {"base": self.base, "state": self.state, "curve": self.curve}

    def _with(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return self._arguments() | {"base": self.base.replace(**params)}

    def _expressions(self) -> list[Expression]:
        return self.base._expressions()

    def _inward_tree(self, tree: Tree) -> Tree:
        return substitute(tree, dict(zip(self.states, self.base.states, strict=True)))
