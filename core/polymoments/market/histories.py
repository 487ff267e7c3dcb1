"""Migration tables from rating histories, by the cohort and duration estimators of Lando and Skødeberg (2002)."""

from __future__ import annotations

import calendar
import datetime
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from .ratings import RatingTable, default_risk, notes_on_order, off_diagonal

# A calendar year, on average.
_DAYS_A_YEAR = 365.25
# Stands for the end of a spell that is still running.
_NEVER = np.iinfo(np.int64).max


class Spells(NamedTuple):
    """Each span of days in which an obligor had one `rating`, in order.

    following: the rating that it ended in. Default is the last, and one further stands for a withdrawal or no end.
    history: a number that the spells share from a first rating to a default or a withdrawal.
    """

    begin: Array
    end: Array
    rating: Array
    following: Array
    history: Array

    @classmethod
    def of(cls, obligors: Array, days: Array, codes: Array, default: int, notes: list[str]) -> Spells:
        """Return the spells in a file's rows, which are coded as `following` is. `notes` gains what was left out."""
        by_obligor = obligors.argsort(kind="stable")
        steps = np.sign(np.diff(days[by_obligor]))[np.diff(obligors[by_obligor]) == 0]
        in_file = np.arange(len(days))
        if steps.sum() < 0:  # the file runs newest first
            in_file = -in_file
        order = np.lexsort((in_file, codes == default, days, obligors))
        obligors, days, codes = obligors[order], days[order], codes[order]

        is_superseded = np.append((np.diff(obligors) == 0) & (np.diff(days) == 0), False)
        if conflicts := np.count_nonzero(is_superseded[:-1] & (np.diff(codes) != 0)):
            notes.append(
                f"{conflicts:,} ratings gave way to another on the same day: to a default, or else the later line"
            )
        obligors, days, codes = obligors[~is_superseded], days[~is_superseded], codes[~is_superseded]

        goes_on = np.append(np.diff(obligors) == 0, False)
        following = np.where(goes_on, np.roll(codes, -1), default + 1)
        is_live = codes < default
        follows_live = np.roll(goes_on & is_live, 1)
        is_withdrawn = goes_on & is_live & (following > default)
        is_rated_again = goes_on & ~is_live & (following < default)
        is_unseen_default = (codes == default) & ~follows_live
        remarks = {
            "withdrawals end a history, and count as no move": is_withdrawn,
            "ratings follow a withdrawal or a default, and begin a new history": is_rated_again,
            "defaults follow no rating, and are not counted": is_unseen_default,
        }
        notes += [f"{flags.sum():,} {text}" for text, flags in remarks.items() if flags.any()]
        ends = np.where(goes_on, np.roll(days, -1), _NEVER)
        return cls(*(own[is_live] for own in (days, ends, codes, following, np.cumsum(~follows_live))))


