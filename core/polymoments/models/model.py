"""What every model provides. Underscored members are shared within the library, not with users."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from .. import checks
from ..engine import Array, Term
from ..expressions import Expression, Tree, compiled, names_in, parse
from .dynamics import Dynamics
from .parameters import Piecewise, schedule

Interval = tuple[float, float]
WHOLE_LINE: Interval = (-math.inf, math.inf)
HALF_LINE: Interval = (0.0, math.inf)


class Model:
    """A diffusion with a short rate. `states` names its factors, in order. Models never change."""

    states: tuple[str, ...]
    _params: dict[str, Any]
    _dynamics: Dynamics
    # The engine may work in other variables than the states: `_domain` is in the engine's.
    _domain: tuple[Interval, ...]
    # Limits of parameters, for calibration and estimation.
    _bounds: Mapping[str, Interval] = {}

    @property
    def params(self) -> Mapping[str, Any]:
        """Parameters by name: floats, arrays or `Piecewise`. Gradients have the same keys."""
        return MappingProxyType(self._params)

    @property
    def domain(self) -> dict[str, Interval]:
        """The lowest and highest value of each state."""
        return dict(zip(self.states, self._domain, strict=True))

    def replace(self, /, **params: Any) -> Self:
        """A copy with other values for some parameters."""
        for name in params:
            checks.choice("a parameter's name", name, self._params)
        return type(self)(**self._with(params))

    def coefficients(self, state: Any, time: float = 0.0) -> tuple[Array, Array, Array]:
        """Drift (..., factors), covariance (..., factors, factors) and short rate (...), all per year.

        `state` is as for `bond_price`. `time`, in years, matters only with `Piecewise` parameters.
        """
        from .coefficients import evaluate

        return evaluate(self, state, time)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        listed = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in self._arguments().items()}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in listed.items())})"

    def _arguments(self) -> dict[str, Any]:
        """What the constructor needs to build this model again."""
        return dict(self._params)

    def _with(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return self._arguments() | dict(params)

    def _terms(self, scalars: Mapping[str, Any]) -> list[Term]:
        return [Term(expression.bind(scalars), axes) for expression, axes in self._dynamics.terms]

    def _expressions(self) -> list[Expression]:
        return [expression for expression, _ in self._dynamics.terms] + list(filter(None, [self._dynamics.killing]))

    def _formula(self, role: str, text: Any, extra: tuple[str, ...] = ()) -> Expression:
        """A user's expression in the states and the scalar parameters, in the engine's variables."""
        scalars = tuple(name for name, value in self._params.items() if isinstance(value, float | Piecewise))
        return compiled(self._inward_tree(parse(role, text, self.states + scalars + extra)), self._dynamics.names)

    def _reachable(self, lowest: Sequence[float]) -> tuple[Interval, ...]:
        """The domain, less a negative half that states at or above `lowest` can never enter."""
        domain, drifts = self._domain, self._dynamics.terms[: len(self._domain)]
        for variance, axes in self._dynamics.terms[len(domain) :]:
            axis = axes[0]
            if axes[1] != axis or domain[axis] != WHOLE_LINE or not variance.degree or lowest[axis] < 0:
                continue
            drift, zero = drifts[axis][0], [np.float64(0)] * len(domain)
            others = set(self._dynamics.names) - {self._dynamics.names[axis]}
            periods = [scalars for _, scalars in schedule(self._params, math.inf, None)]
            shut = all(variance.closure(p, zero) == 0 and drift.closure(p, zero) >= 0 for p in periods)
            if shut and not others & (names_in(drift.tree) | names_in(variance.tree)):
                domain = (*domain[:axis], HALF_LINE, *domain[axis + 1 :])
        return domain

    def _inward_tree(self, tree: Tree) -> Tree:
        return tree

    def _inward(self, states: Array) -> Array:
        return states

    def _outward(self, x: Any) -> Any:
        return x

    def _outward_slopes(self, x: Array) -> tuple[Any, Any]:
        """First and second derivative of `_outward`."""
        return 1.0, 0.0

    def _points(self, state: Any, name: str = "state") -> tuple[Array, tuple[int, ...], list[float], list[float]]:
        """States as rows in the engine's variables, their shape, and the corners of the box around them."""
        states, factors = checks.floats(name, state), len(self.states)
        if factors > 1 and states.shape[-1:] != (factors,) and states.shape != (0,):
            raise ValueError(
                f"{name} has shape {states.shape}; its last axis must hold the {factors} factors "
                f"{', '.join(self.states)}"
            )
        shape = states.shape[:-1] if factors > 1 and states.shape != (0,) else states.shape
        points = self._inward(states.reshape(-1, factors))
        if len(points) <= 1:
            low = high = points.ravel().tolist()
        else:
            low, high = [float(x.min()) for x in points.T], [float(x.max()) for x in points.T]
        for axis, (first, last) in enumerate(zip(low, high, strict=True)):
            edges = self._domain[axis]
            if not (edges[0] <= first and last <= edges[1] and math.isfinite(last - first)):
                x = points[:, axis]
                bad = states.reshape(-1, factors)[np.argmin(np.isfinite(x) & (edges[0] <= x) & (x <= edges[1])), axis]
                label = self.states[axis]
                raise ValueError(
                    f"{name} must be finite and inside the domain of {label}, {self.domain[label]}, got {bad:g}"
                )
        return points, shape, low, high


def _rebuild(kind: type[Model], arguments: dict[str, Any]) -> Model:
    return kind(**arguments)


def require_model(model: Any, kind: type[Model] = Model) -> None:
    if not isinstance(model, kind):
        wanted = "a model, such as CIR or Diffusion" if kind is Model else f"a {kind.__name__}"
        raise ValueError(f"model must be {wanted}, got {type(model).__name__}")


def require_one_factor(model: Any, purpose: str) -> None:
    require_model(model)
    if len(model.states) > 1 or hasattr(model, "ratings"):
        raise ValueError(f"{purpose} needs a model with one factor and no ratings, got {checks.shown(model)}")
