"""The one builder of spectral-element meshes, for single expectations and inductions alike.

It starts from a few equal elements, and halves them until each one near a kink's transition layer is short enough to
resolve it. All elements have the same number of points, so the order alone then sets the error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...engine import Elements, Envelope, Legendre
from ...errors import Breakdown
from ..domain.local_coefficients import LocalCoefficients
from .boundaries import divided, graded, shortest_element, with_boundaries
from .features import KinkStates
from .plan import MeshPlan
from .policy import MESH
from .schedule import Stage
from .transition_layers import TransitionLayers, transition_layers

# The ends of each factor's elements, in u.
Boundaries = list[list[float]]


class MeshBuilder:
    """The meshes of a `plan` that have `order` points on each element, on domains that are cut at `exponent`."""

    def __init__(self, plan: MeshPlan, order: int, exponent: float, share: float = 1.0) -> None:
        self.plan = plan
        self.exponent = exponent
        self._order = order
        self._features, self._tail_exponent = plan.analysis.features, plan.analysis.tail_exponent
        self._shares = [share * own for own in plan.order_shares]
        self._orders = [math.ceil(own * order) for own in self._shares]
        self._truncations = [local.truncation for local in plan.stages[0].factors]

    def at_half_order(self) -> MeshBuilder:
        return MeshBuilder(self.plan, self._order, self.exponent, share=0.5)

    def for_known_kinks(self) -> Boundaries:
        """Return the mesh of a single expectation."""
        (stage,) = self.plan.stages
        first = self.first(stage)
        if self.plan.known_kinks is None:
            return first
        return self.refined(first, transition_layers(self.plan.known_kinks, stage.factors, self._tail_exponent))

    def first(self, stage: Stage) -> Boundaries:
        """Return a stage's first elements, with boundaries at the kinks of the formulas."""
        mesh = []
        for axis, (local, count) in enumerate(zip(stage.factors, stage.elements, strict=True)):
            low, high = local.interval(self.exponent)
            boundaries = self._aligned(axis, low, high)
            if stage.distances is not None and len(boundaries) == 2:
                begin, end = stage.measured(boundaries).tolist()
                places = [begin + (end - begin) * index / count for index in range(1, count)]
                boundaries = [low, *np.interp(places, stage.distances, local.u).tolist(), high]
            else:
                boundaries = divided(boundaries, np.diff(boundaries) * (count / (high - low)) - MESH.length_slack)
            if self.plan.schedule is not None:  # an induction has no envelope to take out the growth
                if local.rise[-1] > MESH.growth_per_element:
                    parts = np.diff(np.interp(boundaries, local.u, local.rise)) / MESH.growth_per_element
                    boundaries = divided(boundaries, np.minimum(parts, len(local.u)))
                is_whole_line = len(stage.factors) == 1 and local.truncation.edges == [-math.inf, math.inf]
                if is_whole_line and not self._features.coefficients:
                    boundaries = _following_the_noise(boundaries, local)
                boundaries = _clear_of_the_ends(boundaries, local)
            mesh.append(boundaries)
        return mesh

    def refined(self, mesh: Boundaries, layers: Sequence[TransitionLayers]) -> Boundaries:
        """Return the mesh with elements halved near the `layers`, and graded towards any edge that a kink is near."""
        mesh = [self._halved(axis, boundaries, layers[axis]) for axis, boundaries in enumerate(mesh)]
        for axis, share in enumerate(self.plan.order_shares):
            if share == 1:
                mesh[axis] = self._clear_of_the_edges(axis, mesh[axis], layers[axis].likely)
        return mesh

    def error_at_the_edges(self, boundaries: Sequence[float], kinks: Array) -> float:
        """Return what one factor's kinks may cost, for cash of 1, where they have been left in an edge's element."""
        error = 0.0
        for edge in self._edges(0, boundaries):
            side = int(edge == boundaries[-1])
            length = abs(boundaries[-2 if side else 1] - edge)
            if (np.abs(kinks - edge) < length).any():
                log_of_cost, power = self._edge_cost(0, side)
                error += math.exp(log_of_cost) * (length / (boundaries[-1] - boundaries[0])) ** power
        return error

    def basis(self, mesh: Boundaries, envelope: Envelope | None = None) -> Legendre:
        lines = []
        for axis, boundaries in enumerate(mesh):
            factor = self._truncations[axis].factor
            self._require_room(axis, boundaries)
            lines.append(Elements(self._orders[axis], factor.coordinate, boundaries, factor.domain, envelope))
        kinks = self._in_u(self._features.payoffs, 0) if len(lines) == 1 else None
        is_aligned = not self._features.coefficients.oblique
        return Legendre(lines, kinks, is_aligned, self.plan.prefers_squaring)

    def _aligned(self, axis: int, low: float, high: float) -> list[float]:
        """Return the two ends, and the boundaries between them that the kinks of the formulas call for."""
        least = MESH.least_kink_clearance * (high - low)
        boundaries = with_boundaries([low, high], self._in_u(self._features.coefficients, axis), least)
        if len(boundaries) - 2 > MESH.most_coefficient_kinks:
            raise Breakdown(f"the coefficients have more than {MESH.most_coefficient_kinks} kinks or jumps")
        kinks = [kink for kink in self._in_u(self._features.payoffs, axis) if low < kink < high]
        edges = self._edges(axis, boundaries)
        nearest_to_edges = [min(kinks) if edge == low else max(kinks) for edge in edges if kinks]
        boundaries = with_boundaries(boundaries, nearest_to_edges, least)
        if len(kinks) <= MESH.few_kinks:
            boundaries = with_boundaries(boundaries, kinks, MESH.kink_clearance[len(self._orders) - 1] * (high - low))
        for edge in edges:
            boundaries = graded(boundaries, edge)
        return boundaries

    def _halved(self, axis: int, boundaries: list[float], layers: TransitionLayers) -> list[float]:
        widths = MESH.layer_share * math.sqrt(2 * self._tail_exponent) * layers.deviations
        while True:
            ends = np.array(boundaries)[:, None]
            distances = np.maximum(layers.low - ends[1:], ends[:-1] - layers.high)
            in_layer = MESH.deviations_per_element * layers.deviations
            allowed = np.where(distances < widths, in_layer, MESH.grading * distances).min(axis=1, initial=np.inf)
            lengths = ends[1:, 0] - ends[:-1, 0]
            too_long = lengths > np.maximum(self._shares[axis] * allowed, shortest_element(boundaries))
            if not too_long.any():
                return boundaries
            boundaries = divided(boundaries, 1.0 + too_long)
            self._require_room(axis, boundaries, ", where there is too little noise to smooth a kink")

    def _clear_of_the_edges(self, axis: int, boundaries: list[float], kinks: Array) -> list[float]:
        """Add boundaries towards an edge, until the element there holds no kink, or is too short to matter."""
        for edge in self._edges(axis, boundaries):
            side = int(edge == boundaries[-1])
            log_of_cost, power = self._edge_cost(axis, side)
            share = math.exp(-(self._tail_exponent + log_of_cost) / power)
            harmless = max(share, MESH.shortest_element) * (boundaries[-1] - boundaries[0])
            nearest = max(np.abs(kinks - edge).min(initial=np.inf), harmless)
            length = boundaries[-2 if side else 1] - edge
            while abs(length) > nearest:
                length /= MESH.edge_ratio
                boundaries = sorted([*boundaries, edge + length])
        return boundaries

    def _edge_cost(self, axis: int, side: int) -> tuple[float, float]:
        """Return the log of c, and p, where a kink in an edge's element costs at most `c * share_of_the_domain**p`."""
        power = self.plan.stages[0].factors[axis].edge_power(side)
        return math.log(MESH.edge_error) + power * math.log(MESH.first_cell), 1 + power

    def _in_u(self, kinks: KinkStates, axis: int) -> list[float]:
        return self._truncations[axis].coordinate.of(np.array(kinks.straight[axis])).tolist()

    def _edges(self, axis: int, boundaries: Sequence[float]) -> list[float]:
        """Return those ends of a mesh that are edges of the model's domain."""
        ends = zip((boundaries[0], boundaries[-1]), self._truncations[axis].edges, strict=True)
        return [end for end, edge in ends if end == edge]

    def _require_room(self, axis: int, boundaries: Sequence[float], cause: str = "") -> None:
        most = MESH.most_points[len(self._orders) - 1]
        if self._orders[axis] * (len(boundaries) - 1) > most:
            name = self._truncations[axis].factor.name
            raise Breakdown(f"more than {most} points would be needed along {name}{cause}")


