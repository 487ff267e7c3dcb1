"""The tuning of the refinement loop and of the bound on rounding."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import EPS
from ...engine import work


@dataclass(frozen=True)
class RefinementPolicy:
    """How changes between orders become an error, and when refinement goes on. It was tuned on the random sweeps."""

    # The error is at least this many times the last change, in case that was small by chance.
    safety: float = 3.0
    # Changes that fall by the ratio q sum to 1 / (1 - q) times the first. That factor is capped here.
    largest_sum: float = 4.0
    # A relative goal may take this many further levels, once the absolute one is met.
    relative_levels: int = 2
    # An error this far inside the goal shows that the order before would have done.
    room_to_spare: float = 0.3
    # After a first change that is below this many times the goal, the next level nearly always meets it.
    last_change: float = 2.0
    # A change that falls below this share of the goal is progress, however slowly it got there.
    well_inside: float = 0.1
    # A rate of convergence is judged only after this many changes, and is given the chance to double.
    changes_before_judging: int = 3
    hoped_speedup: float = 2.0
    # Changes that stall below this size are taken for rounding.
    rounding_level: float = 1e-10
    # Rounding grows with the order, so once it leads the error and is this far past the goal, refining cannot help.
    hopeless_rounding: float = 2.0
    # Refinement is on course, and gets its plan's extra budget, if its rate would meet the goal in this many levels.
    # No quicker rate than the second number is believed for that.
    levels_in_sight: int = 3
    quickest_rate: float = 0.05
    # Where that budget is limited, it is enough to be within the first factor of the goal. Within the second, and at a
    # rate that would leave as much to spare, the limit is lifted for one more level.
    near: float = 100.0
    all_but_met: float = 2.0
    # A smooth problem that comes within this factor of its goal is usually answered in the end, and gets more work.
    promising: float = 1e4
    # The work of a level beside its exponential: placing the basis and reading it, and then for each of its functions.
    level_cost: float = 300 * work.CALL
    function_cost: float = 2 * work.CALL


@dataclass(frozen=True)
class RoundingPolicy:
    """The one model of rounding. Each figure is relative to the size of the values that it acts on."""

    # Any exponential leaves the first, and each year of it the second.
    exponential: float = 32 * EPS
    yearly: float = 8 * EPS
    # Projecting a payoff leaves this much of its terms. Quadrature leaves the second of its largest value.
    projection: float = 8 * EPS
    quadrature: float = 16 * EPS
    # A kink's position is rounded by this much for each width of the domain that it lies away from 0.
    position: float = 30 * EPS
    # Squaring keeps a Legendre matrix's row sums exact, which leaves this share of its growth. Krylov's method cannot.
    with_exact_sums: float = 1 / 16
    # Under an envelope the rows of a derivative no longer sum to 0 exactly, and round this many times worse.
    envelope_growth: float = 24.0
    # Where rounding is measured, the spread is taken over this many further orders, and counts this many times.
    further_orders: int = 4
    spread_margin: float = 5.0
    # However small the spread, this share of a grid's own growth stays, for what neighbouring orders have in common.
    kept_share: float = 1 / 8
    # They also share the rounding of the payoff, but only of its values up to this many times those at the state.
    local_reach: float = 64.0
    # Measuring comes last, when the work budget may be used up, and mostly ends in an answer. It may go this far past.
    extra_budget: float = 6 * work.SECOND


REFINEMENT = RefinementPolicy()
ROUNDING = RoundingPolicy()
