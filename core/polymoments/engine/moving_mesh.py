"""A mesh of one factor whose element boundaries follow the drift: the arbitrary Lagrangian-Eulerian method.

Where there is next to no noise, a kink stays sharp, and the drift carries it across a fixed mesh. On a mesh that moves
with it, it stays in one short element. The generator then has the drift relative to the mesh, and changes with time.
It is integrated by the exponential midpoint rule, with Richardson's extrapolation.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..arrays import EPS, Array
from ..errors import Breakdown
from . import work
from .bases import Elements, Legendre
from .periods import PeriodGenerators
from .problem import Function, Period, Problem, Value

# Characteristics are followed to this share of the state, which keeps a kink inside the shortest element.
_PATH_TOL = 1e-13
_PATH_COST = 1500 * work.CALL
# One extrapolation covers a time in which the log of the mesh's length changes by at most this.
_MOST_STRETCH = 0.4
# One that has not settled with this many substeps is taken in two halves.
_MOST_SUBSTEPS = 6
# Each further substep gains digits. So the last is good to rounding once it changes the values by under the first
# share, or at a rate that leaves less than the second.
_AGREEMENT = 1e-11
_LEFT_OVER = 16 * EPS
# The work of placing the moved mesh, for each entry of its matrices.
_ENTRY_COST = 1000


def characteristics(problem: Problem, states: Array, start: float, stop: float) -> Callable[[float], Array]:
    """Return where the drift alone has carried `states` at any time from `start` to `stop`, in either direction."""
    from scipy.integrate import solve_ivp

    ends = [period.end for period in problem.periods]
    stops = sorted({start, stop, *(end for end in ends if min(start, stop) < end < max(start, stop))})
    paths = []
    for span in itertools.pairwise(stops if start < stop else stops[::-1]):
        work.spend(_PATH_COST)
        drift = problem.periods[bisect.bisect_left(ends, max(span))].coefficient(0)
        tols = {"rtol": _PATH_TOL, "atol": _PATH_TOL * np.abs(states).max()}
        found = solve_ivp(lambda _, x, drift=drift: drift.on([x]), span, states, "DOP853", dense_output=True, **tols)
        if not found.success:
            raise Breakdown("the drift cannot be followed where there is no noise")
        paths.append(found.sol)
        states = found.y[:, -1]
    return lambda time: next(path for path in paths if path.t_min <= time <= path.t_max)(time)


class MovingMesh:
    """The mesh that is `line` at the time `end`, and follows the drift of `problem` back to `begin`.

    It raises `Breakdown` if by then it has left the coordinate's range, or is wider than `widest`.
    """

    def __init__(self, problem: Problem, line: Elements, begin: float, end: float, widest: float) -> None:
        self.begin = begin
        self._line = line
        self._substeps: dict[tuple[float, float], int] = {}  # how many each extrapolation took
        self._states_at = characteristics(problem, line.coordinate.state(np.array(line.boundaries)), end, begin)
        if not 0 < np.ptp(self.boundaries_at(begin)) < widest:
            raise Breakdown("the drift cannot be followed where there is no noise")

    def boundaries_at(self, time: float) -> Array:
        return self._line.coordinate.of(self._states_at(time))

    def basis_at(self, time: float) -> Legendre:
        line = self._line
        work.spend(_ENTRY_COST * len(line.u) ** 2)
        return Legendre([Elements(line.order, line.coordinate, self.boundaries_at(time).tolist(), line.domain)])

    def step(self, periods: Sequence[Period], chain_size: int, block: Array, begin: float, end: float) -> Array:
        """Carry `block` (tangents, size, columns) from `end` back to `begin`, within one period of each variant."""
        stretch = np.ptp(self.boundaries_at(begin)) / np.ptp(self.boundaries_at(end))
        parts = max(math.ceil(abs(math.log(stretch)) / _MOST_STRETCH), 1)
        for later, earlier in itertools.pairwise(np.linspace(end, begin, parts + 1).tolist()):
            block = self._settled(periods, chain_size, block, earlier, later)
        return block

    def transposed_step(self, period: Period, block: Array, begin: float, end: float) -> Array:
        """Apply the transpose of the steps that were taken between these times, with the same substeps."""
        for (earlier, later), count in sorted(self._substeps.items()):
            if begin <= earlier and later <= end:
                rows = self._extrapolations([period], 1, block, earlier, later, is_transposed=True)
                block = next(itertools.islice(rows, count - 1, None))
        return block

    def _settled(self, periods: Sequence[Period], chain_size: int, block: Array, begin: float, end: float) -> Array:
        sizes = np.abs(block[0]).max(axis=0, initial=1.0)  # cash is of about that size, and has left its rounding
        last_change = 0.0
        pairs = itertools.pairwise(self._extrapolations(periods, chain_size, block, begin, end))
        for count, (coarser, finer) in enumerate(pairs, start=2):
            change = float((np.abs(finer[0] - coarser[0]) / sizes).max())
            if change <= _AGREEMENT or change**2 <= _LEFT_OVER * last_change:
                self._substeps[begin, end] = count
                return finer
            last_change = change
        middle = (begin + end) / 2
        if not begin < middle < end or not math.isfinite(last_change):
            raise Breakdown("the steps on a moving mesh do not settle")
        halfway = self._settled(periods, chain_size, block, middle, end)
        return self._settled(periods, chain_size, halfway, begin, middle)

    def _extrapolations(
        self,
        periods: Sequence[Period],
        chain_size: int,
        block: Array,
        begin: float,
        end: float,
        is_transposed: bool = False,
    ) -> Iterator[Array]:
        """Take the step in 1, 2, 3, ... substeps. The error is in even powers of their length (Neville's scheme)."""
        row: list[Array] = []
        for count in range(1, _MOST_SUBSTEPS + 1):
            length = (end - begin) / count
            middles = [end - (index + 0.5) * length for index in range(count)]
            moved = block
            for middle in reversed(middles) if is_transposed else middles:
                generators = self._generators_at(middle, periods, chain_size)
                if is_transposed:
                    generators.transpose()
                moved = generators.propagated(moved, np.array([length]))[0][:, :, 0]
            last_row, row = row, [moved]
            for back, coarser in enumerate(last_row, start=1):
                row.append(row[-1] + (row[-1] - coarser) / ((count / (count - back)) ** 2 - 1))
            yield row[-1]

    def _generators_at(self, time: float, periods: Sequence[Period], chain_size: int) -> PeriodGenerators:
        basis = self.basis_at(time)
        velocity = _velocity(basis.lines[0], periods[0].coefficient(0))
        return PeriodGenerators([_relative_to(velocity, period) for period in periods], basis, chain_size)


def _velocity(line: Elements, drift: Function) -> Array:
    """Return how fast each point's state moves. The boundaries follow the drift, and the elements stretch evenly."""
    stretch, _ = line.coordinate.slopes(line.u)
    boundaries = slice(None, None, line.order - 1)
    in_u = drift.on([line.states]) / stretch
    return np.interp(line.u, line.u[boundaries], in_u[boundaries]) * stretch


def _relative_to(velocity: Array, period: Period) -> Period:
    """Return the period with `velocity` taken from its drift, which can then be read on that mesh's points alone."""
    drift = period.coefficient(0)

    def relative(x: Sequence[Value]) -> Value:
        return drift.call(x) - velocity

    terms = [term._replace(coefficient=Function(relative)) if term.axes == (0,) else term for term in period.terms]
    return period._replace(terms=terms)