def _following_the_noise(boundaries: list[float], local: LocalCoefficients) -> list[float]:
    """Divide each element over which the noise changes much, into parts over which it changes alike."""
    if not local.noise_changes.sum() > MESH.noise_change_per_element:
        return boundaries
    changes = np.minimum(local.noise_changes, MESH.noise_change_per_element)  # so that no part is shorter than a cell
    totals = np.concatenate([[0.0, 0.0], changes.cumsum()])
    at_ends = np.interp(boundaries, local.u, totals)
    allowed = max(MESH.noise_change_per_element, totals[-1] / MESH.most_for_the_noise)
    at_all_ends = divided(at_ends.tolist(), np.diff(at_ends) / allowed)
    at_new_ends = np.setdiff1d(at_all_ends, at_ends)
    return with_boundaries(boundaries, np.interp(at_new_ends, totals, local.u).tolist())


def _clear_of_the_ends(boundaries: list[float], local: LocalCoefficients) -> list[float]:
    """Add a boundary between the states and each end, whose disturbance fills the element there."""
    added = []
    outer_elements = (boundaries[:2], boundaries[:-3:-1])
    for state, edge, (end, inner) in zip(local.truncation.start, local.truncation.edges, outer_elements, strict=True):
        if end != edge and MESH.least_clearance < (state - end) / (inner - end) < 1:
            added.append((state + end) / 2)
    return sorted(boundaries + added)
