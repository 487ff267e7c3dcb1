"""A model plus the deterministic shift of its short rate that reprices a curve."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..market import Curve
from .dynamics import Shift
from .model import Arguments, Model
from .parameters import Piecewise


class Shifted(Model):
    """What `fit_curve` returns for Hull-White, CIR++ and their kind: the rate of `base` plus a function of time.

    The shift is never formed. Discounting by it until t is `curve.discount(t)` over the price that
    `base` gives at `state`, so the curve is met at every time, and also after `replace`. A state
    called `r` is renamed `x`, since it is no longer the short rate.
    """

    def __init__(self, base: Model, state: ArrayLike, curve: Curve) -> None:
        if not isinstance(base, Model) or base.dynamics.shift or base.dynamics.has_default:
            raise ValueError(f"base must be a model with no ratings, intensity or shift, got {type(base).__name__}")
        base.dynamics.space.read_one(state)
        self.base = base
        self.state: float | list[float] = np.asarray(state, float).tolist()
        self.curve = curve
        self.states = ("x",) if base.states == ("r",) and "x" not in base.params else base.states
        space = base.dynamics.space._replace(names=self.states)
        self.dynamics = base.dynamics._replace(space=space, shift=Shift(self.state, curve))
        self._bounds = base._bounds

    @property
    def underlying(self) -> Model:
        """The model without its shift: `base`."""
        return self.base

    def coefficients(self, state: ArrayLike, time: float = 0.0) -> tuple[Array, Array, Array]:
        """Raise an error, since the shift is never formed. Use the coefficients of `base`."""
        raise ValueError("a shifted model has no short rate to show; use model.base.coefficients")

    def _arguments(self) -> Arguments:
        return {"base": self.base, "state": self.state, "curve": self.curve}

    def _arguments_with(self, params: Mapping[str, ArrayLike | Piecewise]) -> Arguments:
        return {**self._arguments(), "base": self.base._replaced(params)}
