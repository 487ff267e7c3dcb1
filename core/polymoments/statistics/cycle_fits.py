"""Maximum-likelihood estimates of a business cycle, from yearly default counts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError, warn
from ..fitting import MAX_DEVIATION, Correction, deviation_of
from ..market import DefaultCounts, RatingTable, key_of, place_of
from ..models import RatingModel
from ..pricing import Issuer
from ..readers import Source, read_default_counts
from .cycle_filter import CycleFilter, Observations, Resolution
from .cycle_results import CycleFit

# Yearly counts cannot tell a slower cycle from a constant, or a quicker one from noise.
MIN_SPEED, MAX_SPEED = 0.02, 5.0
# A cycle that moves rates by under 1% is none.
_MIN_DEVIATION = 0.01
MAX_YEARLY_DEFAULTS = 100_000
# Fewer years than this, with counts, cannot give a parameter.
_FEWEST_YEARS = 3
# The search runs on the first grids. The second check its result, and may move the log-likelihood by so much.
_SEARCH, _CHECK = Resolution(7.5, 1.1), Resolution(9.0, 0.85)
_GRID_ERROR = 0.01
# The search starts from the best of these speeds and deviations.
_FIRST_SPEEDS, _FIRST_DEVIATIONS = (0.15, 0.6, 2.0), (0.15, 0.4, 0.8)
# In the logs of the parameters: the step for slopes, that for curvature, and how near a bound counts as on it.
_SLOPE_STEP, _CURVATURE_STEP, _ON_BOUND = 1e-4, 0.03, 1e-3
# The search ends at this slope, and has failed if Newton's step would still gain more than the second figure.
_FLAT, _ACCEPTABLE_GAIN = 2e-3, 1e-2
# A parameter is barely determined if its 95% interval spans more than a factor of 2 to each side.
_LARGEST_LOG_ERROR = math.log(2) / 1.96
# Defaults are out of line with the table if they differ by this factor, and by so many Poisson deviations.
_NOTABLE_RATIO, _NOTABLE_DEVIATIONS = 1.5, 3.0


class _Search(NamedTuple):
    """The search is in x. The logs of the speed and the vol are `offset + slopes @ x`."""

    offset: Array
    slopes: Array
    low: Array
    high: Array
    starts: list[Array]

    def params(self, x: Array) -> tuple[float, float]:
        speed, vol = np.exp(self.offset + self.slopes @ x).tolist()
        return speed, vol


def fit_cycle(
    table: RatingTable,
    counts: DefaultCounts | Source,
    *,
    speed: float | None = None,
    vol: float | None = None,
    method: str = "diagonal",
    years: float | None = None,
    default: str | None = None,
) -> CycleFit:
    """Return the `cycle_model` of this table under which the counts are most likely, with the cycle's past states.

    counts: from `read_default_counts`, or anything that it reads. They may leave out some of the table's ratings.
    speed, vol: a value to hold, in place of an estimate. Speeds run from 0.02 to 5.
    method, years: as in `cycle_model`. `default` is as in `default_probability`.
    A warning says if the counts barely determine a parameter, or are out of line with the table.
    """
    correction = Correction(table, method, years)
    if not isinstance(counts, DefaultCounts):
        counts = read_default_counts(counts)
    search = _search_for(speed, vol)
    observations = _observations(correction.model(1.0, 0.0), counts, default, len(search.low))

    def filtered(model: RatingModel, resolution: Resolution) -> CycleFilter:
        down, up = model.generators.values()
        own_speed, own_vol = np.array(list(model.params.values()), float).tolist()
        return CycleFilter(down, up, own_speed, own_vol, observations, resolution)

    def log_likelihood(x: Array) -> float:
        return filtered(correction.model(*search.params(x)), _SEARCH).log_likelihood

    x = _maximum(log_likelihood, search)
    found = dict(zip(("speed", "vol"), search.params(x), strict=True))
    held = {name: float(value) for name, value in (("speed", speed), ("vol", vol)) if value is not None}
    params = found | held  # as they were given, and not through their logs
    model = correction.checked_model(params["speed"], params["vol"])
    finer = filtered(model, _CHECK)
    if not abs(finer.log_likelihood - filtered(model, _SEARCH).log_likelihood) < _GRID_ERROR:
        raise ConvergenceError(
            f"at a speed of {params['speed']:.3g} and a vol of {params['vol']:.3g}, some year's defaults are over "
            "seven deviations from what the table expects; check that the two belong together, or hold no parameter"
        )
    is_on_bound = np.minimum(x - search.low, search.high - x) < _ON_BOUND
    errors = _log_errors(log_likelihood, search, x, is_on_bound)
    log_errors = {name: error for name, error in zip(params, errors, strict=True) if name not in held}
    undetermined = tuple(name for name, error in log_errors.items() if error > _LARGEST_LOG_ERROR)

    smoothed = finer.smoothed()
    doubts = _doubts_on_parameters(params, log_errors, undetermined, bool(is_on_bound.any()))
    doubts += _doubts_on_counts(table, counts, observations, correction, smoothed.probabilities)
    if doubts:
        warn("; ".join(doubts), UserWarning)
    std_errors = {name: params[name] * error for name, error in log_errors.items()}
    return CycleFit.of(model, params, std_errors, undetermined, finer.log_likelihood, smoothed, counts, doubts)


def _search_for(speed: float | None, vol: float | None) -> _Search:
    """Return the search in the logs of the speed and the deviation, or in what is left of those."""
    slowest, quickest = MIN_SPEED, MAX_SPEED
    if speed is not None:
        slowest = quickest = speed = checks.number("speed", speed, MIN_SPEED, MAX_SPEED)
    if vol is not None:
        vol = checks.number(
            "vol", vol, _MIN_DEVIATION * math.sqrt(2 * slowest), MAX_DEVIATION * math.sqrt(2 * quickest)
        )

    if speed is not None and vol is not None:
        return _Search(np.log([speed, vol]), np.zeros((2, 0)), np.zeros(0), np.zeros(0), [np.zeros(0)])
    if speed is not None:
        offset, slopes = np.log([speed, math.sqrt(2 * speed)]), [[0.0], [1.0]]
        bounds, starts = [(_MIN_DEVIATION, MAX_DEVIATION)], [_FIRST_DEVIATIONS]
    elif vol is not None:
        offset, slopes = np.log([1.0, vol]), [[1.0], [0.0]]
        slowest, quickest = max(slowest, (vol / MAX_DEVIATION) ** 2 / 2), min(quickest, (vol / _MIN_DEVIATION) ** 2 / 2)
        bounds, starts = [(slowest, quickest)], [_FIRST_SPEEDS]
    else:
        offset, slopes = np.log([1.0, math.sqrt(2)]), [[1.0, 0.0], [0.5, 1.0]]
        bounds, starts = [(slowest, quickest), (_MIN_DEVIATION, MAX_DEVIATION)], [_FIRST_SPEEDS, _FIRST_DEVIATIONS]
    low, high = np.log(bounds).T
    return _Search(offset, np.array(slopes), low, high, [np.log(x).clip(low, high) for x in itertools.product(*starts)])


def _observations(model: RatingModel, counts: DefaultCounts, default: str | None, unknowns: int) -> Observations:
    from scipy.linalg import expm

    issuer = Issuer(model, 0.0, default)
    absorbing = model.ratings.index(issuer.default)
    chances = expm(np.sum(list(model.generators.values()), axis=0))[:, absorbing]
    places = []
    for rating, defaults in zip(counts.ratings, counts.defaults.T, strict=True):
        place = place_of(rating, model.ratings)
        if place is None or place == absorbing:
            raise ValueError(f"the counts' rating {counts.cell_of(rating)} is not one of the table's, {issuer.ratings}")
        if defaults.any() and chances[place] <= 0:
            year = counts.years[defaults.argmax()]
            raise ValueError(f"{counts.cell_of(rating)} has defaults in {year}, but in the table it never defaults")
        places.append(place)
    yearly = counts.defaults.sum(axis=1)
    if yearly.max() > MAX_YEARLY_DEFAULTS:
        raise ValueError(
            f"{counts.years[yearly.argmax()]} has {yearly.max():,} defaults; the limit is {MAX_YEARLY_DEFAULTS:,}"
        )
    if unknowns and (counts.obligors.any(axis=1).sum() < _FEWEST_YEARS or not yearly.any()):
        raise ValueError(
            f"an estimate needs {_FEWEST_YEARS} years of counts and some defaults; or pass speed= and vol="
        )
    return Observations(counts.obligors.astype(float), counts.defaults.astype(float), places, absorbing)


def _maximum(log_likelihood: Callable[[Array], float], search: _Search) -> Array:
    from scipy.optimize import minimize

    if not len(search.low):
        return search.starts[0]
    start = max(search.starts, key=log_likelihood)
    bounds = list(zip(search.low, search.high, strict=True))
    options = {"eps": _SLOPE_STEP, "gtol": _FLAT}
    return np.asarray(
        minimize(lambda x: -log_likelihood(x), start, method="L-BFGS-B", bounds=bounds, options=options).x
    )


def _log_errors(log_likelihood: Callable[[Array], float], search: _Search, x: Array, is_on_bound: Array) -> list[float]:
    """Return the standard errors of the logs of the speed and the vol, from the observed information."""
    if is_on_bound.any() or not len(x):
        return [math.inf, math.inf]
    steps = _CURVATURE_STEP * np.eye(len(x))
    middle = log_likelihood(x)
    ahead, behind = (np.array([log_likelihood(x + sign * step) for step in steps]) for sign in (1, -1))
    information = np.diag(2 * middle - ahead - behind)
    if len(x) == 2:
        diagonal = steps.sum(axis=0)
        along_diagonal = 2 * middle - log_likelihood(x + diagonal) - log_likelihood(x - diagonal)
        information[0, 1] = information[1, 0] = (along_diagonal - information.trace()) / 2
    if np.linalg.eigvalsh(information)[0] <= 0:
        return [math.inf, math.inf]
    slopes = (ahead - behind) / 2
    if slopes @ np.linalg.solve(information, slopes) / 2 > _ACCEPTABLE_GAIN:
        speed, vol = search.params(x)
        raise ConvergenceError(
            f"the search stopped short of a maximum, at speed={speed:.3g} and vol={vol:.3g}; hold one"
        )
    covariance = search.slopes @ np.linalg.inv(information / _CURVATURE_STEP**2) @ search.slopes.T
    return np.sqrt(covariance.diagonal()).tolist()


def _doubts_on_parameters(
    params: dict[str, float], log_errors: dict[str, float], undetermined: tuple[str, ...], is_on_bound: bool
) -> list[str]:
    deviation = deviation_of(params["speed"], params["vol"])
    if is_on_bound and math.isclose(deviation, _MIN_DEVIATION, rel_tol=_ON_BOUND):
        return [
            "the counts vary no more than they would by chance, so they show no cycle and determine neither parameter"
        ]
    advice = ". Pass speed= to hold it at a value that you can defend" if "speed" in undetermined else ""
    if is_on_bound:
        return [
            f"the counts do not determine the cycle, as the search ended at its limit, with a speed of "
            f"{params['speed']:.3g} and a deviation of {deviation:.3g}{advice}"
        ]
    ranges = []
    for name in undetermined:
        with np.errstate(over="ignore"):
            low, high = params[name] * np.exp(1.96 * log_errors[name] * np.array([-1, 1]))
        ranges.append(f"the {name}, whose 95% interval runs from {low:.2g} to {high:.2g}")
    return [f"the counts barely determine {', and '.join(ranges)}{advice}"] if ranges else []


def _doubts_on_counts(
    table: RatingTable, counts: DefaultCounts, observations: Observations, correction: Correction, fitted: Array
) -> list[str]:
    """Return where the counts and the table disagree: in all, or in a rating even when the cycle is allowed for."""
    from scipy.linalg import expm

    def is_notable(found: float, expected: float) -> bool:
        is_near = expected / _NOTABLE_RATIO <= found <= expected * _NOTABLE_RATIO
        return not is_near and 2 * abs(math.sqrt(found) - math.sqrt(expected)) > _NOTABLE_DEVIATIONS

    doubts = []
    chances = expm(correction.generator)[observations.places, observations.default]
    total, expected = counts.defaults.sum(), counts.obligors.sum(axis=0) @ chances
    if is_notable(total, expected):
        doubts.append(
            f"the counts have {total:,} defaults where the table expects {expected:,.0f}, and all of that gap is put "
            "down to the cycle"
        )
    by_rating = zip(counts.ratings, counts.defaults.sum(axis=0), (counts.obligors * fitted).sum(axis=0), strict=True)
    for rating, found, expected in by_rating:
        if is_notable(found, expected):
            doubts.append(f"{rating} has {found:,} defaults where the fitted cycle expects {expected:,.0f}")
    used = [key_of(table.ratings[place]) for place in observations.places]
    notches = {key_of(rating) for rating in table.ratings if key_of(rating).endswith(("+", "-"))}
    if notches.isdisjoint(used) and any(notch[:-1] in used for notch in notches):
        doubts.append("the table has notches and the counts have none, so each grade was taken for its middle notch")
    return doubts
