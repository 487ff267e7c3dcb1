"""Claims with dated cash and choices, and the part of their discounting that does not depend on the state."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..accuracy import Controller, Estimate
from ..arrays import Array
from ..engine import Claim, Europeans, Function, Problem, Term, Timeline, cash_flow_bounds
from ..instruments import WindowClaim
from ..market import NO_INTEREST, Curve, forward_rates
from ..models import Dynamics
from .checking import Settings
from .expectations import SHIFT_SHARE, shift_factors

# At a fixed order, a fitted shift is solved to this tolerance.
_FIXED_ORDER_TOL = 1e-10


class Claims:
    """The `members` under `dynamics`, discounted further on a `curve` and each at its own entry of `spreads`.

    Their values have the axes (point, chain state, claim). With a chain, those that are solved together share a spread.
    looseness: for each claim with windows, how many times a call's tolerance will do for it.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        members: Sequence[Claim | WindowClaim],
        spreads: Array | float = 0.0,
        curve: Curve = NO_INTEREST,
    ) -> None:
        self.dynamics = dynamics
        self.members = members
        self.spreads = np.zeros(len(members)) + spreads
        self.looseness = np.ones(len(members))
        self.curve = curve
        self.live = dynamics.live
        self._dates = _Dates(self.on_dates, self.live)
        self._shift = _KeptShift()

    def __len__(self) -> int:
        return len(self.members)

    @property
    def on_dates(self) -> Sequence[Claim]:
        """The members of a batch that is solved, none of which has windows."""
        return cast("Sequence[Claim]", self.members)

    def with_members(self, members: Sequence[Claim], spreads: Array) -> Claims:
        """Return other claims under the same dynamics."""
        other = Claims(self.dynamics, members, spreads, self.curve)
        other._shift = self._shift
        return other

    def only(self, places: Array, spreads: Array | None = None) -> Claims:
        """Return some of the claims, at their own spreads or at others."""
        if np.array_equal(places, np.arange(len(self))):
            part = copy.copy(self)  # which keeps the timeline
        else:
            part = Claims(self.dynamics, [self.members[place] for place in places.tolist()], 0.0, self.curve)
        part.spreads = self.spreads[places] if spreads is None else spreads
        part.looseness = self.looseness[places]
        part._shift = self._shift
        return part

    def under(self, dynamics: Dynamics) -> Claims:
        """Return the same claims under other dynamics, with the same states of any chain."""
        other = copy.copy(self)
        other.dynamics, other._shift = dynamics, _KeptShift()
        return other

    @property
    def origins(self) -> Array:
        """The time from which each claim's spread counts."""
        return np.array([member.origin for member in self.members])

    @property
    def timeline(self) -> Timeline:
        return self._dates.timeline

    @property
    def europeans(self) -> Europeans:
        """The options that the claims are made of, if all are European."""
        return self._dates.europeans

    @property
    def times(self) -> Array:
        """The distinct times of the timeline's dates, in increasing order."""
        return self._dates.distinct[0]

    @property
    def time_of_unit(self) -> Array:
        """The place among `times` of each of the timeline's units of cash."""
        return self._dates.distinct[1]

    def by_unit(self, by_time: Estimate) -> Estimate:
        """Map a last axis for `times` to one for the units of cash, and discount on the curve and at the spreads."""
        return by_time[..., self.time_of_unit] * self._known_discounts()

    def cash_bounds(self, weights: Array) -> Array:
        """Map `weights`, by unit of cash, to the most weighted cash that each claim can pay."""
        return cash_flow_bounds(self.timeline, weights)

    def for_each_payment(self, settings: Settings) -> Settings:
        """Return the settings for the discount factors of the units of cash, whose errors add up."""
        largest_cash = self.cash_bounds(self._known_discounts()).max()
        tol = settings.controller.input_tol(settings.tol / max(largest_cash, 1.0))
        return settings._replace(tol=tol, controller=Controller())

    def shift_factors(self, settings: Settings) -> Estimate:
        """Return the discount factors of any fitted shift at `times`."""
        if self.dynamics.shift is None:
            return Estimate(np.ones(len(self.times)), np.zeros(len(self.times)))
        if settings.order:  # which is that of the induction, and may not suit a long bond
            settings = Settings(_FIXED_ORDER_TOL, gradient=settings.gradient)
        return self._shift.factors(self.dynamics, self.times, self.for_each_payment(settings))

    def discounted_while_live(self, problem: Problem) -> Problem:
        """Return the problem with the curve and spread in its generator, as cash for a default has no set date."""
        pillars = self.curve.times[:-1]
        ends = np.union1d(pillars[pillars < problem.horizon], [period.end for period in problem.periods])
        rates = forward_rates(self.curve, np.minimum(ends, problem.horizon)) + self.spreads[0]
        if not rates.any():
            return problem
        while_live = np.diag(self.live.astype(float))
        periods = []
        for end, rate in zip(ends.tolist(), rates.tolist(), strict=True):
            period = next(period for period in problem.periods if period.end >= end)
            discounting = Term(Function.constant(-rate), (), while_live)
            periods.append(period._replace(end=end, terms=[*period.terms, discounting]))
        return replace(problem, periods=periods, bumped=[self.discounted_while_live(own) for own in problem.bumped])

    def _known_discounts(self) -> Array:
        claims, times = self.timeline.unit_claims, self.timeline.unit_times
        if self.dynamics.chain is not None:  # whose generator has the spread from today on
            return np.exp(self.spreads * self.origins)[claims]
        at_spreads = np.exp(-self.spreads[claims] * (times + self.timeline.unit_delays - self.origins[claims]))
        return at_spreads if self.curve is NO_INTEREST else at_spreads * self.curve.discount(times)


class _Dates:
    """The timeline of some claims, which is made only if they are solved together."""

    def __init__(self, members: Sequence[Claim], live: Array) -> None:
        self._members = members
        self._live = live

    @functools.cached_property
    def timeline(self) -> Timeline:
        return Timeline(self._members, self._live)

    @functools.cached_property
    def europeans(self) -> Europeans:
        return Europeans.of(self._members)

    @functools.cached_property
    def distinct(self) -> tuple[Array, Array]:
        return np.unique(self.timeline.unit_times, return_inverse=True)


class _KeptShift:
    """The latest discount factors of a shift. They serve again for some of the claims, or at other spreads."""

    def __init__(self) -> None:
        self._kept: tuple[Array, Settings, Estimate] | None = None

    def factors(self, dynamics: Dynamics, times: Array, settings: Settings) -> Estimate:
        if self._kept is not None:
            kept_times, kept_settings, kept = self._kept
            places = kept_times[:-1].searchsorted(times)
            is_as_good = kept_settings.tol <= settings.tol and not kept.obstacle
            is_as_good |= not settings.gradient and bool((kept.error <= SHIFT_SHARE * settings.tol * kept.value).all())
            if is_as_good and kept_settings.gradient == settings.gradient and (kept_times[places] == times).all():
                return kept[places]
        found = shift_factors(dynamics, times, settings)
        self._kept = times, settings, found
        return found
