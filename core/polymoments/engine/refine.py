"""The one loop that refines until successive approximations agree, and says how far to trust them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .approximation import Approximation
from .bases import Basis
from .ladders import Ladder, Planner
from .operator import product
from .problem import Array, Breakdown

EPS = float(np.finfo(float).eps)
_CELLS = (16, 4, 2, 1, 1)  # along each factor, by number of factors
_SAFETY = 3.0
_EXTRA_RUNGS = 2


class Probes:
    """The states where orders are compared: a few in and around each cell of the box asked for.

    Two orders can agree at one state by chance, but not at its neighbours too.
    """

    def __init__(self, planner: Planner) -> None:
        problem, lines = planner.problem, []
        self.edges = []
        for reach in planner.reaches:
            low, high = reach.start
            inner, outer = reach.neighbourhood(0.1 if planner.factors == 1 else 0.01)
            cells = _CELLS[planner.factors - 1] if high > low else 1
            edges = [low + (high - low) / cells * index for index in range(cells + 1)]
            margin = min(low - inner, outer - high) or max(low - inner, outer - high) / 4
            spans = [(max(a - margin, inner), min(b + margin, outer)) for a, b in itertools.pairwise(edges)]
            shares = (0, 0.25, 0.5, 0.75, 1) if planner.factors == 1 else (0, 0.5, 1)
            u = np.array([[left + (right - left) * share for share in shares] for left, right in spans])
            lines.append(reach.state(u))
            self.edges.append(reach.coordinate.state(np.array(edges[1:-1])))
        if planner.factors == 1:
            cells_by_points = lines[0][..., None]
        else:
            cells_by_points = np.array([list(itertools.product(*cell)) for cell in itertools.product(*lines)])
        self.shape = cells_by_points.shape[:2]
        self.points = cells_by_points.reshape(-1, planner.factors)
        self.spans = [max(line.item(-1) - line.item(0), 1e-300) for line in lines]
        times = problem.times[:, None, None]
        self._steady, self._wandering = EPS * 32 + EPS * 8 * times, EPS * np.sqrt(times)
        sloped = any(payoff.degree for payoff in problem.payoffs)
        self._visited = np.array(list(itertools.product(*planner.usual_box(0.5)))) if sloped else None
        self._latest: tuple[object, Array] = None, self.points

    def unknown(self) -> Outcome:
        return Outcome(None, np.full((self.shape[0], 1, 1, 1), np.inf), np.inf, "no order gave a finite answer")

    def cell_of(self, points: Array) -> Array:
        if self.shape[0] == 1:
            return np.zeros(len(points), int)
        places = [np.searchsorted(edges, x) for edges, x in zip(self.edges, points.T, strict=True)]
        return np.ravel_multi_index(places, [len(edges) + 1 for edges in self.edges])

    def read(self, approximation: Approximation, layers: slice = slice(0, 1), slope: int | None = None) -> Array:
        """Values with axes (layer, cell, probe, time, chain state, column)."""
        coefficients = approximation.coefficients[layers]
        values = self._rows(approximation.basis, slope) @ coefficients.reshape(*coefficients.shape[:2], -1)
        return values.reshape(len(values), *self.shape, *coefficients.shape[2:])

    def rounding(self, approximation: Approximation) -> Array:
        """Rounding that successive orders may share, and so hide from each other."""
        coefficients = np.abs(approximation.coefficients[0])
        rows = np.abs(self._rows(approximation.basis, None)).reshape(*self.shape, -1).max(axis=1)
        size = product(rows, coefficients.reshape(len(coefficients), -1)).reshape(-1, *coefficients.shape[1:])
        growth = self._steady + approximation.basis.noise * self._wandering
        error = growth * size.max(axis=2, keepdims=True)
        if self._visited is None or approximation.payoffs is None:
            return error + 8 * EPS
        # The value may be a small difference of what the payoff's terms amount to where the process goes.
        terms = np.abs(approximation.basis.rows(self._visited)) @ np.abs(approximation.payoffs)
        return error + 8 * EPS * terms.reshape(-1, size.shape[-1]).max(axis=0)

    def _rows(self, basis: Basis, slope: int | None) -> Array:
        if self._latest[0] != (basis, slope):
            self._latest = (basis, slope), basis.rows(self.points, slope)
        return self._latest[1]


@dataclass
class Outcome:
    """The best approximation found. `error` has axes (cell, time, chain state, column)."""

    approximation: Approximation | None
    error: Array
    excess: float  # the error over what is allowed; the tolerance is met when this is at most 1
    obstacle: str = ""
    spare_rungs: int = 0  # 1 if the order before was already as good as the goal


@dataclass
class Goal:
    """An error of `tol * max(|value|, floor)`, for each column.

    With `relative`, the loop also spends a little more on reaching `tol * |value|`.
    """

    tol: float
    floor: Array | float = 1.0
    relative: bool = False


Compute = Callable[[Basis, Array | None], Approximation]


def refine(
    compute: Compute, ladders: Iterable[Ladder], probes: Probes, goal: Goal, parameters: int | None = None
) -> Outcome:
    """Climb each ladder in turn, and return the first outcome that meets the goal, or else the best.

    With a number of `parameters`, the outcome also has derivatives in those and in the state.
    """
    best = probes.unknown()
    for ladder in ladders:
        outcome = _climb(compute, ladder, probes, goal)
        if parameters is not None and outcome.excess <= 1:
            outcome = _with_gradient(compute, ladder, probes, goal, outcome, parameters)
        if outcome.excess <= 1:
            return outcome
        if outcome.excess < best.excess or best.approximation is None:
            best = outcome
    return best


def _climb(compute: Compute, ladder: Ladder, probes: Probes, goal: Goal) -> Outcome:
    best = probes.unknown()
    previous: Array | None = None
    changes, sizes = list[Array](), list[float]()
    stalled = extra = 0
    obstacle = "the largest order was reached"
    for order in ladder.orders:
        try:
            approximation = compute(ladder.basis(order), None)
        except Breakdown as breakdown:
            obstacle = str(breakdown)
            break
        values = probes.read(approximation)[0]
        if best.approximation is None and math.isfinite(values.sum()):
            best.approximation = approximation
        if previous is not None:
            magnitude = np.abs(values).min(axis=1)
            allowed = goal.tol * np.maximum(magnitude, goal.floor)
            # Chain states share their worst change, as neighbouring states do.
            changes.append(np.abs(values - previous).max(axis=(1, 3))[:, :, None])
            sizes.append(float((changes[-1] / allowed).max()))
        previous = values
        if len(changes) < 2:
            continue
        error = _truncation(changes, sizes, ladder.memory) + probes.rounding(approximation)
        excess = float((error / allowed).max())
        if excess < best.excess:
            best = Outcome(approximation, error, excess, spare_rungs=int(sizes[-2] < 1 and excess < 0.3))
        if best.excess <= 1:
            extra += 1
            if not goal.relative or extra > _EXTRA_RUNGS or (error <= goal.tol * magnitude).all():
                break
        stalled = 0 if sizes[-1] < ladder.progress * min(sizes[:-1]) or sizes[-1] < 0.1 < sizes[-2] else stalled + 1
        # With several factors each rung costs many times the last, so a hopeless pace ends the climb.
        pace, left = sizes[-1] / max(sizes[-2], 1e-300), len(ladder.orders) - 1 - ladder.orders.index(order)
        slow = approximation.basis.noise and probes.points.shape[1] > 1 and len(sizes) > 3 and pace < 1
        if slow and best.excess * pace ** (2 * left) > 1:
            obstacle = "the orders settle too slowly"
            break
        if stalled >= ladder.patience:
            near_rounding = min(sizes) * goal.tol < 1e-10
            obstacle = "rounding stops the error from falling" if near_rounding else "the orders do not settle"
            break
    best.obstacle = obstacle if best.excess > 1 else ""
    return best


def _truncation(changes: Sequence[Array], sizes: Sequence[float], memory: float) -> Array:
    """Bound the newest order's error by the last two changes, trusting the last less the slower they fall."""
    ratios = [after / before for before, after in itertools.pairwise(sizes[-3:]) if before > 0]
    slowest = min(max([memory, *ratios]), 1.0)
    return np.maximum(_SAFETY * changes[-1], slowest * changes[-2]) / max(1 - slowest, 0.25)


