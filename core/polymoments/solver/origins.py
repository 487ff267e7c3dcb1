"""Where the factors of a credit call start: at given states, in their stationary law, or on weighted scenarios."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Analysis, Box, Estimate
from ..arrays import Array
from ..engine import work
from ..errors import Breakdown
from ..market import Scenarios
from ..models import STATIONARY, Dynamics, Piecewise, States, delayed, held_on, idle_until
from .checking import Axes, Settings, check_axes
from .expectations import estimate_at
from .fitted_steps import TimeLevel, with_fitted_steps
from .posing import ONE, Expectation
from .time_panels import levels_of_a_fit, refined_in_time
from .usual import SETTLING_YEARS, stationary_center

CreditState: TypeAlias = "ArrayLike | str | Scenarios | None"

# The years in which the factors settle are run within this time, which is too short to add rounding to the others.
_SETTLING_SPAN = 2.0**-10
# A switch at a later start is a `Piecewise` time, and this keeps it well within their limit.
_LATEST_START = checks.MAX_TIME / 2


class Origin(NamedTuple):
    """A call's checked `axes`, and how its factors start. Migration begins `start` years from today."""

    axes: Axes
    start: float = 0.0
    is_stationary: bool = False
    scenarios: Scenarios | None = None

    @property
    def has_states(self) -> bool:
        """Whether the factors start from states in numbers."""
        return not self.is_stationary and self.scenarios is None

    def estimate(self, expectation: Expectation, settings: Settings) -> Estimate:
        """Return the values of an expectation whose times count from today, with the axes that `estimate_at` gives."""
        dynamics = expectation.dynamics
        if (dynamics.shift or dynamics.scale or dynamics.fits) and not self.has_states:
            advice = "" if dynamics.is_intensity or dynamics.fits else ", or else rate="
            raise ValueError(f"a rate that was fitted to a curve from one state needs a state in numbers{advice}")
        if dynamics.fits:
            on_steps = functools.partial(self._on_fitted_steps, expectation)
            if _needs_only_its_integral(dynamics):
                return on_steps(TimeLevel(1), settings)
            return refined_in_time(on_steps, levels_of_a_fit(settings.tol), settings)
        if self.scenarios is not None:
            return _on_scenarios(expectation, self.scenarios, self.start, settings)
        expectation = _seen_from(expectation, self.start)
        if self.is_stationary:
            expectation = _after_settling(expectation)
        return estimate_at(expectation, self.axes.states, settings)

    def _on_fitted_steps(self, expectation: Expectation, level: TimeLevel, settings: Settings) -> Estimate:
        stepped, fit_error = with_fitted_steps(expectation.dynamics, expectation.times, level, settings.tol)
        found = estimate_at(expectation._replace(dynamics=stepped), self.axes.states, settings)
        return replace(found, error=found.error + fit_error * np.maximum(np.abs(found.value), 1))

    @np.errstate(all="ignore")
    def usual_points(self, dynamics: Dynamics, exponent: float, count: int) -> Array:
        """Return about `count` states that the factors reach within this tail exponent, and those of any scenarios."""
        given = self.axes.states.points
        if self.scenarios is not None:
            given = np.concatenate([_points_of(dynamics, self.scenarios, name) for name in self.scenarios.paths])
        horizon = SETTLING_YEARS if self.is_stationary else self.axes.times.max(initial=0)
        problem = Expectation(dynamics.undiscounted(), ONE, np.array([horizon])).problem()
        with contextlib.suppress(Breakdown):  # the call itself is then refused, with the cause
            return Analysis(problem, dynamics.region(Box.around(given))).usual_box(exponent).grid(count)
        return given


def check_origin(dynamics: Dynamics, state: CreditState, times: ArrayLike, start: float = 0.0) -> Origin:
    if state is None:
        raise ValueError(f"state must be in numbers, {STATIONARY!r} or Scenarios, got None")
    start = checks.number("start", start, 0.0, _LATEST_START)
    if isinstance(state, Scenarios):
        points = [_points_of(dynamics, state, name) for name in state.paths]
        label = " + ".join(state.paths)
        origin = Origin(_stateless_axes(dynamics, points[0][0], label, times), start, scenarios=state)
    elif isinstance(state, str):
        checks.choice("state, unless it is in numbers or is Scenarios,", state, [STATIONARY])
        _require_constant_factors(dynamics)
        axes = _stateless_axes(dynamics, np.array(stationary_center(dynamics)), STATIONARY, times)
        origin = Origin(axes, start, is_stationary=True)
    else:
        origin = Origin(check_axes(dynamics, state, times), start)
    origin.axes.require_none_before(start)
    return origin


