"""Make a model reprice a discount curve exactly."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import checks
from ..api import bond_price, require_rate
from ..data.curve import Curve, require_curve
from ..engine import Array, Breakdown, Planner, propagator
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
    rates, prices = np.exp(basis.grid[0]), basis.rows(points)[0]  # type: ignore[attr-defined]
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
        level = (
            math.exp(guesses[pillar])
            if any(guesses)
            else math.log(before / wanted) / (end - begin) * before / (prices @ rates)
        )
        history: list[tuple[float, float]] = [(0.0, math.log(before / wanted))]
        for _ in range(30):
            moved = prices
            for move, length in zip(moves, lengths, strict=True):
                moved = moved @ propagator(move - np.diag(level * rates), length)
            gap = float(np.log(moved.sum() / wanted))
            if not math.isfinite(gap) or not level > 0:
                raise Breakdown(f"no alpha meets the pillar at {end:g} years")
            if abs(gap) < 1e-13 or gap == history[-1][1]:
                break
            history.append((level, gap))
            level = max(level - gap * (level - history[-2][0]) / (gap - history[-2][1]), level / 10)
        prices = moved
        alphas.append(math.log(level))
    return np.array(alphas)
