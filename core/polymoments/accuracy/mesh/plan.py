"""What a spectral-element mesh is at every order: its domains, its first elements, and the kinks that are known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Array
from ...engine import Coordinate, Timeline
from ..domain.analysis import DomainAnalysis
from ..domain.local_coefficients import LocalCoefficients
from .analysis import Analysis
from .policy import MESH
from .schedule import ChoiceTimes, Schedule, Stage, schedule_of
from .transition_layers import DatedKinks, along_path

# With no noise, no number of elements would do. Any count past this one is as good as another.
_MOST_NEEDED = 129


@dataclass(frozen=True)
class MeshPlan:
    """The plain data from which `MeshBuilder` makes the mesh of any order.

    first_exponent: the tail exponent at which the first order's domain is cut.
    stages: the longest first.
    order_shares: the share of the order that each factor gets. It is 1 for those that cross the kinks.
    known_kinks: the kinks that a single expectation must resolve. An induction finds its own, along its `schedule`.
    prefers_squaring: whether small values beside large ones are worth a slower exponential.
    """

    analysis: Analysis
    first_exponent: float
    stages: Sequence[Stage]
    order_shares: Sequence[float]
    known_kinks: DatedKinks | None = None
    schedule: Schedule | None = None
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
    features, (horizon, factors, *_) = analysis.features, plan.stages[0]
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
    analysis: Analysis, coordinates: Sequence[Coordinate], timeline: Timeline, slopes: Array, breaks: Sequence[float]
) -> MeshPlan:
    """Return the mesh of an induction whose generator changes at `breaks`.

    `slopes` says how the values that it chooses between move with each factor.
    """
    margin = MESH.induction_margin if timeline.close_gaps is None else MESH.close_margin
    plan = plan_fewest_elements(analysis, coordinates, margin)
    widest = factors = _narrowed(plan.stages[0].factors, analysis, coordinates)
    across = _strongest_factor(factors, slopes) if analysis.factors > 1 else 0
    shares = [1.0 if axis == across else MESH.sideways_share for axis in range(analysis.factors)]

    times = ChoiceTimes.of(timeline)
    stages: list[Stage] = []
    shrinking_share = MESH.shrinking_share[analysis.factors - 1]
    if timeline.close_gaps is not None:
        shrinking_share = max(shrinking_share, MESH.close_shrinking_share)
    for horizon, inside in _horizons(widest[across], times.born, shrinking_share):
        if stages:
            factors = _narrowed(widest, analysis.until(horizon), coordinates)
        read, born = times.read[inside], times.born[inside]
        if analysis.factors == 1:
            stages.append(_stage_on_a_line(plan, Stage(horizon, factors, []), read, born, timeline.count))
            continue
        counts = [MESH.fewest_with_a_middle] * analysis.factors
        counts[across], spanned = _elements(plan, factors[across], read, born, MESH.fewest_with_a_middle)
        stages.append(Stage(horizon, factors, counts, spanned))
    schedule = schedule_of(timeline, times, stages, across, breaks)
    return replace(plan, stages=stages, order_shares=shares, schedule=schedule)


def _narrowed(
    factors: Sequence[LocalCoefficients], analysis: DomainAnalysis, coordinates: Sequence[Coordinate]
) -> list[LocalCoefficients]:
    """Return the factors on the domain of `analysis`, whose horizon may be shorter, as narrow as bonds allow."""
    parts = zip(factors, analysis.truncations_in(coordinates), analysis.bond_ranges, strict=True)
    return [LocalCoefficients(own, local.exponent, gaussian, local.truncation) for local, own, gaussian in parts]


def _count(width: float, fewest: int, most: int) -> int:
    needed = min(width / MESH.deviations_per_element, _MOST_NEEDED)
    while needed > most:  # so that halving ends on just the length that is needed
        needed /= 2
    return max(math.ceil(needed), fewest)


def _elements(plan: MeshPlan, local: LocalCoefficients, read: Array, born: Array, fewest: int) -> tuple[int, float]:
    """Return how many elements suit the median kink, and how many deviations of the sharpest one each then spans."""
    if not len(born):
        return fewest, 0.0
    low, high = local.interval(plan.exponent_at(MESH.usual_refinement))
    widths = (high - low) / np.sort(local.deviations(read, born) + TINY)  # the domain's, in deviations of each kink
    count = _count(widths[len(born) // 2], fewest, MESH.most_first_elements)
    return count, min(widths[0] / fewest, MESH.deviations_per_element)


def _stage_on_a_line(plan: MeshPlan, stage: Stage, read: Array, born: Array, claims: int) -> Stage:
    """Return an induction's stage in one factor, where a mesh that never has to change is far quicker.

    A kink that the process seldom reaches needs fewer digits, so lengths there count for less.
    """
    if not len(born):
        return stage._replace(elements=[MESH.fewest_with_a_middle], deviations_per_element=0.0)
    (local,) = stage.factors
    if local.truncation.edges == [-math.inf, math.inf] and local.growth.max() < MESH.growth_per_element:
        digits_share = 1 - local.hitting_exponent_near(local.u[1:]) / plan.analysis.tail_exponent
        lengths = np.sqrt(digits_share.clip(MESH.least_length_share**2, 1)) * (local.u[1] - local.u[0])
        stage = stage._replace(distances=np.concatenate([[0.0], lengths.cumsum()]))
    low, high = stage.measured(local.interval(plan.exponent_at(MESH.usual_refinement)))
    widths = (high - low) / np.sort(local.deviations(read, born) + TINY)
    usual = widths[widths <= MESH.alike_kinks * widths[len(born) // 2]][0]
    most = MESH.most_first_elements if claims < MESH.many_claims else MESH.most_elements_for_many
    count = _count(usual, MESH.fewest_with_a_middle, most)
    return stage._replace(elements=[count], deviations_per_element=min(widths[0] / count, MESH.deviations_per_element))


def _horizons(local: LocalCoefficients, times: Array, share: float) -> list[tuple[float, Array]]:
    """Return the horizon of each stage, the longest first, and which of the `times` fall in it."""
    horizons = [local.truncation.factor.problem.horizon]
    ends = np.append(np.unique(times), horizons)
    deviations = np.maximum.accumulate(local.deviations(np.zeros(len(ends)), ends))
    place = len(ends) - 1
    while (place := int(deviations.searchsorted(share * deviations[place])) - 1) >= 0:
        horizons.append(ends.item(place))
    return [(end, (begin < times) & (times <= end)) for end, begin in zip(horizons, [*horizons[1:], 0.0], strict=True)]


def _strongest_factor(factors: Sequence[LocalCoefficients], slopes: Array) -> int:
    """Return the factor whose noise moves the values the most."""
    moves = []
    for local, slope in zip(factors, slopes, strict=True):
        stretch, _ = local.truncation.coordinate.slopes(local.truncation.start[0])
        deviation = local.deviations(np.zeros(1), np.array([local.truncation.factor.horizon])).item()
        moves.append(abs(slope * stretch) * deviation)
    return int(np.argmax(moves))