def _needs_only_its_integral(dynamics: Dynamics) -> bool:
    """Return whether every fit is a shift and nothing is paid at default, so that one step a panel is exact."""
    is_paid_at_default = dynamics.stopped is not None or (dynamics.chain is not None and bool(dynamics.chain.sources))
    return not is_paid_at_default and all(own.scale is None for own in dynamics.fits.values())


def _seen_from(expectation: Expectation, start: float) -> Expectation:
    return expectation._replace(dynamics=expectation.dynamics.seen_from(start), times=expectation.times - start)


def _after_settling(expectation: Expectation) -> Expectation:
    """Put two periods first, which the engine replaces by the stationary mean.

    They serve to plan the basis. The first gives the factors' usual scales, and the second how far they ever go.
    """
    middle, end = expectation.dynamics.start + _SETTLING_SPAN * np.array([0.5, 1.0])
    pace = Piecewise([middle, end], [1.0, SETTLING_YEARS / (end - middle), 1.0])
    dynamics = idle_until(delayed(expectation.dynamics, _SETTLING_SPAN), end, pace)
    return expectation._replace(dynamics=dynamics, times=expectation.times + _SETTLING_SPAN, settling_periods=2)


def _on_scenarios(expectation: Expectation, scenarios: Scenarios, start: float, settings: Settings) -> Estimate:
    dynamics = expectation.dynamics
    checks.output_size(len(scenarios.paths) * math.prod(expectation.shape))
    parts = []
    for name, weight in scenarios.weights.items():
        points = _points_of(dynamics, scenarios, name)
        parts.append(_on_path(expectation, scenarios.times[: len(points)], points, start, settings) * weight)
        if not any(part.obstacle for part in parts):
            work.renew()
    mean = functools.reduce(operator.add, parts)
    if mean.slopes is not None:
        mean.slopes[-dynamics.factors :] = 0  # no state was given
    return mean


def _on_path(expectation: Expectation, ends: Array, points: Array, start: float, settings: Settings) -> Estimate:
    """Return the values on one path: the chain's matrix until the path ends, times the values from its last state."""
    dynamics, times, end, last = expectation.dynamics, expectation.times, ends.item(-1), _one_state(points[-1])

    def while_held(own_times: Array, chain_payoffs: Array) -> Estimate:
        held = Expectation(held_on(dynamics, ends, points), ONE, own_times, chain_payoffs)
        return estimate_at(_seen_from(held, start), last, Settings(settings.tol, gradient=settings.gradient))

    within, beyond = np.flatnonzero(times <= end), np.flatnonzero(times > end)
    moving = idle_until(dynamics, start) if start > end else dynamics
    later = estimate_at(_seen_from(expectation._replace(dynamics=moving, times=times[beyond]), end), last, settings)
    if start < end and len(beyond):
        later = later.premultiplied(while_held(np.array([end]), np.eye(dynamics.chain_size)))
    return Estimate.joined([later, while_held(times[within], expectation.chain_payoffs)], [beyond, within], axis=1)


def _points_of(dynamics: Dynamics, scenarios: Scenarios, name: str) -> Array:
    role = f"each state of the path {checks.shown(name)}"
    states = dynamics.space.read(scenarios.paths[name], role)
    if len(states.shape) != 1:
        raise ValueError(f"{role} must give {', '.join(dynamics.space.names)}; got shape {scenarios.paths[name].shape}")
    return states.points


def _one_state(point: Array) -> States:
    return States(point[None], (), Box.around(point[None]))


def _stateless_axes(dynamics: Dynamics, point: Array, label: str, times: ArrayLike) -> Axes:
    """Return the axes of a result that has none for the state. Its table has `label` in the states' columns."""
    times = checks.times(times)
    labels = {name: [label] for name in dynamics.space.names}
    return Axes(_one_state(point), times.flatten(), times.shape, labels, dynamics)


def _require_constant_factors(dynamics: Dynamics) -> None:
    for coefficient in dynamics.coefficients:
        for name in coefficient.expression.parameters:
            if isinstance(dynamics.params.get(name), Piecewise):
                raise ValueError(f"the factors have no stationary law, since {name} changes with time")
