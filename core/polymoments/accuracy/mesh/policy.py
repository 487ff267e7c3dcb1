"""The tuning of every mesh. Lengths are in the coordinate u, and a pair is for one factor and for two."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MeshPolicy:
    """The rules by which the domain is cut and divided into elements. They were tuned on the random sweeps."""

    # The first order's domain reaches this much past the tolerance's tail exponent. A payoff's bound is the looser one.
    induction_margin: float = 2.0
    payoff_margin: float = 5.0
    # Close choices are extrapolated, which multiplies the bound on what their domain leaves out.
    close_margin: float = 4.0
    # Each factor of e in the order adds this, so that the change between orders shows the truncation too. Refinement
    # mostly ends at the second number of times the first order.
    exponent_gain: float = 5.0
    usual_refinement: float = 1.5
    # The coefficients are tabulated this much further out, which covers the highest order.
    tabulated_margin: float = 12.0
    # The domain shrinks for the earlier dates once the factor's deviation is below this share of what it was cut for.
    shrinking_share: tuple[float, float] = (0.2, 0.5)
    # Close choices need a fine mesh near today, so for them it shrinks at this share.
    close_shrinking_share: float = 0.35
    # Its own boundaries then keep this share of an element clear of those that stay, as a sliver would be stiff.
    merging_clearance: float = 0.25

    # An element may span this many standard deviations of the transition layer that noise makes of a kink.
    deviations_per_element: float = 12.0
    # A factor starts with at least the first number of elements. One more keeps what the ends disturb from the middle,
    # which an induction needs, and so do kinks that cross. More than the third would be wasted far from the kinks.
    fewest_elements: int = 2
    fewest_with_a_middle: int = 3
    most_first_elements: int = 5
    # The kinks of a batch with this many claims are everywhere, so it may start with the second number of elements.
    many_claims: int = 8
    most_elements_for_many: int = 12
    # The gaps that are resolved between close choices are given for a year from today. Before, they shrink with the
    # time, as the domain does. After, they grow as this power of it, since ever fewer paths are at a boundary.
    close_gap_power: float = 0.45
    # In one factor, an induction's first elements also resolve kinks up to this many times as sharp as the median.
    alike_kinks: float = 1.3
    # Far out, a length may count for as little as this share of itself.
    least_length_share: float = 0.5
    # Beside a kink, a first element may be longer than the others by this share, which saves one.
    length_slack: float = 0.2
    # A factor that runs along the kinks gets this share of the order, or for a payoff as much more as its width asks.
    sideways_share: float = 0.5
    # The log of a bond's price may rise this far across an element. Beyond, its small end would be lost in rounding.
    growth_per_element: float = 8.0
    # The density of the process has detail wherever its noise changes. In an induction on the whole line, the log of
    # the variance may move this far across an element, as long as that adds at most the second number of them.
    noise_change_per_element: float = 2.0
    most_for_the_noise: int = 12
    # A layer ends at this share of the distance at which a Gaussian falls to the tolerance. Beyond, an element may be
    # the second number of times as long as its distance from the kink.
    layer_share: float = 0.7
    grading: float = 10.0
    # A payoff's kink that the drift carries further than one element is followed, in this many steps.
    path_steps: int = 16
    # A kink that the process seldom reaches needs fewer digits, but at least this share of them.
    least_digits_share: float = 1 / 16
    # The law of the process is no polynomial at an edge, so an element ends at most this many times as far from an
    # edge as it begins.
    edge_ratio: float = 8.0
    # A kink in the element at an edge costs about this much, times the chance of being within the element's first
    # cell, which is about the second share of it.
    edge_error: float = 0.03
    first_cell: float = 1 / 150
    # A state is within this share of an element of an end only where drift swamps the noise, which disturbs nothing.
    least_clearance: float = 0.02

    # Up to this many kinks of a payoff get a boundary each, if that leaves this share of the domain to each side.
    few_kinks: int = 3
    kink_clearance: tuple[float, float] = (0.02, 0.1)
    # A boundary that a coefficient's kink or an edge calls for may leave as little as this share.
    least_kink_clearance: float = 1e-7
    # A kink in a coefficient has done little by this share of the horizon, so earlier times need not resolve it.
    early_share: float = 0.05
    # A mesh is kept from date to date, as a new one needs a new exponential. It is rebuilt if that leaves under this
    # share of its elements. That is tried when it changes, or when the gap between choices grows by the second number.
    worth_replacing: float = 0.7
    longer_gap: float = 4.0
    # Where choices are close together, it is also tried after this many, as their boundary may have left a region.
    longest_kept: int = 100
    # A new mesh then leaves their boundary this many elements to move in, and lets it grow the second number of times
    # as sharp, so that it serves for many rounds.
    room_to_move: float = 0.8
    room_to_sharpen: float = 1.2
    # A moving mesh follows a kink whose element would be this many times shorter than the first ones.
    moving_ratio: float = 24.0
    # Going back in time, mean reversion stretches that mesh. It may end this many times as wide as the domain.
    most_overshoot: float = 4.0
    # With more such kinks than this, it takes half the order on a third of the length, as all between is smooth.
    most_at_full_order: int = 5

    # No element is shorter than this share of the size of u, below which a kink in it costs nothing.
    shortest_element: float = 1e-11
    most_points: tuple[int, int] = (1200, 240)
    most_coefficient_kinks: int = 12


MESH = MeshPolicy()
