"""Make a model reprice a discount curve exactly."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Survey, family
from ..arrays import Array
from ..engine import Function, propagator
from ..errors import Breakdown, ConvergenceError
from ..market import Curve, forward_rates, require_curve
from ..models import MAX_PERIODS, Model, Piecewise, RateScaling, Shifted, entries, require_rate
from ..pricing import bond_price
from ..solver import ONE, Expectation, without_advice

# Grids to fit on, in turn, until an independent solve confirms each pillar to within `_FIT_TOL`.
_ORDERS = (64, 88, 116, 152, 200)
_FIT_TOL = 2e-11
# What that solve is asked for. Its values are far better than this, and a tighter request is often refused.
_CHECK_TOL = 2e-10
# The grid spans enough that what is cut off stays well below the fit's tolerance.
_SPAN_TOL = 1e-13
# A pillar is met when the log of its price is this close, or when the level moves by less than this share.
_PILLAR_TOL = 1e-13
_LEVEL_TOL = 1e-10
_MAX_SECANT_STEPS = 30
# One step may divide the level by at most this, which keeps it positive.
_LARGEST_FALL = 10


def fit_curve(model: Model, state: ArrayLike, curve: Curve, *, shift: float | None = None) -> Model:
    """A model that, started at `state`, reprices `curve`. Use it with that same state.

    Black-Karasinski gets `r = exp(x + alpha(t)) - shift`, with `alpha` constant between the curve's
    pillars, and meets each pillar to about 1e-11. `shift`, in decimals, lets it fit negative rates.
    Any other model gets a function of time added to its rate, which makes Vasicek into Hull-White
    and CIR into CIR++, and meets the curve at every time.
    """
    require_rate(model, "fit_curve")
    require_curve(curve)
    scaling = model.rate_scaling
    if scaling is not None:
        shift = scaling.shift if shift is None else checks.number("shift", shift, 0.0)
        return _fit_by_scaling(scaling, state, curve, shift)
    if shift:
        raise ValueError(f"shift={shift!r} is for BlackKarasinski; other models fit negative rates without one")
    return Shifted(model.underlying, state, curve)


@without_advice()
def _fit_by_scaling(scaling: RateScaling, state: ArrayLike, curve: Curve, shift: float) -> Model:
    checks.integer("the number of pillars in curve", len(curve.times), 1, MAX_PERIODS)
    state = checks.number("state", state)
    _require_rates_above(-shift, state, curve)

    def with_alpha(alpha: Array) -> Model:
        return scaling.build(shift, Piecewise(curve.times[:-1], alpha))

    model = with_alpha(np.zeros(len(curve.times)))
    obstacle = "the fit does not settle"
    for order in _ORDERS:
        try:
            model = with_alpha(_forward_induction(model, state, curve, shift, order))
            prices = bond_price(model, state, curve.times, tol=_CHECK_TOL).value
        except (Breakdown, ConvergenceError) as failure:
            obstacle = str(failure)
            continue
        if np.abs(prices - curve.discounts).max() <= _FIT_TOL:
            return model
    raise ConvergenceError(f"the curve could not be fitted ({obstacle})")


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


@np.errstate(all="ignore")
def _forward_induction(model: Model, state: float, curve: Curve, shift: float, order: int) -> Array:
    """Carry state prices from pillar to pillar, and solve for each `alpha` in turn. The model's own are the guess."""
    dynamics = model.dynamics
    today = dynamics.space.read(state)
    survey = Survey(Expectation(dynamics, ONE, curve.times).problem(), dynamics.region(today.box), _SPAN_TOL)
    basis = family(survey, "chebyshev")(order)
    rates = basis.project(Function(lambda x: np.exp(np.asarray(x[0]))))
    periods = dynamics.undiscounted().periods(curve.times[-1])
    starts = np.array([0.0] + [period.end for period in periods[:-1]])
    guesses = entries(model.params["alpha"])

    prices = basis.rows(today.points)[0]
    alphas = []
    for pillar, (begin, end) in enumerate(itertools.pairwise([0.0, *curve.times])):
        inside = np.flatnonzero((begin <= starts) & (starts < end))
        lengths = np.diff(np.append(starts[inside], end))
        generators = [basis.operator(periods[index].terms, 1).dense() for index in inside.tolist()]
        # The shift discounts by a known factor, so the search is on the lognormal part alone.
        wanted = curve.discounts[pillar] * math.exp(-shift * end)
        if guesses.any():
            level = math.exp(guesses[pillar])
        else:  # the level at which the mean rate at the start is the forward rate
            forward = math.log(prices.sum() / wanted) / (end - begin)
            level = forward * prices.sum() / (prices @ rates)
        level, prices = _secant(prices, list(zip(generators, lengths, strict=True)), rates, wanted, level)
        alphas.append(math.log(level))
    return np.array(alphas)


def _secant(
    prices: Array,
    steps: list[tuple[Array, float]],
    rates: Array,
    wanted: float,
    level: float,
) -> tuple[float, Array]:
    """The multiple of `rates` that brings the state prices to sum to `wanted`, and those prices.

    `steps` are the generators that they pass through, each with its length of time.
    """
    last_level = 0.0
    last_gap = math.log(prices.sum() / wanted)
    for _ in range(_MAX_SECANT_STEPS):
        moved = prices
        for generator, length in steps:
            moved = moved @ propagator(generator - np.diag(level * rates), length)
        gap = float(np.log(moved.sum() / wanted))
        if not math.isfinite(gap) or not level > 0:
            break
        if abs(gap) < _PILLAR_TOL or gap == last_gap or abs(level - last_level) < _LEVEL_TOL * level:
            return level, moved
        step = gap * (level - last_level) / (gap - last_gap)
        last_level, last_gap = level, gap
        level = max(level - step, level / _LARGEST_FALL)
    raise Breakdown("no alpha meets one of the pillars")
