"""The bases on which a forward pass values its bonds, one for each level: Hermite's polynomials, or a box."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import TINY, WHOLE_LINE, Array
from ...engine import Degrees, Elements, Frame, FramedBox, GaussianTerms, Problem, WhitenedTotalDegree
from ..domain.coordinates import Sinh
from ..domain.frames import polynomials_for
from ..domain.gaussian import bond_slopes, gradient
from ..domain.stops import FARTHEST_MOVE, Laws, laws_at

# The first level aims this much short of the tolerance's exponent.
_FIRST_SHORTFALL = 1.0
# Each later one adds at least this many degrees, since the errors of odd and even ones can be alike. Where the rate
# bends, errors swing slowly with the degree, and it adds up to the second share.
DEGREES_A_LEVEL, _BENT_GROWTH = 2, 0.3
_MOST_LEVELS = 7
# The highest total degree, for one factor and for two.
HIGHEST_DEGREE = (90, 44)
# The degrees that hold a discount of this share of the spread do for bonds.
_BOND_SHARE = 0.38
# A rate that bends needs this many degrees, and the second number of times its bend for each unit of the exponent that
# is beyond the third.
_LEAST_DEGREE, _DEGREES_A_BEND, _FREE_EXPONENT = 4, 1.5, 7.0
# A narrower weight converges sooner, so the bonds' frame has the first share of the greatest variance. Where the rate
# bends it has the second, since the degrees then diverge under a half, and at least the third of that at any expiry.
_VARIANCE_SHARE, _BENT_VARIANCE_SHARE, _EXPIRY_SHARE = 0.4, 0.6, 0.8
# For each unit of bend, the second factor's degree may count once more, up to this many times.
_HEAVIEST_SECOND = 3

# Each level of a box aims at an exponent this much higher, and the first at no less than the second number.
_EXPONENT_A_LEVEL, _LEAST_EXPONENT = 1.5, 7.0
# A path that is reflected changes a price only in part, so the sides can be nearer by this much of the exponent.
_REFLECTION_GAIN = 3.0
# Points are evenly spaced until a yield's slope has changed by this power of e, and from there in a logarithm.
# Below the second bend that is the whole box.
_EVEN_BEND, _LEAST_BEND = 4.5, 0.01
# For each unit of the exponent, a side has this many points for each unit of that coordinate, and at least the second
# number for each deviation from its middle to an end.
_POINTS_A_UNIT, _POINTS_A_DEVIATION = 0.9, 0.35
# The discount on the way to its side of high rates is read at this many points in each direction.
_SAMPLES = 32
# Its matrix is stiff, and so is factorised whole. Its exponential may have this share of the level's error.
_MOST_POINTS, _EXPONENTIAL_SHARE = 3000, 0.01


def degrees_for(spread: float, bends: Array, exponent: float, level: int) -> Array:
    """Return the even total degree that holds a discount with this spread at one level, for each of the bends."""
    first = exponent - _FIRST_SHORTFALL
    for_spread = polynomials_for(spread, first)
    for_bends = _LEAST_DEGREE + _DEGREES_A_BEND * bends * max(first - _FREE_EXPONENT, 0)
    degrees = 2 * np.ceil(np.maximum(for_spread, for_bends) / 2)
    for _ in range(level):
        degrees += np.maximum(2 * np.ceil(_BENT_GROWTH * np.sqrt(bends.clip(max=1)) * degrees / 2), DEGREES_A_LEVEL)
    return degrees.astype(int)


def hermite_bases(
    problem: Problem, laws: Laws, exponent: float, reach: float, is_slowest_first: bool
) -> list[WhitenedTotalDegree]:
    """Return Hermite's polynomials in one frame that holds all the laws, or nothing if those lie too far apart."""
    frame = _frame_around(laws)
    if frame is None:
        return []
    factors = len(frame.center)
    off_center = np.square(laws.frames.within(frame).center).sum(axis=1).max() / 4  # the polynomials are larger there
    spread, bend = _BOND_SHARE * laws.spreads[-1], laws.bends[-1:]
    by_level = [degrees_for(spread, bend, exponent + off_center, level).item() for level in range(_MOST_LEVELS)]
    second_weight = _second_weight(problem, frame, bend.item()) if is_slowest_first else 1
    highest = min(HIGHEST_DEGREE[factors - 1] * math.sqrt(second_weight), HIGHEST_DEGREE[0])
    orders = [order for order in by_level if order <= highest]
    return [WhitenedTotalDegree(order, frame, Degrees(factors, order, second_weight), reach) for order in orders]


