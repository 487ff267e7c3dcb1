"""Place each kind of basis on a problem. A *family* is the basis so placed, as a function of its order."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Interval
from ...engine import LINEAR, Basis, Chebyshev, Coordinate, Envelope, Hermite, Line, Taylor
from ..domain.analysis import FOUR_DEVIATIONS
from ..domain.coordinates import Log
from ..domain.equilibrium import equilibrium
from ..domain.truncation import LEAST_CUT_EXPONENT, Truncation
from ..mesh.analysis import Analysis
from ..mesh.builder import MeshBuilder
from ..mesh.plan import MeshPlan, plan_fewest_elements

Family = Callable[[int], Basis]

# The largest order, by number of factors.
MAX_ORDER = {
    "taylor": (400, 80, 36, 20, 14),
    "section": (400, 80, 36, 20, 14),
    "hermite": (200, 60, 22, 10, 6),
    "chebyshev": (400, 120, 52, 18, 10),
    "legendre": (470, 120, 0, 0, 0),
}
BASES = ("auto", *MAX_ORDER)

# The Hermite weight is a little narrower than the process: this many of its deviations span eight of those.
_HERMITE_DEVIATIONS = 9
# Where the library chooses the order for one factor, it is narrower still, which gains a digit or two: the process's
# variance exceeds the weight's by this share. High orders then diverge, so the share falls from the order below.
_EXCESS_VARIANCE = 0.75
_LAST_NARROW_ORDER = 36
# At a state beyond this share of the way to an end, a narrow weight's polynomials are large, and so is their rounding.
_FAR_OUT = 0.75
# A logarithm cannot reach the edge, so an interval that does is drawn in by this share.
_EDGE_MARGIN = 1e-3

# The tail exponent of a Chebyshev cut grows with the points, about as fast as their interpolation error falls.
_EXPONENT_PER_POINT = 0.35
# With several factors high orders are expensive, so each point has to go this much further.
_SEVERAL_FACTOR_GAIN = 1.4
# Widening slows only once the cut costs less than rounding does, however loose the tolerance.
_ROUNDING_EXPONENT = 21.0
# From this many points on, the exponent then gains this much for each factor of e in their number.
_SLOW_POINTS = 30
_SLOW_GAIN = 5
# An envelope bends within this part of the interval, and its log stays low enough to square.
_ENVELOPE_BENDS = 10
_LARGEST_RISE = 300


def family(analysis: Analysis, name: str, center: Sequence[float] | None = None) -> Family:
    """Return the named basis. `center` is what powers are taken about."""
    if name == "legendre" or (name == "chebyshev" and analysis.features.projected):
        mesh = plan_fewest_elements(analysis, analysis.coordinates[0], 0.0)
        return lambda order: MeshFamily(replace(mesh, first_exponent=cut_exponent(analysis, order)), order)(order)
    if name == "chebyshev":
        return chebyshev_family(analysis, analysis.coordinates[0])
    if name == "hermite":
        coordinates, center, widths = _hermite_weight(analysis)
        scale = [width / _HERMITE_DEVIATIONS for width in widths]
        return functools.partial(Hermite, coordinates=coordinates, center=center, scale=scale)
    if name == "section":
        center = [0.0] * analysis.factors
    elif center is None:
        center = equilibrium(analysis.problem, analysis.region)
    return functools.partial(Taylor, center=center, scale=_taylor_scale(analysis, center), name=name)


def _taylor_scale(analysis: Analysis, center: Sequence[float]) -> list[float]:
    """Return a power of two near each factor's spread, so that a small moment keeps its digits."""
    problem, box = analysis.problem, analysis.region.box
    if not problem.payoff_sum.degree:
        return [1.0] * analysis.factors
    years = min(problem.horizon, 1.0)
    scale = []
    for axis, point in enumerate(center):
        variance = abs(problem.periods[0].coefficient(axis, axis).at(box.middle))
        distance = max(box.high[axis] - point, point - box.low[axis])
        _, exponent = math.frexp(math.sqrt(variance * years) + distance)
        scale.append(2.0**exponent)
    return scale


