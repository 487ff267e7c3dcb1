"""Make a model reprice a discount curve exactly."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate, Survey, family
from ..arrays import Array
from ..engine import Function, Term, propagator
from ..errors import Breakdown, ConvergenceError
from ..market import Curve, forward_rates, require_curve
from ..models import ALPHA, MAX_PERIODS, Dynamics, Model, RateScaling, Shifted, entries, require_rate
from ..pricing import bond_price
from ..solver import ONE, Expectation, Settings, checked, estimate_at, without_advice

# Bases to fit on, in turn, until an independent solve confirms each pillar to within `_FIT_TOL`.
# Hermite's needs far fewer points than a grid, unless the rate spreads very widely.
_HERMITE_ORDERS = (24, 34, 46, 62, 82)
_GRID_ORDERS = (64, 88, 116, 152, 200)
_FIT_TOL = 2e-11
# A finer fit is much the same model, so that solve is given up once it has been refused this many times.
_MOST_REFUSALS = 2
# A fit on Hermite's basis is worth that solve once its alpha is this close to that of the order before.
# The basis is given up once that change is too large to get there, falling by the second factor with each order.
_SETTLED_ALPHA = 1e-8
_HOPED_PACE = 30.0
# Past this order, it is no quicker than a grid at pricing the pillars.
_HIGHEST_HERMITE = 106
# For a search, Hermite's basis has this many points, and the second number more for each rung of its prices.
_ROUGH_POINTS, _ROUGH_POINTS_A_RUNG = 14, 4
# What the confirming solve is asked for. Its values are far better than this, and a tighter request is often refused.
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


def roughly_fitted(model: Model, state: ArrayLike, curve: Curve, rung: int) -> Model:
    """As `fit_curve`, for a search that prices at this `rung`. Any `alpha` is found at one order, and not checked."""
    scaling = model.rate_scaling
    if scaling is None:
        return fit_curve(model, state, curve)
    start = _unscaled(scaling, state, curve, scaling.shift)
    try:
        return _forward_induction(start, state, curve, "hermite", rough_order(rung))
    except Breakdown as breakdown:
        raise ConvergenceError(f"the curve could not be fitted ({breakdown})") from None


def rough_order(rung: int) -> int:
    return _ROUGH_POINTS + _ROUGH_POINTS_A_RUNG * rung


@without_advice()
@np.errstate(all="ignore")
def pillar_prices(dynamics: Dynamics, state: ArrayLike, pillars: Array, settings: Settings) -> Estimate:
    """Bond prices in a model that has a `RateScaling`. Hermite's basis is tried first."""
    bonds, today = Expectation(dynamics, ONE, pillars), dynamics.space.read(state)

    def attempt(settings: Settings) -> Estimate:
        return estimate_at(bonds, today, settings)[0, :, 0, 0]

    if settings.order:
        return attempt(settings)
    with contextlib.suppress(ConvergenceError):
        return checked(attempt, settings._replace(basis="hermite", highest_order=_HIGHEST_HERMITE))
    return checked(attempt, settings)


@without_advice()
def _fit_by_scaling(scaling: RateScaling, state: ArrayLike, curve: Curve, shift: float) -> Model:
    model = _unscaled(scaling, state, curve, shift)
    with contextlib.suppress(Breakdown, ConvergenceError):
        for settled in _settled_on_hermite(model, state, curve):
            if _meets(curve, pillar_prices(settled.dynamics, state, curve.times, Settings(_CHECK_TOL)).value):
                return settled

    obstacle = "the fit does not settle"
    refusals = 0
    for order in _GRID_ORDERS:
        try:
            model = _forward_induction(model, state, curve, "chebyshev", order)
            if _meets(curve, bond_price(model, state, curve.times, tol=_CHECK_TOL).value):
                return model
        except (Breakdown, ConvergenceError) as failure:
            obstacle = str(failure)
            refusals += isinstance(failure, ConvergenceError)
            if refusals == _MOST_REFUSALS:
                break
    raise ConvergenceError(f"the curve could not be fitted ({obstacle})")


def _settled_on_hermite(model: Model, state: ArrayLike, curve: Curve) -> Iterator[Model]:
    first, *orders = _HERMITE_ORDERS
    model = _forward_induction(model, state, curve, "hermite", first)
    for done, order in enumerate(orders, start=1):
        before = entries(model.params[ALPHA])
        model = _forward_induction(model, state, curve, "hermite", order)
        change = np.abs(entries(model.params[ALPHA]) - before).max()
        if change > _SETTLED_ALPHA * _HOPED_PACE ** (len(orders) - done):
            return
        if change <= _SETTLED_ALPHA:
            yield model


def _meets(curve: Curve, prices: Array) -> bool:
    return bool(np.abs(prices - curve.discounts).max() <= _FIT_TOL)


def _unscaled(scaling: RateScaling, state: ArrayLike, curve: Curve, shift: float) -> Model:
    """The model with an `alpha` of 0 up to each pillar, if some other `alpha` can meet the curve."""
    checks.integer("the number of pillars in curve", len(curve.times), 1, MAX_PERIODS)
    _require_rates_above(-shift, checks.number("state", state), curve)
    return scaling.build(shift, curve.times, np.zeros(len(curve.times)))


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
def _forward_induction(model: Model, state: ArrayLike, curve: Curve, name: str, order: int) -> Model:
    """Carry state prices from pillar to pillar, and solve for each `alpha` in turn. The model's own are the guess."""
    assert model.rate_scaling is not None
    dynamics, shift = model.dynamics, model.rate_scaling.shift
    today = dynamics.space.read(state)
    survey = Survey(Expectation(dynamics, ONE, curve.times).problem(), dynamics.region(today.box), _SPAN_TOL)
    basis = family(survey, name)(order)
    ones = basis.project(survey.problem.payoffs[0])
    rates = basis.operator([Term(Function(lambda x: np.exp(np.asarray(x[0]))), ())], 1).dense()
    periods = dynamics.undiscounted().periods(curve.times[-1])
    starts = np.array([0.0] + [period.end for period in periods[:-1]])
    guesses = entries(model.params[ALPHA])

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
            forward = float(np.log(prices @ ones / wanted)) / (end - begin)
            level = forward * (prices @ ones) / (prices @ rates @ ones)
        level, prices = _secant(prices, list(zip(generators, lengths, strict=True)), rates, ones / wanted, level)
        alphas.append(math.log(level))
    return model.rate_scaling.build(shift, curve.times, np.array(alphas))


def _secant(
    prices: Array,
    steps: list[tuple[Array, float]],
    rates: Array,
    payoff: Array,
    level: float,
) -> tuple[float, Array]:
    """The multiple of the matrix `rates` that makes `payoff` worth 1, and the state prices then.

    `steps` are the generators that they pass through, each with its length of time.
    """
    last_level = 0.0
    last_gap = float(np.log(prices @ payoff))
    for _ in range(_MAX_SECANT_STEPS):
        moved = prices
        for generator, length in steps:
            moved = moved @ propagator(generator - level * rates, length)
        gap = float(np.log(moved @ payoff))
        if not math.isfinite(gap) or not level > 0:
            break
        if abs(gap) < _PILLAR_TOL or gap == last_gap or abs(level - last_level) < _LEVEL_TOL * level:
            return level, moved
        step = gap * (level - last_level) / (gap - last_gap)
        last_level, last_gap = level, gap
        level = max(level - step, level / _LARGEST_FALL)
    raise Breakdown("no alpha meets one of the pillars")