def box_bases(problem: Problem, state: Array, stops: Array, exponent: float) -> list[FramedBox]:
    """Return boxes around the laws of two factors, with the rate along their first side.

    They widen from level to level, so that the change between levels shows the cut too.
    """
    rate_slopes = -gradient(problem.periods[0].coefficient(), state.tolist())
    along = rate_slopes / (np.linalg.norm(rate_slopes) + TINY)
    laws = laws_at(problem, state, np.union1d(stops, problem.breaks), np.array([along, [-along[1], along[0]]]))
    if laws is None:
        return []
    last = laws.frames.only(-1)
    inside = laws.frames.within(last)
    deviations = np.linalg.norm(inside.axes, axis=2)
    today = np.linalg.solve(last.axes, state - last.center)

    # A long bond's yield has slopes of its own, and may bend across the rate too.
    life = max(problem.horizon - stops[-1], problem.horizon / 2)
    both = np.abs(np.array([rate_slopes, bond_slopes(problem, state.tolist(), life) / life]) @ last.axes)
    bends = (laws.bends[-1] * both.max(axis=0) / both[0, 0]).clip(_LEAST_BEND)
    coordinates = [Sinh(center, _EVEN_BEND / bend) for center, bend in zip(today.tolist(), bends.tolist(), strict=True)]

    boxes = []
    for level in range(_MOST_LEVELS):
        aim = max(exponent - _FIRST_SHORTFALL, _LEAST_EXPONENT) + _EXPONENT_A_LEVEL * level
        to_a_side = math.sqrt(2 * (aim - _REFLECTION_GAIN))
        low = (inside.center - to_a_side * deviations).min(axis=0)
        high = (inside.center + to_a_side * deviations).max(axis=0)
        high[0] = _where_discounted(problem, last, max(inside.center[:, 0].max(), today[0]), low, high, aim)
        spans = [own.of(ends).tolist() for own, ends in zip(coordinates, np.transpose([low, high]), strict=True)]
        least = _POINTS_A_DEVIATION * to_a_side
        shape = [math.ceil(aim * max(_POINTS_A_UNIT * (end - begin), least)) for begin, end in spans]
        if math.prod(shape) > _MOST_POINTS:
            break
        lines = [Elements(*own, WHOLE_LINE) for own in zip(shape, coordinates, spans, strict=True)]
        boxes.append(FramedBox(last, lines, _EXPONENTIAL_SHARE * math.exp(-aim)))
    return boxes


def _where_discounted(problem: Problem, frame: Frame, start: float, low: Array, high: Array, exponent: float) -> float:
    """Return the first coordinate, at most `high[0]`, by which paths from `start` are discounted by this exponent.

    The expected discount until a level is reached falls with that level as in the WKB approximation.
    """
    along, step = np.linspace(start, high[0], _SAMPLES, retstep=True)
    z = np.array(np.meshgrid(along, np.linspace(low[1], high[1], _SAMPLES))).reshape(2, -1)
    falls = []
    for period in problem.periods:
        offset, slopes, diffusion = GaussianTerms.of(period.terms, frame)
        drift, variance = offset[0] + slopes[0] @ z, 2 * diffusion[0, 0] + TINY
        rate = np.maximum(-period.coefficient().on(list(frame.states(z))), 0)
        falls.append((np.sqrt(drift**2 + 2 * variance * rate) - drift) / variance)
    totals = step * np.reshape(falls, (-1, _SAMPLES)).min(axis=0).cumsum()
    return float(np.interp(exponent, totals, along))


def _frame_around(laws: Laws) -> Frame | None:
    frames = laws.frames
    widest = frames.only(int(np.abs(np.linalg.det(frames.axes)).argmax()))
    middle = (frames.center.min(axis=0) + frames.center.max(axis=0)) / 2
    # Where the rate bends, discounting leaves only the tail of low rates, and the frame leans that way.
    center = middle + min(laws.bends[-1], 1) * (frames.center[-1] - middle)
    inside = frames.within(Frame(center, widest.axes))
    widening = inside.widest.max()
    if np.linalg.norm(inside.center, axis=1).max() > FARTHEST_MOVE * widening:
        return None
    if not laws.bends.any():
        return Frame(center, widest.axes * widening * math.sqrt(_VARIANCE_SHARE))
    variances = np.square(inside.axes).sum(axis=2)  # of each law, along each axis
    shares = np.maximum(_BENT_VARIANCE_SHARE * variances.max(axis=0), _EXPIRY_SHARE * variances[:-1].max(axis=0))
    return Frame(center, widest.axes * np.sqrt(shares))


def _second_weight(problem: Problem, bonds: Frame, bend: float) -> int:
    """Return how many times fewer degrees the bonds need along the second axis, along which the rate moves less."""
    first, second = np.abs(gradient(problem.periods[0].coefficient(), bonds.center.tolist()) @ bonds.axes).tolist()
    return int(max(min(first / (second + TINY), 1 + bend, _HEAVIEST_SECOND), 1))
