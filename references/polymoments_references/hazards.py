"""Credit default swaps under hazard rates and interest rates that are constant between dates, in closed form."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from scipy.optimize import brentq
from scipy.special import hyp1f1

from .default_swaps import DefaultSwap
from .models import Steps

# A hazard rate is sought between these, and to within the last number.
_LOWEST_HAZARD, _HIGHEST_HAZARD, _RESOLUTION = -1.0, 20.0, 1e-18


def value(swap: DefaultSwap, hazards: Steps, rates: Steps, recovery: float) -> float:
    """Return a swap's value to the buyer. Between two dates, what default pays is a straight line in time."""
    dates = sorted({0.0, *swap.dates, *(time for time in (*hazards.times, *rates.times) if time < max(swap.dates))})
    parts = [-own.amount * hazards.discount(own.paid) * rates.discount(own.paid) for own in swap.premiums]
    for begin, end in itertools.pairwise(dates):
        length, hazard = end - begin, hazards.at((begin + end) / 2)
        exponent = -length * (hazard + rates.at((begin + end) / 2))
        early, late = (swap.paid_at(begin + share * length, recovery) for share in (0.25, 0.75))
        # These are the means over the stretch of the exponential, and of that times the share of it that has passed.
        mean, first_moment = hyp1f1(1, 2, exponent), hyp1f1(2, 3, exponent) / 2
        paid = (1.5 * early - 0.5 * late) * mean + 2 * (late - early) * first_moment
        parts.append(hazards.discount(begin) * rates.discount(begin) * hazard * length * paid)
    return math.fsum(parts)


def bootstrap(swaps: Sequence[DefaultSwap], values: Sequence[float], rates: Steps, recovery: float) -> Steps:
    """Return the hazard rates at which the swaps, in the order of their last dates, have these values."""
    pillars = [max(swap.dates) for swap in swaps]
    found: list[float] = []

    def excess(hazard: float, swap: DefaultSwap, wanted: float) -> float:
        return value(swap, Steps(pillars[: len(found)], [*found, hazard]), rates, recovery) - wanted

    for swap, wanted in zip(swaps, values, strict=True):
        found.append(brentq(excess, _LOWEST_HAZARD, _HIGHEST_HAZARD, (swap, wanted), xtol=_RESOLUTION))
    return Steps(pillars[:-1], found)
