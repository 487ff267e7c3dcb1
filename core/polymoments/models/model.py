"""What every model provides. Underscored members are for this folder alone."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, Interval
from ..errors import warn
from ..market import Curve
from .dynamics import Dynamics
from .evaluation import evaluate
from .parameters import Parameter, Piecewise

Arguments = dict[str, object]


class RateScaling(NamedTuple):
    """How a lognormal model meets a curve: `build(shift, pillars, alpha)` has the short rate `exp(x + alpha) - shift`.

    `x` is the engine's variable, and `alpha` has a value up to each pillar. `shift` and `last_pillar` are the model's
    own. The last is None if it is not known. `with_fit(state, curve, tol)` is the model that also meets the curve
    between the pillars, if this one meets those. A `tol` of 0 is as close as can be.
    """

    shift: float
    last_pillar: float | None
    build: Callable[[float, Array, Array], Model]
    with_fit: Callable[[ArrayLike, Curve, float], Model]


class Model:
    """A diffusion with a short rate. `states` names its factors, in order. Models never change."""

    states: tuple[str, ...]
    # What the rest of the library prices with.
    dynamics: Dynamics
    # Limits of parameters, for calibration and estimation.
    _bounds: Mapping[str, Interval] = {}

    @property
    def params(self) -> Mapping[str, Parameter]:
        """Parameters by name: floats, arrays or `Piecewise`. Gradients have the same keys."""
        return MappingProxyType(self.dynamics.params)

    @property
    def domain(self) -> dict[str, Interval]:
        """The lowest and highest value of each state."""
        return self.dynamics.space.state_domain

    @property
    def underlying(self) -> Model:
        """The model without its ratings or its fitted shift."""
        return self

    @property
    def rate_scaling(self) -> RateScaling | None:
        """How it meets a curve, unless that is by a shift that is added to its rate."""
        return None

    def replace(self, /, **params: ArrayLike | Piecewise) -> Self:
        """Return a copy with other values for some parameters.

        `AccuracyWarning` says if it no longer fits its curve, or keeps its rating table.
        """
        for name in params:
            checks.choice("a parameter's name", name, self.dynamics.params)
        copy = self._replaced(params)
        if loss := self._lost_by_replacing(params) or self.underlying._lost_by_replacing(params):
            warn(loss)
        return copy

    def coefficients(self, state: ArrayLike, time: float = 0.0) -> tuple[Array, Array, Array]:
        """Return the drift (..., factors), covariance (..., factors, factors) and short rate (...), all per year.

        `state` is as for `bond_price`. `time`, in years, matters only with `Piecewise` parameters.
        """
        return evaluate(self.dynamics, state, time)

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        listed = []
        for name, value in self._arguments().items():
            plain = value.tolist() if isinstance(value, np.ndarray) else value
            listed.append(f"{name}={plain!r}")
        return f"{type(self).__name__}({', '.join(listed)})"

    def _replaced(self, params: Mapping[str, ArrayLike | Piecewise]) -> Self:
        return type(self)(**self._arguments_with(params))

    def _lost_by_replacing(self, params: Mapping[str, ArrayLike | Piecewise]) -> str:
        """Return what a user should know before changing these, if anything."""
        return ""

    def _arguments(self) -> Arguments:
        """Return what the constructor needs to build this model again."""
        return dict(self.params)

    def _arguments_with(self, params: Mapping[str, ArrayLike | Piecewise]) -> Arguments:
        """Return the constructor's arguments, with other values for some parameters."""
        return {**self._arguments(), **params}


def _rebuild(kind: type[Model], arguments: Arguments) -> Model:
    return kind(**arguments)
