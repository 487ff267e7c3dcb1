"""What a spectral-element mesh is at every order: its domains, its first elements, and the kinks that are known."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array
from ...engine import Coordinate, Timeline
from ..domain.local_coefficients import LocalCoefficients
from .analysis import Analysis
from .policy import MESH
from .transition_layers import DatedKinks


class Stage(NamedTuple):
    """The domain that serves from today until `horizon`, and the number of `elements` that each factor starts with.

    deviations_per_element: about how many deviations of the sharpest kink an element spans, after any halving.
    """

    horizon: float
    factors: Sequence[LocalCoefficients]
    elements: Sequence[int]
    deviations_per_element: float = math.inf


class ChoiceDate(NamedTuple):
    """A date with choices after today.

    read: for each choice, when its result is next read at single states: by an earlier choice of its claim, or today.
    until: the time of the nearest earlier date with any choice.
    least_deviation, greatest_deviation: how far noise smooths a kink by the nearest reading, depending on where it is.
    """

    read: Array
    until: float
    least_deviation: float = 0.0
    greatest_deviation: float = 0.0


@dataclass(frozen=True)
class MeshPlan:
    """Plain data, from which `MeshBuilder` makes the mesh of any order.

    first_exponent: the tail exponent at which the first order's domain is cut.
    stages: the longest first.
    order_shares: the share of the order that each factor gets. It is 1 for those that cross the kinks.
    payoff_kinks: for each factor, the positions in u of the payoffs' kinks that lie straight across it.
    known_kinks: the kinks that a single expectation must resolve. An induction finds its own, on its `choice_dates`.
    """

    analysis: Analysis
    first_exponent: float
    stages: Sequence[Stage]
    order_shares: Sequence[float]
    coefficient_kinks: Sequence[Sequence[float]]
    payoff_kinks: Sequence[Sequence[float]]
    known_kinks: DatedKinks | None = None
    choice_dates: Mapping[float, ChoiceDate] = field(default_factory=dict)
    is_for_induction: bool = False

    def exponent_at(self, refinement: float) -> float:
        """Return where to cut the domain of an order that is `refinement` times the first."""
        return min(self.first_exponent + MESH.exponent_gain * math.log(refinement), self.analysis.farthest)

    @property
    def across(self) -> int:
        """The first factor that crosses the kinks."""
        return self.order_shares.index(1.0)


def plan_fewest_elements(
    analysis: Analysis, coordinates: Sequence[Coordinate], margin: float = MESH.payoff_margin
) -> MeshPlan:
    """Return the mesh that has element boundaries only at kinks, so that its order alone sets its accuracy."""
    features = analysis.features
    first_exponent = analysis.tail_exponent + margin
    exponent = min(first_exponent + 2 * MESH.exponent_gain, analysis.farthest)
    factors = [LocalCoefficients(truncation, exponent) for truncation in analysis.truncations_in(coordinates)]
    stage = Stage(analysis.problem.horizon, factors, [1] * len(factors))
    coefficient_kinks, payoff_kinks = (
        [
            coordinate.of(np.array(states)).tolist()
            for coordinate, states in zip(coordinates, kinks.straight, strict=True)
        ]
        for kinks in (features.coefficients, features.payoffs)
    )
    return MeshPlan(analysis, first_exponent, [stage], [1.0] * len(factors), coefficient_kinks, payoff_kinks)


def plan_for_payoffs(analysis: Analysis, coordinates: Sequence[Coordinate]) -> MeshPlan:
    """Return the mesh of a single expectation, whose kinks are those of its formulas."""
    plan = plan_fewest_elements(analysis, coordinates)
    features, horizon = analysis.features, analysis.problem.horizon
    first_time = float(analysis.problem.times.min())
    if not features.payoffs:
        first_time = max(first_time, MESH.early_share * horizon)
    factors = plan.stages[0].factors

    middle = np.mean([local.truncation.start for local in factors], axis=1)
    points, axes = [], []
    for axis in range(len(factors)):
        for kink in [*plan.coefficient_kinks[axis], *plan.payoff_kinks[axis]]:
            points.append([*middle[:axis], kink, *middle[axis + 1 :]])
            axes.append(axis)
    u, slopes = np.reshape(points, (-1, len(factors))).T, np.eye(len(factors))[:, axes]
    known = DatedKinks.sharp(u, slopes, first_time, 0.0).joined(DatedKinks.sharp(u, slopes, horizon, 0.0))

    first_times = np.array([first_time])
    counts, spanned = zip(
        *(_elements(plan, local, 0 * first_times, first_times, MESH.fewest_elements) for local in factors), strict=True
    )
    return replace(plan, stages=[Stage(horizon, factors, counts, max(spanned))], known_kinks=known)


def plan_for_timeline(
    analysis: Analysis, coordinates: Sequence[Coordinate], timeline: Timeline, slopes: Array
) -> MeshPlan:
    """Return the mesh of an induction. `slopes` says how the values that it chooses between move with each factor."""
    plan = plan_fewest_elements(analysis, coordinates, MESH.induction_margin)
    longest = factors = [
        local.for_bonds(own) for local, own in zip(plan.stages[0].factors, analysis.bond_ranges, strict=True)
    ]
    across = _strongest_factor(factors, slopes, analysis.problem.horizon)
    shares = [1.0 if axis == across else MESH.sideways_share for axis in range(len(factors))]

    dates = _choice_dates(timeline)
    born = np.array(list(dates))
    read = np.array([date.read.max() for date in dates.values()])
    stages: list[Stage] = []
    for horizon, inside in _horizons(longest[across], born, MESH.shrinking_share[len(factors) - 1]):
        if stages:
            shorter = analysis.until(horizon)
            parts = zip(longest, shorter.truncations_in(coordinates), shorter.bond_ranges, strict=True)
            factors = [local.until(truncation, gaussian) for local, truncation, gaussian in parts]
        count, spanned = _elements(plan, factors[across], read[inside], born[inside], MESH.fewest_in_an_induction)
        counts = [count if axis == across else MESH.fewest_in_an_induction for axis in range(len(factors))]
        stages.append(Stage(horizon, factors, counts, spanned))
        variances, _ = factors[across].smoothing(factors[across].u[None], read[inside, None], born[inside, None])
        ranges = np.sqrt([variances.min(axis=1), variances.max(axis=1)]).tolist()
        for time, least, greatest in zip(born[inside].tolist(), *ranges, strict=True):
            dates[time] = ChoiceDate(dates[time].read, dates[time].until, least, greatest)
    return replace(plan, stages=stages, order_shares=shares, choice_dates=dates, is_for_induction=True)


def _elements(plan: MeshPlan, local: LocalCoefficients, read: Array, born: Array, fewest: int) -> tuple[int, float]:
    """Return how many elements suit the median of some kinks, and how many deviations of the sharpest one then spans."""
    if not len(born):
        return fewest, 0.0
    low, high = local.interval(plan.exponent_at(MESH.usual_refinement))
    widths = (high - low) / np.sort(local.deviations(read, born) + TINY)  # the domain's, in deviations of each kink
    needed = min(widths[len(born) // 2] / MESH.deviations_per_element, len(local.u))
    while needed > MESH.most_first_elements:  # so that halving ends on just the length that is needed
        needed /= 2
    count = max(math.ceil(needed), fewest)
    return count, min(widths[0] / count, MESH.deviations_per_element)


def _horizons(local: LocalCoefficients, times: Array, share: float) -> list[tuple[float, Array]]:
    """Return the horizon of each stage, the longest first, and which of the increasing `times` fall in it."""
    horizons = [local.truncation.factor.problem.horizon]
    ends = np.append(times, horizons)
    *deviations, widest = np.maximum.accumulate(local.deviations(np.zeros(len(ends)), ends)).tolist()
    for time, deviation in zip(times.tolist()[::-1], deviations[::-1], strict=True):
        if deviation < share * widest:
            horizons.append(time)
            widest = deviation
    return [(end, (begin < times) & (times <= end)) for end, begin in zip(horizons, [*horizons[1:], 0.0], strict=True)]


def _choice_dates(timeline: Timeline) -> dict[float, ChoiceDate]:
    """Return the dates with choices after today, the earliest first."""
    dates = {}
    read_by_column: dict[int, float] = {}
    until = 0.0
    for date in reversed(timeline.dates()):
        if date.choices and date.time:
            read = np.array([read_by_column.get(choice.target, 0.0) for choice in date.choices])
            dates[date.time] = ChoiceDate(read, until)
            until = date.time
            read_by_column |= {choice.target: date.time for choice in date.choices if choice.is_exchange}
    return dates


def _strongest_factor(factors: Sequence[LocalCoefficients], slopes: Array, horizon: float) -> int:
    """Return the factor whose noise moves the values the most."""
    moves = []
    for local, slope in zip(factors, slopes, strict=True):
        stretch, _ = local.truncation.coordinate.slopes(local.truncation.start[0])
        moves.append(abs(slope * stretch) * local.deviations(np.zeros(1), np.array([horizon])).item())
    return int(np.argmax(moves))
