"""Claims with dated cash and choices, and the part of their discounting that does not depend on the state."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..accuracy import Controller, Estimate
from ..arrays import Array
from ..engine import Function, Problem, Term, Timeline, cash_flow_bounds
from ..market import Curve, forward_rates
from ..models import Dynamics
from .checking import Settings
from .expectations import shift_factors

# At a fixed order, a fitted shift is solved to this tolerance.
_FIXED_ORDER_TOL = 1e-10


class Claims(NamedTuple):
    """A `timeline` under `dynamics`, discounted further on a `curve` and at a `spread`.

    Its values have the axes (point, chain state, claim).
    """

    dynamics: Dynamics
    timeline: Timeline
    curve: Curve
    spread: float = 0.0

    def known_discounts(self, times: Array) -> Array:
        return self.curve.discount(times) * np.exp(-self.spread * times)

    def for_each_payment(self, settings: Settings, times: Array) -> Settings:
        """Return the settings for the discount factors of the timeline's dates, whose errors add up."""
        largest_cash = cash_flow_bounds(self.timeline, self.known_discounts(times)).max()
        tol = settings.controller.input_tol(settings.tol / max(largest_cash, 1.0))
        return settings._replace(tol=tol, controller=Controller())

    def discounts(self, times: Array, settings: Settings) -> Estimate:
        """Return what the curve, the spread and any fitted shift multiply each date's cash by."""
        exact = np.zeros(len(times))
        if self.dynamics.chain is not None:
            return Estimate(np.ones(len(times)), exact)
        known = self.known_discounts(times)
        if self.dynamics.shift is None:
            return Estimate(known, exact)
        if settings.order:  # which is that of the induction, and may not suit a long bond
            settings = Settings(_FIXED_ORDER_TOL, gradient=settings.gradient)
        return shift_factors(self.dynamics, times, self.for_each_payment(settings, times)) * known

    def discounted_while_live(self, problem: Problem) -> Problem:
        """Return the problem with the curve and spread in its generator, as cash for a default has no set date."""
        pillars = self.curve.times[:-1]
        ends = np.union1d(pillars[pillars < problem.horizon], [period.end for period in problem.periods])
        rates = forward_rates(self.curve, np.minimum(ends, problem.horizon)) + self.spread
        if not rates.any():
            return problem
        while_live = np.diag(self.timeline.live.astype(float))
        periods = []
        for end, rate in zip(ends.tolist(), rates.tolist(), strict=True):
            period = next(period for period in problem.periods if period.end >= end)
            discounting = Term(Function.constant(-rate), (), while_live)
            periods.append(period._replace(end=end, terms=[*period.terms, discounting]))
        return replace(problem, periods=periods, bumped=[self.discounted_while_live(own) for own in problem.bumped])