def _with_gradient(
    compute: Compute, ladder: Ladder, probes: Probes, goal: Goal, outcome: Outcome, parameters: int
) -> Outcome:
    """Derivatives cost several values each, so they join only at the last order.

    They are checked against the order before along one mix of all parameters, which costs as one does.
    """
    settled = outcome.approximation
    assert settled is not None
    rung, axes = ladder.orders.index(settled.basis.order) - outcome.spare_rungs, range(probes.points.shape[1])
    for coarse_order, order in itertools.pairwise(ladder.orders[rung - 1 : rung + _EXTRA_RUNGS + 2]):
        try:
            fine = compute(ladder.basis(order), np.eye(parameters))
            layers = probes.read(fine, slice(None))
            sizes = np.abs(layers[1:]).max(axis=(1, 2, 3, 4, 5), initial=np.min(goal.floor))
            mix = np.sqrt(np.arange(parameters) + 1.0) / sizes
            coarse = compute(ladder.basis(coarse_order), (mix / mix.sum())[None] if parameters else None)
        except Breakdown:
            break
        pairs = [(probes.read(fine, slope=axis), probes.read(coarse, slope=axis)) for axis in axes]
        # A slope in the state is judged by what it adds across the probes, and its gap likewise.
        gaps = [
            np.abs(a - b).max() / max(np.abs(a).max(), 0.05 * np.min(goal.floor) / span)
            for (a, b), span in zip(pairs, probes.spans, strict=True)
        ]
        if parameters:
            mixed = (layers[1:].T @ mix).T
            gaps.append(np.abs(mixed - probes.read(coarse, slice(1, 2))[0] * mix.sum()).max() / parameters**0.5)
        error = outcome.error + np.abs(layers[0] - probes.read(settled)[0]).max(axis=1)
        allowed = goal.tol * np.maximum(np.abs(layers[0]).min(axis=1), goal.floor)
        # The gaps measure the coarser order's error, which is many times the finer one's.
        if np.max(gaps) <= max(8 * goal.tol, 1e-10) and (error <= allowed).all():
            return Outcome(fine, error, outcome.excess)
    return Outcome(settled, outcome.error, 1.1, "the derivatives do not settle")
