"""Make a model reprice a discount curve exactly."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import checks
from ..api import bond_price, require_rate
from ..data.curve import Curve, require_curve
from ..engine import Array, Breakdown, Function, Planner, propagator
from ..errors import ConvergenceError
from ..models import BlackKarasinski, Model, Piecewise, Shifted
from ..models.model import require_model
from ..models.parameters import MAX_PERIODS
from ..question import ONE, Question

_ORDERS = (64, 88, 116, 152, 200)
_TOL = 2e-11


def fit_curve(model: Model, state: Any, curve: Curve, *, shift: float | None = None) -> Model:
    """A model that, started at `state`, reprices `curve`. Use it with that same state.

    Black-Karasinski gets `r = exp(x + alpha(t)) - shift`, with `alpha` constant between the curve's
    pillars, and meets each pillar to about 1e-11. `shift`, in decimals, lets it fit negative rates.
    Any other model gets a function of time added to its rate, which makes Vasicek into Hull-White
    and CIR into CIR++, and meets the curve at every time.
    """
    require_model(model)
    require_rate(model, "fit_curve")
    require_curve(curve)
    if isinstance(model, BlackKarasinski):
        return _fit_lognormal(model, state, curve, model.shift if shift is None else checks.number("shift", shift, 0.0))
    if shift:
        raise ValueError(f"shift={shift!r} is for BlackKarasinski; other models fit negative rates without one")
    return Shifted(model.base if isinstance(model, Shifted) else model, state, curve)


def _fit_lognormal(model: BlackKarasinski, state: Any, curve: Curve, shift: float) -> BlackKarasinski:
    checks.integer("the number of pillars in curve", len(curve.times), 1, MAX_PERIODS)
    forwards, state = curve._forward(curve.times), checks.number("state", state)
    lowest = min(float(forwards.min()), state)
    if lowest <= -shift:
        where = "state" if lowest == state else f"the forward rate before {curve.times[forwards.argmin()]:g} years"
        raise ValueError(
            f"Black-Karasinski keeps rates above {0.0 - shift:g}, but {where} is {lowest:.4g}; "
            f"pass shift={math.ceil(0.5 - 100 * lowest) / 100:g} or more"
        )
    own = [model.params[name] for name in ("speed", "log_mean", "vol")]

    def with_alpha(alpha: Array) -> BlackKarasinski:
        return BlackKarasinski(*own, shift=shift, alpha=Piecewise(curve.times[:-1], alpha))

    alpha, obstacle = np.zeros(len(curve.times)), "the fit does not settle"
    for order in _ORDERS:
        try:
            with np.errstate(all="ignore"):
                alpha = _forward_induction(with_alpha(alpha), state, curve, order)
            check = bond_price(with_alpha(alpha), state, curve.times, tol=2e-10)
        except (Breakdown, ConvergenceError) as failure:
            obstacle = str(failure)
            continue
        if np.abs(check.value - curve.discounts).max() <= _TOL:
            return with_alpha(alpha)
    raise ConvergenceError(f"the curve could not be fitted ({obstacle}); try a lower vol or a larger shift")


def _forward_induction(model: BlackKarasinski, state: float, curve: Curve, order: int) -> Array:
    """Carry state prices from pillar to pillar, and solve for each `alpha` in turn."""
    points, _, low, high = model._points(state)
    problem = Question(model, ONE, curve.times).problem(low, high)
    basis, guesses = Planner(problem, 1e-13).family("chebyshev")(order), model.params["alpha"].values
    rates, prices = basis.project(Function(lambda x: np.exp(x[0]))), basis.rows(points)[0]
    undiscounted = Question(model, ONE, curve.times, discount=False).problem(low, high).periods
    starts = np.array([0.0] + [period.end for period in undiscounted[:-1]])
    alphas = []
    for pillar, (begin, end) in enumerate(zip(np.append(0.0, curve.times), curve.times, strict=False)):
        inside = np.flatnonzero((begin <= starts) & (starts < end))
        lengths = np.diff(np.append(starts[inside], end))
        moves = [basis.operator(undiscounted[index].terms, 1).dense() for index in inside.tolist()]
        # The shift discounts by a known factor, so the search is on the lognormal part alone.
        wanted = curve.discounts[pillar] * math.exp(-model.shift * end)
        before = prices.sum()
        forward = math.log(before / wanted) / (end - begin)
        level = math.exp(guesses[pillar]) if any(guesses) else forward * before / (prices @ rates)
        level, prices = _secant(prices, list(zip(moves, lengths, strict=True)), rates, wanted, level)
        alphas.append(math.log(level))
    return np.array(alphas)


def _secant(
    prices: Array, moves: list[tuple[Array, float]], rates: Array, wanted: float, level: float
) -> tuple[float, Array]:
    """The multiple of `rates` that brings the state prices to sum to `wanted`, and those prices."""
    last_level, last_gap = 0.0, math.log(prices.sum() / wanted)
    for _ in range(30):
        moved = prices
        for move, length in moves:
            moved = moved @ propagator(move - np.diag(level * rates), length)
        gap = float(np.log(moved.sum() / wanted))
        if not math.isfinite(gap) or not level > 0:
            break
        if abs(gap) < 1e-13 or gap == last_gap or abs(level - last_level) < 1e-10 * level:
            return level, moved
        step = gap * (level - last_level) / (gap - last_gap)
        level, last_level, last_gap = max(level - step, level / 10), level, gap
    raise Breakdown("no alpha meets one of the pillars")