def quick_hermite_family(analysis: Analysis) -> Family:
    """Return the Hermite basis for when the library chooses the order."""
    if analysis.factors > 1:
        return family(analysis, "hermite")
    coordinates, center, (width,) = _hermite_weight(analysis)
    offsets = [abs(coordinates[0].of(ends[0]) - center[0]) for ends in analysis.region.box]
    if max(offsets) > _FAR_OUT * width / 2:
        return family(analysis, "hermite")

    def basis(order: int) -> Basis:
        excess = _EXCESS_VARIANCE * min(_LAST_NARROW_ORDER / order, 1)
        deviation = width / 8  # four to each side
        return Hermite(order, coordinates, center, [deviation / math.sqrt(1 + excess)])

    return basis


def _hermite_weight(analysis: Analysis) -> tuple[list[Coordinate], list[float], list[float]]:
    """Return each factor's coordinate, and the middle and the width of its range to four deviations."""
    polynomial = analysis.problem.degree(1) <= 1 and analysis.problem.degree(2) <= 1
    coordinates, center, widths = [], [], []
    for truncation in analysis.truncations:
        coordinate = truncation.coordinate
        ends = truncation.states(FOUR_DEVIATIONS)
        # The nodes fill the whole line, and only a polynomial can be read past the edge.
        if isinstance(coordinate, Log) and coordinate.offset:
            if polynomial:
                coordinate = LINEAR
            else:
                drawn_in = ends + np.diff(ends) * [_EDGE_MARGIN, -_EDGE_MARGIN]
                ends = np.where(ends == coordinate.edge, drawn_in, ends)
                coordinate = Log(coordinate.edge, 0.0, coordinate.sign)
        low, high = coordinate.of(ends)
        coordinates.append(coordinate)
        center.append((low + high) / 2)
        widths.append(high - low)
    return coordinates, center, widths


def chebyshev_family(analysis: Analysis, coordinates: Sequence[Coordinate], enveloped: bool = False) -> Family:
    """Return the Chebyshev grids in these coordinates. Their bounds are found on first use, and may fail then."""
    truncations = functools.cache(lambda: analysis.truncations_in(coordinates))

    def basis(order: int) -> Basis:
        lines = []
        for truncation in truncations():
            span = truncation.interval(cut_exponent(analysis, order))
            envelope = _envelope_on(truncation, span) if enveloped else None
            lines.append(Line(order, truncation.coordinate, span, truncation.factor.domain, envelope))
        return Chebyshev(lines)

    return basis


@dataclass(frozen=True)
class MeshFamily:
    """The Legendre bases of one mesh plan. Their domain widens as the order rises from `first_order`."""

    mesh: MeshPlan
    first_order: int
    is_enveloped: bool = False

    def builder(self, order: int) -> MeshBuilder:
        return MeshBuilder(self.mesh, order, self.mesh.exponent_at(order / self.first_order))

    def __call__(self, order: int) -> Basis:
        builder = self.builder(order)
        mesh = builder.for_known_kinks()
        truncation, span = self.mesh.stages[0].factors[0].truncation, (mesh[0][0], mesh[0][-1])
        return builder.basis(mesh, _envelope_on(truncation, span) if self.is_enveloped else None)


def allowed_orders(analysis: Analysis, name: str, orders: Sequence[int]) -> list[int]:
    return [order for order in orders if order <= MAX_ORDER[name][analysis.factors - 1]]


def cut_exponent(analysis: Analysis, order: int) -> float:
    """Return where to cut a grid. It widens with the order, so that the change between orders shows the cut too."""
    points = order if analysis.factors == 1 else _SEVERAL_FACTOR_GAIN * order
    quickly = LEAST_CUT_EXPONENT + _EXPONENT_PER_POINT * points
    slowly = max(analysis.tail_exponent, _ROUNDING_EXPONENT) + _SLOW_GAIN * math.log(max(points / _SLOW_POINTS, 1))
    return min(quickly, slowly)


def _envelope_on(truncation: Truncation, span: Interval) -> Envelope:
    """Return an envelope that rises to each end of the span as far as the solution does."""
    center = sum(truncation.start) / 2
    width = (span[1] - span[0]) / _ENVELOPE_BENDS
    rises = truncation.growth_at(truncation.factor.state(np.array(span))).clip(0, _LARGEST_RISE)
    below, above = rises / np.maximum(np.abs(np.subtract(span, center)), width)
    return Envelope(center, width, (below, above))
