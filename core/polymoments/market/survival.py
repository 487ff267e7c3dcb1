"""Quotes of credit default swaps, and the survival curve that they give."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .curve import Curve, forward_rates

MAX_NAMES, MAX_QUOTES = 20_000, 100


@dataclass(frozen=True)
class CDSQuotes:
    """What `read_cds_quotes` returns. All figures are in decimals.

    names, maturities: the rows and the columns of `values`. The maturities are in years, and increase.
    values: par spreads, or upfronts if `are_upfronts`, with NaN where there is no quote.
    coupons, recoveries: those of each name, if the file has them.
    """

    names: list[str]
    maturities: Array
    values: Array
    are_upfronts: bool = False
    coupons: Array | None = None
    recoveries: Array | None = None
    notes: list[str] = field(default_factory=list)


class SurvivalCurve(Curve):
    """What `bootstrap_hazard` returns: a `Curve` whose discount factors are the chances of survival.

    quotes: the spread or upfront that set each pillar.
    recovery: the recovery that they were taken to have.
    slopes: the derivatives of `.rates`, which are the mean hazard rates, with the axes (pillar, quote).
    """

    def __init__(self, times: Array, logs: Array, quotes: Array, recovery: float, slopes: Array) -> None:
        # A distressed name's rates would be taken for percent by the checks of an interest rate's curve.
        self.times, self.discounts, self.rates = times, np.exp(logs), 0.0 - logs / times
        self.date, self.notes = None, []
        self.quotes, self.recovery, self.slopes = quotes, recovery, slopes

    @property
    def hazards(self) -> Array:
        """The hazard rate from the pillar before to each pillar."""
        return forward_rates(self, self.times) + 0.0
