"""What a spectral-element mesh is at every order: its domains, its first elements, and the kinks that are known."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array
from ...engine import Coordinate, Timeline
from ..domain.analysis import DomainAnalysis
from ..domain.local_coefficients import LocalCoefficients
from .analysis import Analysis
from .policy import MESH
from .transition_layers import DatedKinks, along_path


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
    least_deviation: the least that noise smooths a kink of this date before it is read, wherever it is.
    noise: the greatest deviation that builds up anywhere since `until`.
    """

    read: Array
    until: float
    least_deviation: float = 0.0
    noise: float = 0.0


@dataclass(frozen=True)
class MeshPlan:
    """The plain data from which `MeshBuilder` makes the mesh of any order.

    first_exponent: the tail exponent at which the first order's domain is cut.
    stages: the longest first.
    order_shares: the share of the order that each factor gets. It is 1 for those that cross the kinks.
    known_kinks: the kinks that a single expectation must resolve. An induction finds its own, on its `choice_dates`.
    prefers_squaring: whether small values beside large ones are worth a slower exponential.
    """

    analysis: Analysis
    first_exponent: float
    stages: Sequence[Stage]
    order_shares: Sequence[float]
    known_kinks: DatedKinks | None = None
    choice_dates: Mapping[float, ChoiceDate] | None = None
    prefers_squaring: bool = False

    def exponent_at(self, refinement: float) -> float:
        """Return where to cut the domain of an order that is `refinement` times the first."""
        return min(self.first_exponent + MESH.exponent_gain * math.log(refinement), self.analysis.farthest)


def plan_fewest_elements(analysis: Analysis, coordinates: Sequence[Coordinate], margin: float) -> MeshPlan:
    """Return the mesh that has element boundaries only at kinks, so that its order alone sets its accuracy."""
    first_exponent = analysis.tail_exponent + margin
    tabulated = min(first_exponent + MESH.tabulated_margin, analysis.farthest)
    factors = [LocalCoefficients(truncation, tabulated) for truncation in analysis.truncations_in(coordinates)]
    stage = Stage(analysis.problem.horizon, factors, [1] * analysis.factors)
    return MeshPlan(analysis, first_exponent, [stage], [1.0] * analysis.factors)


def plan_for_payoffs(analysis: Analysis, coordinates: Sequence[Coordinate], extra_margin: float = 0.0) -> MeshPlan:
    """Return the mesh of a single expectation, whose kinks are those of its formulas."""
    plan = plan_fewest_elements(analysis, coordinates, MESH.payoff_margin + extra_margin)
    features, (horizon, factors, _, _) = analysis.features, plan.stages[0]
    first_time = max(analysis.problem.times.min(), 0.0 if features.payoffs else MESH.early_share * horizon)

    middle = [sum(local.truncation.start) / 2 for local in factors]
    points, axes = [], []
    for axis, coordinate in enumerate(coordinates):
        for state in [*features.coefficients.straight[axis], *features.payoffs.straight[axis]]:
            points.append([*middle[:axis], coordinate.of(state), *middle[axis + 1 :]])
            axes.append(axis)
    u = np.reshape(points, (-1, analysis.factors)).T
    slopes = np.eye(analysis.factors)[:, axes]
    known = DatedKinks.sharp(u, slopes, first_time, 0.0).joined(DatedKinks.sharp(u, slopes, horizon, 0.0))

    fewest = MESH.fewest_with_a_middle if len(set(axes)) > 1 else MESH.fewest_elements
    sizes = [_elements(plan, local, np.zeros(1), np.array([first_time]), fewest) for local in factors]
    counts, spanned = map(list, zip(*sizes, strict=True))
    if analysis.factors == 1 and features.payoffs:
        known = along_path(known, factors[0])
    shares = [1.0] * analysis.factors
    has_oblique_kinks = features.payoffs.oblique or features.coefficients.oblique
    if analysis.factors > 1 and len(set(axes)) == 1 and not has_oblique_kinks:
        sideways = 1 - axes[0]
        counts[sideways] = fewest
        shares[sideways] = max(spanned[sideways] / max(spanned), MESH.sideways_share)
    stage = Stage(horizon, factors, counts, max(spanned))
    return replace(plan, stages=[stage], order_shares=shares, known_kinks=known, prefers_squaring=extra_margin > 0)


