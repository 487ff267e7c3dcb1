"""Where the scale of a lognormal rate comes from: a fit to a curve at every date, or that with its derivatives."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..engine import IMAGINARY_STEP, Pieces
from ..errors import Breakdown
from ..market import Curve, require_curve
from .dynamics import ALPHA, Dynamics
from .model import Model
from .parameters import Piecewise, Slot, scalars_at
from .scales import Scale, fitted_scale, moves_of_scale


class CurveFit:
    """The rate's scale with which `base`, started at `state`, meets `curve` at every date.

    `base` is a Black-Karasinski model whose `alpha` meets the pillars. The scale is solved for when it is first needed.
    A model whose `alpha` differs from that of `base` has its rate scaled by the difference too.

    tol: what the scale may leave in a bond's price. Only a search raises it from 0, and it is never stored.
    """

    def __init__(self, base: Model, state: ArrayLike, curve: Curve) -> None:
        require_curve(curve)
        alpha = base.params.get(ALPHA) if isinstance(base, Model) and base.rate_scaling is not None else None
        if not isinstance(alpha, Piecewise) or base.dynamics.scale is not None:
            raise ValueError("the base of a fit must be a BlackKarasinski model with a Piecewise alpha and no fit")
        self.base = base
        base.dynamics.space.read_one(state)
        self.state: float = np.asarray(state, float).item()
        self.curve = curve
        self.alpha = alpha
        self.tol = 0.0
        self._solved: dict[float, Scale | Breakdown] = {}

    def until(self, dynamics: Dynamics, horizon: float, bump: Slot | None = None) -> tuple[Pieces, float]:
        # A few ends serve all horizons, so that a result does not depend on which calls came before.
        end = min([2.0 ** math.ceil(math.log2(max(horizon, 1.0))), *self.curve.times[self.curve.times >= horizon][:1]])
        if end not in self._solved:
            self._solved[end] = self._solve(end)
        solved = self._solved[end]
        if isinstance(solved, Breakdown):
            raise Breakdown(f"the curve could not be met between its pillars: {solved}")
        (bounds, coefficients), error = solved
        begins = bounds[:-1].tolist()
        fitted = np.take(self.alpha.values, np.searchsorted(self.alpha.times, begins, side="right"))
        own = np.array([scalars_at({ALPHA: dynamics.params[ALPHA]}, begin, bump)[ALPHA] for begin in begins])
        return Pieces(bounds, coefficients * np.exp(own - fitted)[:, None]), error

    def _solve(self, horizon: float) -> Scale | Breakdown:
        dynamics, scaling = self.base.dynamics, self.base.rate_scaling
        assert scaling is not None
        try:
            today = dynamics.space.read(self.state).points
            return fitted_scale(dynamics, today, self.curve, scaling.shift, horizon, self.tol)
        except Breakdown as breakdown:
            return breakdown

    def __reduce__(self) -> tuple[object, ...]:
        return CurveFit, (self.base, self.state, self.curve)

    def __repr__(self) -> str:
        return f"CurveFit(base={self.base!r}, state={self.state!r}, curve={self.curve!r})"


class MovingScale:
    """The scale of `dynamics` until `horizon`, which moves so that bonds from the point `today` keep to their curve.

    A bump in one of its slots holds that curve.
    in_parallel: the coefficients of the first and second derivatives in a parallel move of the zero rates.
    by_pillar: those of the derivative in the zero rate of each of `pillars`.
    move_error: what the derivatives may leave in those of a bond's price, which is about `tol` or less.
    """

    def __init__(self, dynamics: Dynamics, today: Array, pillars: Array, horizon: float, tol: float = 0.0) -> None:
        if dynamics.scale is None:
            scale, self._error = _constant_between_changes(dynamics, horizon), 0.0
        else:
            scale, self._error = dynamics.scale.until(dynamics, horizon)
        self.curve = dynamics.fitted_curve
        self.state = None if dynamics.scale is None else dynamics.scale.state
        plain = dynamics._replace(scale=None)
        (self._bounds, functions), self.move_error = moves_of_scale(plain, today, scale, pillars, dynamics.slots, tol)
        self._value, second, first, *others = functions
        self.in_parallel = first, second
        self.by_pillar = np.array(others[: len(pillars)])
        self._by_slot = dict(zip(dynamics.slots, others[len(pillars) :], strict=True))

    def until(self, dynamics: Dynamics, horizon: float, bump: Slot | None = None) -> tuple[Pieces, float]:
        coefficients = self._value if bump is None else self._value + 1j * IMAGINARY_STEP * self._by_slot[bump]
        return Pieces(self._bounds, coefficients), self._error


def _constant_between_changes(dynamics: Dynamics, horizon: float) -> Pieces:
    ends, alphas = zip(*((end, scalars[ALPHA]) for end, scalars in dynamics.schedule(horizon)), strict=True)
    return Pieces(np.array([0.0, *ends[:-1], horizon]), np.exp(alphas)[:, None])
