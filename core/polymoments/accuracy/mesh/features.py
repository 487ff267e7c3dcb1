"""Where the payoffs and coefficients have kinks, jumps and narrow bumps, which a plain grid could miss."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import EPS, Array
from ...engine import Function, crossings
from ...errors import Breakdown
from ..domain.analysis import ONE_DEVIATION, DomainAnalysis
from .spikes import require_resolved, spikes

# With several factors, a function is searched on lines along each. The others are held at these shares of their
# intervals: most near the middle, where the process is, and none at a round number, where a kink may lie.
_SHARES_FOR_TWO = (0.03, 0.21, 0.33, 0.41, 0.47, 0.503, 0.54, 0.61, 0.69, 0.81, 0.97)
_SHARES_FOR_MORE = (0.39, 0.503, 0.63)
# No more lines than this are taken along one factor.
_MOST_LINES = 27
# A switching function's signs are compared at about this many points of the whole box.
_BOX_POINTS = 4096
# Kinks that are closer than this share of the interval count as one.
_SAME_KINK = 1e-11


@dataclass
class KinkStates:
    """The kinks of the payoffs, or the kinks of the coefficients.

    straight: for each factor, the states at which there is one whatever the other factors are.
    oblique: whether there are others too.
    """

    straight: list[list[float]]
    oblique: bool = False

    def __bool__(self) -> bool:
        return self.oblique or any(self.straight)


@dataclass
class Features:
    """The kinks that were found, and what they ask of the basis.

    projected: whether the problem needs the Legendre basis, which projects what others would sample.
    distant_bumps: for each payoff, whether it rises to a bump that was not found, and is all but 0 near the states.
    """

    payoffs: KinkStates
    coefficients: KinkStates
    projected: bool = False
    distant_bumps: Array | bool = False


def find_features(analysis: DomainAnalysis) -> Features:
    """Return the features within the farthest spans. Raise `Breakdown` for any that no basis can be trusted with."""
    problem = analysis.problem
    suspect_payoffs = [payoff for payoff in problem.payoffs if not payoff.entire]
    coefficient_functions = [term.coefficient for term in problem.terms]
    suspect_coefficients = [function for function in coefficient_functions if function.kinks or function.bumps]
    if not suspect_payoffs and not suspect_coefficients:
        none = KinkStates([[]] * analysis.factors)
        return Features(none, none)
    search = KinkSearch(analysis)
    payoffs = search.kinks(suspect_payoffs)
    coefficients = search.kinks(suspect_coefficients)
    if analysis.factors > 2 and (payoffs or coefficients):
        raise Breakdown("kinks, jumps and narrow bumps are resolved in one factor or two, and this model has more")
    # A kink or a bump beyond the search still calls for the Legendre basis, whose error allows for what lies there.
    distant_bumps = _distant_bumps(analysis) if analysis.factors == 1 and not payoffs else False
    may_have_more = analysis.factors <= 2 and bool(problem.payoff_sum.kinks or np.any(distant_bumps))
    return Features(payoffs, coefficients, bool(payoffs or coefficients) or may_have_more, distant_bumps)


def _distant_bumps(analysis: DomainAnalysis) -> Array:
    """Return whether each payoff of one factor is below the rounding of a peak further out, where the process is."""
    (truncation,) = analysis.truncations
    sizes = analysis.payoff_sizes(ONE_DEVIATION)
    found = np.zeros(len(sizes), bool)
    for place, payoff in enumerate(analysis.problem.payoffs):
        if payoff.smooth and payoff.bumps and sizes[place] < EPS:
            heights = np.abs(np.nan_to_num(payoff.on([truncation.factor.state(truncation.grid)])))
            falls_again = heights[:, -1].max() < heights.max()
            found[place] = falls_again and sizes[place] < EPS * heights.max()
    return found


class KinkSearch:
    """A box in u, and the lines through it on which functions are looked at."""

    def __init__(self, analysis: DomainAnalysis) -> None:
        self._factors = [truncation.factor for truncation in analysis.truncations]
        self._spans = analysis.farthest_spans
        self._far_grids = [truncation.grid for truncation in analysis.truncations]

    def kinks(self, functions: Sequence[Function]) -> KinkStates:
        axes = range(len(self._factors))
        found = KinkStates([[] for _ in axes])
        known = [function for function in functions if function.kinks]
        if len(axes) == 1:
            roots = self.roots(known, 0, self._lines(0))
            found.straight[0] += roots[roots < self._spans[0][1]].tolist()
        else:
            for function in filter(self._changes_branch, known):
                self._add_formula(function, found)
        for function in functions:
            if not function.kinks:
                self._add_sampled(function, found)
        for axis, factor in enumerate(self._factors):
            found.straight[axis] = factor.state(self._distinct(found.straight[axis], axis)).tolist()
        return found

    def _changes_branch(self, function: Function) -> bool:
        """Return whether a kink lies inside the domain. One on its edge, as in `sqrt(max(v, 0))`, is none."""
        count = round(_BOX_POINTS ** (1 / len(self._factors)))
        box = np.meshgrid(*self._states_at(np.linspace(0, 1, count)))
        values = (switch.on(box) for switch in function.switches)
        return any((own < 0).any() and (own > 0).any() for own in values)

    def _add_formula(self, function: Function, found: KinkStates) -> None:
        straight = 0
        for axis, (low, high) in enumerate(self._spans):
            roots = self.roots([function], axis, self._lines(axis))
            for root in roots[0][roots[0] < high]:
                if (np.abs(roots - root).min(axis=1) <= _SAME_KINK * (high - low)).all():
                    found.straight[axis].append(root)
                    straight += 1
                    roots = np.where(np.abs(roots - root) <= _SAME_KINK * (high - low), high, roots)
            found.oblique |= bool((roots < high).any())
        found.oblique |= not straight

    def _add_sampled(self, function: Function, found: KinkStates) -> None:
        """Add what sampling shows, since a smooth formula may have a narrow bump, and a Python function anything."""
        advice = ". Write it as an expression" if len(self._spans) <= 2 else ""
        levels: list[float] = []
        for axis, span in enumerate(self._spans):
            lines = self._lines(axis, through=self._centers(function))
            for held, marks in zip(lines, self.roots([function], axis, lines), strict=True):

                def along(u: Array, axis: int = axis, held: Array = held) -> Array:
                    return function.on(self._factors[axis].states(u, held))

                marks = marks[marks < span[1]].tolist()
                own, extremes = spikes(along, *span, function.smooth)
                beyond = along(self._far_grids[axis])  # it may only begin to pay beyond the span
                levels += extremes + beyond[np.isfinite(beyond)].tolist()
                if function.smooth:
                    require_resolved(along, marks, *span)
                elif marks:  # the comparisons that it was seen to make
                    own += marks
                    levels += along((np.array([span[0], *marks]) + np.array([*marks, span[1]])) / 2).tolist()
                if len(self._spans) == 1:
                    found.straight[0] += own
                elif own and function.opaque:
                    raise Breakdown(
                        "the payoff is a Python function with a kink or a jump, whose formula could not be read, "
                        f"and the model has several factors{advice}"
                    )
                elif own:
                    found.oblique = True
        if function.opaque and min(levels) == max(levels):
            raise Breakdown(
                f"the payoff is a Python function that gave {levels[0]:g} at every state that was tried, "
                f"which says nothing of the states between{advice}"
            )

    def _lines(self, axis: int, through: Array | None = None) -> Array:
        """Return a state on each line along `axis`, one to a row."""
        shares = np.array(_SHARES_FOR_TWO if len(self._spans) == 2 else _SHARES_FOR_MORE)
        choices = self._states_at(shares)
        choices[axis] = np.zeros(1)
        lines = np.array(list(itertools.product(*choices)))
        lines = lines[:: -(-len(lines) // _MOST_LINES)]
        return lines if through is None else np.vstack([lines, through])

    def _centers(self, function: Function) -> Array | None:
        """Return where a bump may sit that is narrow in every factor, by moving each in turn onto a switch's zero."""
        if len(self._spans) == 1 or not function.switches:
            return None
        points = np.column_stack(self._states_at(np.array([0.5])))
        for axis, (_, high) in enumerate(self._spans):
            roots = self.roots([function], axis, points)
            row, place = np.nonzero(roots < high)
            if len(row):
                points = points[row][:_MOST_LINES]
                points[:, axis] = self._factors[axis].state(roots[row, place][:_MOST_LINES])
        return points

    def roots(self, functions: Sequence[Function], axis: int, lines: Array) -> Array:
        """Return where the switches change sign along `axis`, with a row for each function on each of `lines`.

        All rows are searched together, so that many strikes cost little more than one.
        """
        switches = [function.switches for function in functions]

        def nth_switch(place: int, rows: Array, u: Array) -> Array:
            owners, numbers = np.divmod(rows[:, 0], len(lines))
            states = np.array(self._factors[axis].states(u, lines[numbers].T[..., None]))
            values = np.empty(u.shape)
            for owner in set(owners.tolist()):
                switch = switches[owner][min(place, len(switches[owner]) - 1)]
                values[owners == owner] = switch.on(list(states[:, owners == owner])).real
            return values

        in_turn = [functools.partial(nth_switch, place) for place in range(max(map(len, switches), default=0))]
        return crossings(in_turn, len(functions) * len(lines), *self._spans[axis])

    def _states_at(self, shares: Array) -> list[Array]:
        """Return each factor's states at these shares of its interval."""
        pairs = zip(self._factors, self._spans, strict=True)
        return [factor.state(low + (high - low) * shares) for factor, (low, high) in pairs]

    def _distinct(self, kinks: list[float], axis: int) -> Array:
        low, high = self._spans[axis]
        ordered = np.sort(kinks)
        return ordered[np.diff(ordered, prepend=low) > _SAME_KINK * (high - low)]
