"""The curves that turn a contract's terms into amounts: the model's own, and any that forecasts its floating rates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from .curve import Curve

_NEEDS_A_FIT = "needs a model that is fitted to a curve, by fit_curve or calibrate_options"


class Projection(NamedTuple):
    """The `curve` that discounts, if the model is fitted to one, and the `forecast` curve, if that is another."""

    curve: Curve | None = None
    forecast: Curve | None = None

    @classmethod
    def checked(cls, curve: Curve | None, forecast: object) -> Projection:
        if forecast is None:
            return cls(curve)
        if not isinstance(forecast, Curve):
            raise ValueError(f"forecast must be a Curve, such as read_curve gives; got {checks.shown(forecast)}")
        if curve is None:
            raise ValueError(f"forecast= {_NEEDS_A_FIT}")
        return cls(curve, forecast)

    def basis(self, times: Sequence[float]) -> list[float]:
        """Return for each period between `times` its growth on the forecast curve over that on the model's."""
        if self.forecast is None or self.curve is None:
            return [1.0] * (len(times) - 1)
        ratios = self.forecast.discount(times) / self.curve.discount(times)
        return np.divide(ratios[:-1], ratios[1:]).tolist()

    def growth_until(self, settlement: float) -> float:
        """Return what turns today's value into a price that is paid at `settlement`."""
        if not settlement:
            return 1.0
        if self.curve is None:
            raise ValueError(f"a settlement after today {_NEEDS_A_FIT}, or with default, a number or a Curve for rate=")
        return 1 / float(self.curve.discount(settlement))


ONE_CURVE = Projection()
