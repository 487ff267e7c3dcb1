"""Maximum-likelihood estimates of a business cycle, from yearly default counts."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError, warn
from ...fitting import Correction
from ...market import DefaultCounts, RatingTable, place_of
from ...pricing import Issuer
from ...readers import Source, read_default_counts
from . import doubts
from .filtering import CycleFilter, Observations, Resolution, Smoothed
from .results import NORMAL_95, CycleFit
from .search import CURVATURE_STEP, Search

# The grid of a year's level grows with the root of its defaults.
MAX_YEARLY_DEFAULTS = 100_000
# Fewer years than this, with counts, cannot give a parameter.
_FEWEST_YEARS = 3
# The search runs on the first grids. The second check its result, and may move the log-likelihood by so much.
_SEARCH, _CHECK = Resolution(7.5, 1.1), Resolution(9.0, 0.85)
_GRID_ERROR = 0.01
# A parameter is barely determined if its 95% interval spans more than this factor to each side.
_WIDEST_INTERVAL = 2.0
# An interval that would span more than this power of e to each side has no ends.
_ENDLESS = 50.0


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
    from scipy.linalg import expm

    correction = Correction(table, method, years)
    if not isinstance(counts, DefaultCounts):
        counts = read_default_counts(counts)
    search = Search.holding(speed, vol)
    absorbing = table.ratings.index(Issuer(correction.model(1.0, 0.0), 0.0, default).default)
    chances = expm(correction.generator)[:, absorbing]
    places = _places(table.ratings, absorbing, chances, counts)
    _require_usable(counts, is_estimated=len(search.low) > 0)
    observations = Observations(counts.obligors.astype(float), counts.defaults.astype(float), places, absorbing)

    def filtered(x: Array, resolution: Resolution = _SEARCH) -> CycleFilter:
        down, up = correction.model(*search.params(x)).generators.values()
        return CycleFilter(down, up, *search.params(x), observations, resolution)

    x = search.maximum(lambda x: filtered(x).log_likelihood)
    finer = filtered(x, _CHECK)
    held = {name: float(value) for name, value in (("speed", speed), ("vol", vol)) if value is not None}
    params = dict(zip(("speed", "vol"), search.params(x), strict=True)) | held
    if not abs(finer.log_likelihood - filtered(x).log_likelihood) < _GRID_ERROR:
        raise ConvergenceError(
            f"at a speed of {params['speed']:.3g} and a vol of {params['vol']:.3g}, some year's defaults are over "
            "seven deviations from what the table expects; check that the two belong together, and any held parameter"
        )

    smoothed, log_errors = finer.smoothed(), np.full(2, np.inf)
    covariance = search.covariance(lambda x: filtered(x).log_likelihood, x)
    if covariance is not None:
        log_errors = np.sqrt((search.slopes @ covariance @ search.slopes.T).diagonal())
        smoothed = _with_parameter_errors(smoothed, lambda x: filtered(x).smoothed(), x, covariance)
    estimated = {name: error for name, error in zip(params, log_errors.tolist(), strict=True) if name not in held}
    intervals = {name: _interval(params[name], error) for name, error in estimated.items()}
    loose = {name: (low, high) for name, (low, high) in intervals.items() if high > _WIDEST_INTERVAL * params[name]}

    notes = doubts.on_parameters(params, loose, search.is_on_bound(x))
    notes += doubts.on_counts(counts, chances[places], smoothed.probabilities)
    notes += doubts.on_notches(table.ratings, places)
    if notes:
        warn("; ".join(notes), UserWarning)
    return CycleFit(
        model=correction.checked_model(params["speed"], params["vol"]),
        params=params,
        std_errors={name: params[name] * error for name, error in estimated.items()},
        intervals=intervals,
        undetermined=tuple(loose),
        log_likelihood=finer.log_likelihood,
        notes=tuple(notes),
        _smoothed=smoothed,
        _counts=counts,
    )


def _places(ratings: list[str], default: int, chances: Array, counts: DefaultCounts) -> list[int]:
    """Return the place of each of the counts' ratings in the table, whose `chances` of default are for one year."""
    places: list[int] = []
    for rating, defaults in zip(counts.ratings, counts.defaults.T, strict=True):
        place, cell = place_of(rating, ratings), counts.cell_of(rating)
        if place is None or place == default:
            others = [*ratings[:default], *ratings[default + 1 :]]
            raise ValueError(f"the counts' rating {cell} is not one of the table's, {others}")
        if place in places:
            raise ValueError(f"the counts' rating {cell} is the table's {ratings[place]}, and so is an earlier one")
        if defaults.any() and chances[place] <= 0:
            raise ValueError(f"{cell} has defaults in {counts.years[defaults.argmax()]}, and in the table it never has")
        places.append(place)
    return places


def _require_usable(counts: DefaultCounts, is_estimated: bool) -> None:
    yearly = counts.defaults.sum(axis=1)
    if yearly.max() > MAX_YEARLY_DEFAULTS:
        year = counts.years[yearly.argmax()]
        raise ValueError(f"{year} has {yearly.max():,} defaults; the limit is {MAX_YEARLY_DEFAULTS:,} a year")
    if is_estimated and (counts.obligors.any(axis=1).sum() < _FEWEST_YEARS or not yearly.any()):
        raise ValueError(f"an estimate needs {_FEWEST_YEARS} years of counts and a default; or pass speed= and vol=")


def _with_parameter_errors(
    found: Smoothed, smoothed: Callable[[Array], Smoothed], x: Array, covariance: Array
) -> Smoothed:
    """Add to the states' errors what the parameters' own leave in them, by the delta method."""
    moved = [smoothed(x + step) for step in CURVATURE_STEP * np.eye(len(x))]
    slopes = np.array([np.append(own.levels - found.levels, own.state - found.state) for own in moved]) / CURVATURE_STEP
    added = np.sqrt(np.einsum("ay,ab,by->y", slopes, covariance, slopes))
    return found._replace(
        level_errors=np.hypot(found.level_errors, added[:-1]), state_error=math.hypot(found.state_error, added[-1])
    )


def _interval(estimate: float, log_error: float) -> tuple[float, float]:
    if NORMAL_95 * log_error > _ENDLESS:
        return 0.0, math.inf
    return estimate * math.exp(-NORMAL_95 * log_error), estimate * math.exp(NORMAL_95 * log_error)
