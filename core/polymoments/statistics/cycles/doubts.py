"""What a user should know before trusting a fitted cycle."""

from __future__ import annotations

import math

from ...arrays import Array
from ...fitting import deviation_of
from ...market import DefaultCounts, key_of
from .search import MIN_DEVIATION, ON_BOUND

# Defaults are out of line with the table if they differ by this factor, and by so many Poisson deviations.
_NOTABLE_RATIO, _NOTABLE_DEVIATIONS = 1.5, 3.0


def on_parameters(params: dict[str, float], loose: dict[str, tuple[float, float]], is_on_bound: bool) -> list[str]:
    """Return what is wrong with the estimates. `loose` has the intervals of those that are barely determined."""
    deviation = deviation_of(params["speed"], params["vol"])
    if is_on_bound and math.isclose(deviation, MIN_DEVIATION, rel_tol=ON_BOUND):
        return ["the counts vary no more than they would by chance, so they show no cycle and determine no parameter"]
    advice = " (pass speed= to hold it at a value that you can defend)" if "speed" in loose else ""
    if is_on_bound:
        ended = f"a speed of {params['speed']:.3g} and a deviation of {deviation:.3g}"
        return [f"the counts do not determine the cycle, as the search ended at its limit, with {ended}{advice}"]
    return [
        f"the counts barely determine the {name}, whose 95% interval runs from {low:.2g} to {high:.2g}"
        + (advice if name == "speed" else "")
        for name, (low, high) in loose.items()
    ]


def on_counts(counts: DefaultCounts, in_table: Array, fitted: Array) -> list[str]:
    """Return where the counts are out of line with the table's chances of default, or with those fitted by year."""
    doubts = []
    total, expected = counts.defaults.sum(), counts.obligors.sum(axis=0) @ in_table
    if _is_notable(total, expected):
        doubts.append(
            f"the counts have {total:,} defaults where the table expects {expected:,.0f}, and all of that gap is put "
            "down to the cycle"
        )
    by_rating = zip(counts.ratings, counts.defaults.sum(axis=0), (counts.obligors * fitted).sum(axis=0), strict=True)
    for rating, found, expected in by_rating:
        if _is_notable(found, expected):
            doubts.append(f"{rating} has {found:,} defaults where the fitted cycle expects {expected:,.0f}")
    return doubts


def on_notches(ratings: list[str], places: list[int]) -> list[str]:
    """Return a doubt if the table has notches, and the counts' ratings, at these places in it, are whole grades."""
    used = [key_of(ratings[place]) for place in places]
    notches = {key for key in map(key_of, ratings) if key.endswith(("+", "-"))}
    if notches.isdisjoint(used) and any(notch[:-1] in used for notch in notches):
        return ["the table has notches and the counts have none, so each grade was taken for its middle notch"]
    return []


def _is_notable(found: float, expected: float) -> bool:
    is_near = expected / _NOTABLE_RATIO <= found <= expected * _NOTABLE_RATIO
    return not is_near and 2 * abs(math.sqrt(found) - math.sqrt(expected)) > _NOTABLE_DEVIATIONS
