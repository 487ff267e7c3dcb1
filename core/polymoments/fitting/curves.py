"""Make a model reprice a discount curve exactly."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import (
    ONE_DEVIATION,
    Analysis,
    Controller,
    Goal,
    Job,
    Plan,
    Probes,
    family,
    quick_hermite_family,
)
from ..arrays import Array
from ..engine import Approximation, Basis, Taylor
from ..errors import Breakdown, ConvergenceError
from ..market import Curve, forward_rates, require_curve
from ..models import MAX_PERIODS, Dynamics, Model, RateScaling, Shifted, require_rate
from ..solver import ONE, Expectation, without_advice
from .pillars import Pillars

# The orders to fit on, until the pillars' prices have an error below `_FIT_TOL`, which leaves about 1e-11.
# Hermite's basis needs far fewer points than a grid, unless the rate spreads very widely.
_HERMITE_ORDERS = (12, 16, 22, 30, 40, 52, 64, 82)
_GRID_ORDERS = (48, 64, 88, 116, 152, 200, 264)
_FIT_TOL = 1e-10
# In a search alpha is only the first guess for the rate's scale, and this does for it.
_GUESS_TOL = 1e-4
# Each order gains several digits, so little of the change before last need stay in the error.
_MEMORY = 0.01
# The grid spans enough that what is cut off stays well below the fit's tolerance.
_SPAN_TOL = 1e-13
# The misses do not depend on the state, so they are compared on the basis of a single constant.
_CONSTANT = Taylor(1, [0.0], [1.0])


def fit_curve(model: Model, state: ArrayLike, curve: Curve, *, shift: float | None = None) -> Model:
    """Return a model that, started at `state`, reprices `curve`. Use it with that same state.

    Black-Karasinski gets `r = exp(x + alpha(t)) - shift`, where `shift`, in decimals, lets it fit negative rates.
    Any other model gets a function of time added to its rate, which makes Vasicek into Hull-White
    and CIR into CIR++. Each meets the curve at every time.
    """
    require_rate(model, "fit_curve")
    require_curve(curve)
    scaling = model.rate_scaling
    if scaling is not None:
        shift = scaling.shift if shift is None else checks.number("shift", shift, 0.0)
        return _Scaling(scaling, state, curve, shift).fitted()
    if shift:
        raise ValueError(f"shift={shift!r} is for BlackKarasinski; other models fit negative rates without one")
    return Shifted(model.underlying, state, curve)


def fitted_for_a_search(model: Model, state: ArrayLike, curve: Curve, tol: float) -> Model:
    """Return what `fit_curve` does, but sooner: a lognormal model's bonds are only within `tol` of the curve."""
    scaling = model.rate_scaling
    if scaling is None:
        return fit_curve(model, state, curve)
    return _Scaling(scaling, state, curve, scaling.shift).fitted(_GUESS_TOL, tol)


class _Scaling:
    """The search for the `alpha` of one model and curve."""

    def __init__(self, scaling: RateScaling, state: ArrayLike, curve: Curve, shift: float) -> None:
        checks.integer("the number of pillars in curve", len(curve.times), 1, MAX_PERIODS)
        _require_rates_above(-shift, checks.number("state", state), curve)
        self._scaling = scaling
        self._state = state
        self._curve = curve
        self._shift = shift

    @without_advice()
    @np.errstate(all="ignore")
    def fitted(self, alpha_tol: float = _FIT_TOL, scale_tol: float = 0.0) -> Model:
        try:
            at_pillars = self._model(self._refined_alpha(alpha_tol)).rate_scaling
        except Breakdown as breakdown:
            raise ConvergenceError(f"the curve could not be fitted ({breakdown})") from None
        assert at_pillars is not None
        return at_pillars.with_fit(self._state, self._curve, scale_tol)

    def _refined_alpha(self, tol: float) -> Array:
        """Fit at successive orders. Each first prices the fit of the one before, and what it misses is their change."""
        analysis, pillars = self._start()
        misses = [np.zeros(len(self._curve.times))]

        def run(plan: Plan, order: int, directions: Array | None) -> Approximation:
            misses.append(pillars.meet(plan.family(order)))
            return Approximation(_CONSTANT, np.sum(misses, axis=0).reshape(1, 1, -1, 1, 1))

        def grid(order: int) -> Basis:
            return family(self._analysis(self._model(pillars.alpha).dynamics), "chebyshev")(order)

        hermite = Plan(quick_hermite_family(analysis), _HERMITE_ORDERS, patience=2, memory=_MEMORY, is_expensive=True)
        grids = Plan(grid, _GRID_ORDERS, memory=_MEMORY)
        assessment = Controller().solve([hermite, grids], Job(run, Probes.inside(analysis), Goal(tol)))
        if not assessment.met:
            raise Breakdown(assessment.obstacle)
        return pillars.alpha

    def _start(self) -> tuple[Analysis, Pillars]:
        """Return where the process goes with one alpha for all, and a first guess that errs towards low rates."""
        curve = self._curve
        logs = np.log(forward_rates(curve, curve.times) + self._shift)
        dynamics = self._scaling.build(self._shift, curve.times[-1:], np.zeros(1)).dynamics
        high = self._analysis(dynamics.undiscounted()).box(ONE_DEVIATION).high[0]
        level = self._scaling.build(self._shift, curve.times[-1:], logs[-1:] - high).dynamics
        today = dynamics.space.read(self._state).points
        return self._analysis(level), Pillars(dynamics, today, curve, self._shift, logs - high)

    def _analysis(self, dynamics: Dynamics) -> Analysis:
        box = dynamics.space.read(self._state).box
        return Analysis(Expectation(dynamics, ONE, self._curve.times).problem(), dynamics.region(box), _SPAN_TOL)

    def _model(self, alpha: Array) -> Model:
        return self._scaling.build(self._shift, self._curve.times, alpha)


def _require_rates_above(floor: float, state: float, curve: Curve) -> None:
    forwards = forward_rates(curve, curve.times)
    lowest = min(float(forwards.min()), state)
    if lowest > floor:
        return
    where = "state" if lowest == state else f"the forward rate before {curve.times[forwards.argmin()]:g} years"
    enough = math.ceil(0.5 - 100 * lowest) / 100  # a whole percent, with half of one to spare
    raise ValueError(
        f"Black-Karasinski keeps rates above {floor + 0.0:g}, but {where} is {lowest:.4g}; "
        f"pass shift={enough:g} or more"
    )
