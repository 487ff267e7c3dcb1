"""A model of one name's default, whose intensity is a diffusion."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..market import Curve
from .builtin import Vasicek
from .model import Arguments, Model
from .parameters import Piecewise
from .shifted import Shifted


class Intensity(Model):
    """A name that defaults at the rate which `factor`, any one-factor model, has as its short rate.

    The factor's bond prices are then the chances of survival, so `fit_curve` makes it meet a survival curve. Payments
    are discounted only by a call's `rate`. A `Curve` in place of a model gives its own hazard rates, with no noise.
    The state is then a constant that is added to those, and so is usually 0.
    """

    def __init__(self, factor: Model | Curve) -> None:
        if isinstance(factor, Curve):
            factor = Shifted(Vasicek(0.0, 0.0, 0.0), 0.0, factor)
        if not isinstance(factor, Model) or len(factor.states) > 1 or factor.dynamics.has_default:
            raise ValueError(
                f"factor must be a model with one factor and no ratings, or a Curve; got {checks.shown(factor)}"
            )
        if factor.dynamics.killing is None and factor.dynamics.shift is None:
            raise ValueError("factor has no short rate to take as the intensity; give it rate=")
        self.factor = factor
        self.states = factor.states
        self.dynamics = factor.dynamics._replace(is_intensity=True)
        self._bounds = factor._bounds

    @property
    def underlying(self) -> Model:
        """The factor without any fitted shift."""
        return self.factor.underlying

    def coefficients(self, state: ArrayLike, time: float = 0.0) -> tuple[Array, Array, Array]:
        """Return the factor's drift and variance, and the intensity."""
        return self.factor.coefficients(state, time)

    def _arguments(self) -> Arguments:
        return {"factor": self.factor}

    def _arguments_with(self, params: Mapping[str, ArrayLike | Piecewise]) -> Arguments:
        return {"factor": self.factor._replaced(params)}