@dataclass(frozen=True, kw_only=True)
class EstimatedTable(RatingTable):
    """A one-year table with its evidence.

    counts: (from, to): the moves that were seen, or for cohorts the obligors that ended a year in each rating.
    exposures: by starting rating, the years that were spent in it, or the obligors that the cohorts kept.
    lower, upper: (from, to): the confidence interval of each probability.
    """

    counts: Array
    exposures: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class RatingHistories:
    """Obligors' ratings, as they were observed from `start` to `end`. `ratings` run best first, and end in default."""

    ratings: list[str]
    start: datetime.date
    end: datetime.date
    notes: list[str]
    _spells: Spells = field(repr=False)

    def table(self, method: str = "duration", *, confidence: float = 0.95) -> EstimatedTable:
        """Return one-year migration probabilities, with their counts and intervals.

        "duration" divides each count of moves by the years spent in its starting rating, and takes the exponential of
        those rates. "cohort" follows the obligors that are rated as a year begins, and leaves out those that are
        withdrawn within it. Its years are counted back from `end`.
        The intervals take obligors to be independent, so they leave out what the cycle adds.
        """
        method = checks.choice("method", method, ("duration", "cohort"))
        tail = (1 - checks.number("confidence", confidence, 0.5, 0.9999)) / 2
        counts, exposures, summary = self._durations() if method == "duration" else self._cohorts()
        if not exposures.all():
            raise ValueError(
                f"no obligor is followed from {self.ratings[exposures.argmin()]} by the {method} method, so the table "
                "would have no row for it; merge it with a neighbour, or widen the window"
            )
        estimator = _from_rates if method == "duration" else _from_shares
        absorbing = np.eye(len(self.ratings))[-1]
        matrix, lower, upper = (np.vstack([own, absorbing]) for own in estimator(counts, exposures, tail))
        notes = [summary, *self.notes, *notes_on_order(self.ratings, default_risk(matrix))]
        counts, exposures = np.vstack([counts, np.zeros(len(absorbing), int)]), np.append(exposures, 0)
        evidence = {"counts": counts, "exposures": exposures, "lower": lower, "upper": upper}
        return EstimatedTable(self.ratings, matrix, notes, years=1.0, _states_years=True, **evidence)

    def _durations(self) -> tuple[Array, Array, str]:
        spells, size = self._spells, len(self.ratings)
        first, last = self.start.toordinal(), self.end.toordinal()
        days = spells.end.clip(first, last) - spells.begin.clip(first, last)
        years = np.bincount(spells.rating, days, size - 1) / _DAYS_A_YEAR
        is_move = (first < spells.end) & (spells.end <= last) & (spells.following != spells.rating)
        counts = _tally(spells.rating[is_move], spells.following[is_move], size)
        return counts, years, f"estimated by duration, from {counts.sum():,} moves in {years.sum():,.0f} obligor-years"

    def _cohorts(self) -> tuple[Array, Array, str]:
        spells, size = self._spells, len(self.ratings)
        days = [_years_before(self.end, back) for back in range(self.end.year - self.start.year, -1, -1)]
        days = [day for day in days if day >= self.start]
        if len(days) < 2:
            raise ValueError(f"the window from {self.start} to {self.end} holds no whole year; use method='duration'")
        counts = np.zeros((size - 1, size), int)
        for begin, end in zip(days, days[1:], strict=False):
            # The last spell of a history to begin by the year's end is still running, or says how the history ended.
            has_begun = np.flatnonzero(spells.begin <= end.toordinal())
            members = (spells.begin <= begin.toordinal()) & (begin.toordinal() < spells.end)
            latest = has_begun[spells.history[has_begun].searchsorted(spells.history[members], "right") - 1]
            outcomes = np.where(spells.end[latest] > end.toordinal(), spells.rating[latest], spells.following[latest])
            counts += _tally(spells.rating[members], outcomes, size)
        summary = f"estimated from {len(days) - 1} yearly cohorts, from {days[0]} on, of {counts.sum():,} obligor-years"
        return counts, counts.sum(axis=1), summary


def _years_before(day: datetime.date, years: int) -> datetime.date:
    _, last_day = calendar.monthrange(day.year - years, day.month)
    return datetime.date(day.year - years, day.month, min(day.day, last_day))


def _tally(sources: Array, targets: Array, size: int) -> Array:
    """Return how often each pair occurs, without the withdrawals: (from, to), with no row for default."""
    return np.bincount(sources * (size + 1) + targets, minlength=(size - 1) * (size + 1)).reshape(-1, size + 1)[:, :-1]


def _from_shares(counts: Array, obligors: Array, tail: float) -> tuple[Array, Array, Array]:
    """Return binomial shares, with Clopper and Pearson's (1934) intervals."""
    from scipy.special import betaincinv

    others = obligors[:, None] - counts
    lower = np.where(counts > 0, betaincinv(counts.clip(1), others + 1, tail), 0.0)
    upper = np.where(others > 0, betaincinv(counts + 1, others.clip(1), 1 - tail), 1.0)
    return counts / obligors[:, None], lower, upper


def _from_rates(counts: Array, years: Array, tail: float) -> tuple[Array, Array, Array]:
    """Return the exponential of the rates, with intervals.

    Each rate in turn is moved to the ends of its exact Poisson interval (Garwood, 1936), and the probabilities' moves
    are added in squares, each way apart (Zou and Donner, 2008). So a move that was never seen still widens them.
    """
    from scipy.linalg import expm
    from scipy.special import gammaincinv

    def probabilities(moves: Array) -> Array:
        rates = off_diagonal(np.insert(moves / years[:, None], len(years), 0.0, axis=-2))
        return expm(rates - np.eye(len(years) + 1) * rates.sum(axis=-1, keepdims=True))[..., :-1, :].clip(0, 1)

    matrix = probabilities(counts)
    ends = np.where(counts > 0, gammaincinv(counts.clip(1), tail), 0.0), gammaincinv(counts + 1, 1 - tail)
    falls, rises = np.zeros((2, *matrix.shape))
    targets = np.arange(counts.shape[1])
    for source in range(len(counts)):
        moved = np.tile(counts.astype(float), (len(ends), len(targets), 1, 1))
        moved[:, targets, source, targets] = [own[source] for own in ends]
        changes = probabilities(moved) - matrix
        falls += (changes.min(axis=0).clip(max=0) ** 2).sum(axis=0)
        rises += (changes.max(axis=0).clip(0) ** 2).sum(axis=0)
    return matrix, (matrix - np.sqrt(falls)).clip(0), (matrix + np.sqrt(rises)).clip(max=1)
