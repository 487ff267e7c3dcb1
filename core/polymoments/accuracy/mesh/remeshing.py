"""How an induction's mesh changes from round to round, as its kinks appear and are smoothed away."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math

import numpy as np

from ...arrays import Array
from ...engine import Gains, Legendre, MovingMesh, Nests, Remeshing, Step, characteristics
from ...errors import Breakdown
from .boundaries import divided, merged, shortest_element, with_boundaries, within
from .builder import Boundaries, MeshBuilder
from .policy import MESH
from .transition_layers import DatedKinks, TransitionLayers, transition_layers

# The chance of reaching an end of the domain is an estimate.
_TAIL_MARGIN = 2
# What a kink beside an edge costs is a loose bound. On random contracts the error stayed under a third of this share.
_EDGE_SHARE = 0.1


class InductionMeshes:
    """The `Meshes` of one induction, which asks for them from its first round to its last."""

    def __init__(self, builder: MeshBuilder) -> None:
        self.across = builder.plan.order_shares.index(1.0)
        self._edge_error = 0.0
        self._builder = self._in_use = builder
        self._analysis = builder.plan.analysis
        assert builder.plan.schedule is not None
        self.rounds, self._choices, claims, self._is_in_lockstep, self._has_weak_kinks = builder.plan.schedule
        self._read = np.zeros(claims)  # when each claim's values are next read at single states
        self._stage, *self._later_stages = builder.plan.stages
        self._mesh = builder.first(self._stage)
        self._set_first(self._mesh)
        self._basis = builder.basis(self._mesh)
        self._sharp: DatedKinks | None = None  # the kinks that the stage's first elements do not resolve yet
        self._outermost = np.zeros(0)  # in a batch, the lowest and the highest likely kink so far
        self._gap = math.inf  # the time to the next choice when a fresh mesh was last tried, or 0 to insist on one
        self._rounds_kept = 0  # since then

    @property
    def shared_error(self) -> float:
        """What the domain's ends, and kinks that were left beside an edge, may have cost for cash of 1.

        That falls so slowly with the order that neighbouring orders can hide it from each other.
        """
        plan, exponent = self._builder.plan, self._builder.exponent
        beyond = sum(local.share_beyond(exponent) for stage in plan.stages for local in stage.factors)
        return _TAIL_MARGIN * beyond + _EDGE_SHARE * self._edge_error

    def start(self) -> Remeshing[Legendre]:
        if not self._is_in_lockstep:
            return Remeshing(self._basis, self._basis)
        time, until = self._stage.horizon, max((own.born.item(0) for own in self._choices.values()), default=0.0)
        noise = self._stage.factors[0].deviations_anywhere(np.array([until]), np.array([time])).max()
        if noise < self._too_sharp and self._ends_need_motion(noise, until, time):
            none = DatedKinks.sharp(np.zeros((1, 0)), np.zeros((1, 0)), time, until)
            with contextlib.suppress(Breakdown):
                return self._moving(none, none, until, time)
        return Remeshing(self._basis, self._basis)

    def for_step(self, step: Step, basis: Legendre) -> Legendre:
        return basis

    def at(self, time: float) -> Legendre:
        while self._later_stages and time <= self._later_stages[0].horizon:
            self._stage = self._later_stages.pop(0)
            firsts = zip(self._builder.first(self._stage), self._mesh, strict=True)
            self._set_first([within(first, old[0], old[-1]) for first, old in firsts])
            self._use([merged(first, old) for first, old in zip(self._first, self._mesh, strict=True)], self._in_use)
        return self._basis

    def gains(self, basis: Legendre, values: Array, nests: Nests | None) -> Gains:
        return Gains(basis, self.across, values, nests)

    def around(self, number: int, gains: Gains) -> Remeshing[Legendre]:
        born, read, claims, gap, least_deviation, until, noise = self._choices[number]
        time = self.rounds[number].latest
        is_plain = self._sharp is None and self._mesh == self._first and len(self._mesh) == 1
        if is_plain and least_deviation >= self._resolved[0] and not any(self._basis.lines[0].on_edge):
            return Remeshing(self._basis, self._basis)

        choices, _, u, slopes = gains.kinks()
        self._read[claims] = read
        dated = DatedKinks.sharp(u, slopes, born[choices], 0.0, claims[choices]).joined(self._sharp)
        dated = dated._replace(read=self._read[dated.claims])
        layers = transition_layers(dated, self._stage.factors, self._analysis.tail_exponent)
        by_factor = [own.deviations < least for own, least in zip(layers, self._resolved, strict=True)]
        is_sharp = functools.reduce(np.logical_or, by_factor)
        self._sharp = dated.only(is_sharp) if is_sharp.any() else None
        if noise < self._too_sharp:
            must_move = self._ends_need_motion(noise, until, time)
            undiscounted = layers[0].deviations * math.sqrt(MESH.least_digits_share)
            is_followed = must_move | (is_sharp & (undiscounted < self._too_sharp))
            is_followed &= dated.born == time  # a fixed mesh has not kept track of the older kinks
            if must_move or is_followed.any():
                with contextlib.suppress(Breakdown):  # where no mesh can follow the drift, a fixed one may do
                    return self._moving(dated.only(is_followed), dated.only(is_sharp & ~is_followed), until, time)
        return self._fixed(layers, gap)

    def _fixed(self, layers: list[TransitionLayers], gap: float) -> Remeshing[Legendre]:
        before, mesh = self._mesh, self._in_use.refined(self._mesh, layers)
        if self._has_weak_kinks and mesh != before:
            layers = [
                own.with_room(MESH.room_to_move * MESH.deviations_per_element, MESH.room_to_sharpen) for own in layers
            ]
            mesh = self._in_use.refined(mesh, layers)
        if len(self._read) > 1 and any(self._basis.lines[self.across].on_edge):
            layers[self.across] = self._with_earlier_kinks(layers[self.across])
            mesh = self._clear_for_a_batch(mesh, layers)
        if len(mesh) == 1:
            self._edge_error = max(self._edge_error, self._in_use.error_at_the_edges(mesh[0], layers[0].likely))
        for_choices = self._use(mesh, self._in_use)
        self._rounds_kept += 1
        is_stale = self._has_weak_kinks and len(self._read) < MESH.many_claims and self._rounds_kept > MESH.longest_kept
        if mesh != before or gap > MESH.longer_gap * self._gap or is_stale:
            # Projecting a kink leaves ripples on its element and both neighbours, which must keep off an edge too.
            boundaries, across = mesh[self.across], layers[self.across]
            elements = np.searchsorted(boundaries[1:-1], across.likely)
            rippled = np.take(boundaries, np.append(elements - 1, elements + 2), mode="clip")
            layers[self.across] = across._replace(likely=rippled)
            afresh = self._builder.refined(self._first, layers)
            if _count(afresh) < MESH.worth_replacing * _count(mesh) or not self._gap:
                self._use(afresh, self._builder)
            self._gap, self._rounds_kept = gap, 0
        return Remeshing(for_choices, self._basis)

    def _with_earlier_kinks(self, layers: TransitionLayers) -> TransitionLayers:
        """Return the layers with the outermost kinks of earlier rounds, and keep the new outermost for later ones."""
        likely = np.append(layers.likely, self._outermost)
        if len(likely):
            self._outermost = np.array([likely.min(), likely.max()])
        return layers._replace(likely=likely)

    def _clear_for_a_batch(self, mesh: Boundaries, layers: list[TransitionLayers]) -> Boundaries:
        """Return the mesh with an element between an edge's own and every kink so far.

        A claim may not have been moved since its choice when the mesh changes for another. The ripples that its
        projection left on the neighbouring elements would then spoil an edge's element that is divided.
        """
        if not len(self._outermost):
            return mesh
        boundaries = np.array(mesh[self.across])
        middles = (boundaries[:-1] + boundaries[1:]) / 2
        lowest, highest = boundaries[1:-1].searchsorted(self._outermost)
        next_outwards = middles.take([lowest - 1, highest + 1], mode="clip")
        in_neighbours = list(layers)
        in_neighbours[self.across] = layers[self.across]._replace(likely=next_outwards)
        return self._in_use.refined(mesh, in_neighbours)

    def _moving(self, followed: DatedKinks, others: DatedKinks, until: float, time: float) -> Remeshing[Legendre]:
        """Give each of the `followed` kinks one short element, and let all boundaries move with the drift."""
        (local,), (u,), (earlier,) = self._stage.factors, followed.u, followed.variances
        variances = earlier + local.smoothing(u, np.full(len(u), until), followed.born)[0]
        half_widths = np.sqrt(2 * self._analysis.tail_exponent * variances).clip(shortest_element(self._mesh[0]))
        own_elements = np.array([u - half_widths, u + half_widths])
        layers = transition_layers(others, [local], self._analysis.tail_exponent)
        builder, first = self._builder, self._first[0]
        if len(u) > MESH.most_at_full_order:
            builder, first = builder.at_half_order(), divided(first, np.full(len(first) - 1, 3))
        (afresh,) = builder.refined([first], layers)
        start = with_boundaries(within(afresh, *self._reached(until, time)), own_elements.ravel())
        onwards = builder.basis([start])
        motion = MovingMesh(self._analysis.problem, onwards.lines[0], until, time, MESH.most_overshoot * np.ptp(first))

        (old,) = self._in_use.refined(self._mesh, layers)
        for_choices = self._use([with_boundaries(old, own_elements[:, ~followed.has_moved].ravel())], self._in_use)
        end = motion.boundaries_at(until).tolist()
        self._set_first([within(self._first[0], end[0], end[-1])])
        ends = [self._first[0][0], self._first[0][-1]]  # in which an edge is exact again
        self._use([with_boundaries(ends, end)], builder)
        if len(u):
            self._gap = 0.0
        stretch = np.ptp(end) / np.ptp(start)
        moved = followed.moved_to(np.interp(u, start, end), stretch**2 * variances, until)
        self._sharp = others.joined(moved.only((start[0] < u) & (u < start[-1])))
        return Remeshing(for_choices, onwards, motion)

    def _ends_need_motion(self, noise: float, begin: float, end: float) -> bool:
        """Return whether there is so little noise between two times that the ends of the domain cannot stay fixed.

        Outward drift that an end stops would start a front, and inward drift would carry an edge's singular law inside.
        """
        (local,), ends = self._stage.factors, np.take(self._first[0], [0, -1])
        _, moves = local.smoothing(ends, np.array([begin]), np.array([end]))
        outward = moves * [-1, 1]
        return bool((noise < np.where(ends == local.truncation.edges, -outward, outward)).any())

    def _reached(self, begin: float, end: float) -> tuple[float, float]:
        """Return the interval that the process can be in at `end`, from anywhere in the domain at `begin`."""
        (local,), ends = self._stage.factors, np.take(self._first[0], [0, -1])
        coordinate = local.truncation.coordinate
        carried = coordinate.of(characteristics(self._analysis.problem, coordinate.state(ends), begin, end)(end))
        variances, _ = local.smoothing(carried, np.full(2, begin), np.full(2, end))
        distances = np.sqrt(2 * self._analysis.tail_exponent * variances)
        below, above = np.where(ends == local.truncation.edges, 0.0, distances)
        return float(carried[0] - below), float(carried[1] + above)

    def _set_first(self, first: Boundaries) -> None:
        """Keep the first elements, and each factor's deviation of the sharpest kink that they resolve anywhere."""
        self._first = first
        measured = (self._stage.measured(own, axis).tolist() for axis, own in enumerate(first))
        longest = [max(right - left for left, right in itertools.pairwise(own)) for own in measured]
        pairs = zip(longest, self._builder.plan.order_shares, strict=True)
        self._resolved = [length / (share * MESH.deviations_per_element) for length, share in pairs]
        self._too_sharp = 0.0  # the deviation below which a kink calls for a moving mesh
        if len(first) == 1 and not self._analysis.features.coefficients:
            self._too_sharp = self._resolved[0] / MESH.moving_ratio

    def _use(self, mesh: Boundaries, builder: MeshBuilder) -> Legendre:
        if mesh != self._mesh or builder is not self._in_use:
            self._mesh, self._in_use = mesh, builder
            self._basis = builder.basis(mesh)
        return self._basis


def _count(mesh: Boundaries) -> int:
    return math.prod(len(boundaries) - 1 for boundaries in mesh)