def plan_for_timeline(
    analysis: Analysis, coordinates: Sequence[Coordinate], timeline: Timeline, slopes: Array
) -> MeshPlan:
    """Return the mesh of an induction. `slopes` says how the values that it chooses between move with each factor."""
    plan = plan_fewest_elements(analysis, coordinates, MESH.induction_margin)
    widest = factors = _narrowed(plan.stages[0].factors, analysis, coordinates)
    across = _strongest_factor(factors, slopes) if analysis.factors > 1 else 0
    shares = [1.0 if axis == across else MESH.sideways_share for axis in range(analysis.factors)]

    dates = _choice_dates(timeline)
    born = np.array(list(dates))
    read = np.array([date.read.max() for date in dates.values()])
    stages: list[Stage] = []
    for horizon, inside in _horizons(widest[across], born, MESH.shrinking_share[analysis.factors - 1]):
        if stages:
            factors = _narrowed(widest, analysis.until(horizon), coordinates)
        local = factors[across]
        counts = [MESH.fewest_with_a_middle] * analysis.factors
        counts[across], spanned = _elements(plan, local, read[inside], born[inside], MESH.fewest_with_a_middle)
        stages.append(Stage(horizon, factors, counts, spanned))
        least = local.deviations_anywhere(read[inside], born[inside]).min(axis=1)
        noise = local.deviations_anywhere(np.append(0.0, born)[:-1][inside], born[inside]).max(axis=1)
        for time, *deviations in zip(born[inside].tolist(), least.tolist(), noise.tolist(), strict=True):
            dates[time] = ChoiceDate(dates[time].read, dates[time].until, *deviations)
    return replace(plan, stages=stages, order_shares=shares, choice_dates=dates)


def _narrowed(
    factors: Sequence[LocalCoefficients], analysis: DomainAnalysis, coordinates: Sequence[Coordinate]
) -> list[LocalCoefficients]:
    """Return the factors on the domain of `analysis`, whose horizon may be shorter, as narrow as bonds allow."""
    parts = zip(factors, analysis.truncations_in(coordinates), analysis.bond_ranges, strict=True)
    return [LocalCoefficients(own, local.exponent, gaussian, local.truncation) for local, own, gaussian in parts]


def _elements(plan: MeshPlan, local: LocalCoefficients, read: Array, born: Array, fewest: int) -> tuple[int, float]:
    """Return how many elements suit the median kink, and how many deviations of the sharpest one each then spans."""
    if not len(born):
        return fewest, 0.0
    low, high = local.interval(plan.exponent_at(MESH.usual_refinement))
    widths = (high - low) / np.sort(local.deviations(read, born) + TINY)  # the domain's, in deviations of each kink
    needed = min(widths[len(born) // 2] / MESH.deviations_per_element, len(local.u))
    while needed > MESH.most_first_elements:  # so that halving ends on just the length that is needed
        needed /= 2
    count = max(math.ceil(needed), fewest)
    return count, min(widths[0] / fewest, MESH.deviations_per_element)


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


def _strongest_factor(factors: Sequence[LocalCoefficients], slopes: Array) -> int:
    """Return the factor whose noise moves the values the most."""
    moves = []
    for local, slope in zip(factors, slopes, strict=True):
        stretch, _ = local.truncation.coordinate.slopes(local.truncation.start[0])
        deviation = local.deviations(np.zeros(1), np.array([local.truncation.factor.horizon])).item()
        moves.append(abs(slope * stretch) * deviation)
    return int(np.argmax(moves))
