"""What can be judged over time, and how the library and the references each give it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import USUAL_LGD, checks, default_rating
from polymoments_references import default_swaps, losses, models
from polymoments_references.closed_forms import Array
from polymoments_references.richardson import Answer

from ..harness import Case, Outcome, Skipped
from ..truths import Credit, Rate, Solve, adapters, par_spread
from .solvers import GridEffort, require_small

State = float | Sequence[float] | str | pm.Scenarios
# A table's time is one of an expected loss's if it is this near, in years.
_SAME_TIME = 1e-9


class Quantity:
    """Values have the shape `points + entries`. A point is a time, unless `axis` says otherwise.

    is_rate: whether it is in decimals a year, and so has no value at time 0.
    """

    name: str
    axis = "time"
    is_rate = False

    def entries(self, model: pm.Model) -> list[tuple[str, ...]]:
        """The ratings of each number at one state and point."""
        return [()]

    def shape(self, model: pm.Model) -> tuple[int, ...]:
        """Return the shape of the numbers at one state and point."""
        return ()

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        raise NotImplementedError

    def by(self, solve: Solve, case: Case) -> Outcome:
        """From a reference."""
        raise NotImplementedError

    def is_on_one_name(self, model: pm.Model) -> bool:
        """Return whether only the finite differences for one name's default can judge it, through `by_name`."""
        return False

    def by_name(self, case: Case, effort: GridEffort) -> Outcome:
        raise NotImplementedError

    def is_dear(self, points: Sequence[float] | Array) -> bool:
        """Return whether the library would take long to give more digits than a verdict needs."""
        return False

    def arguments(self, points: Array) -> Sequence[object] | Array:
        """The points, as a pricer takes them."""
        return points

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With the points as users know them."""
        return frame.rename(columns={"point": self.axis})


class ByRating(Quantity):
    """One number for each rating but default, which is the last, if the model has ratings."""

    def entries(self, model: pm.Model) -> list[tuple[str, ...]]:
        return [(rating,) for rating in adapters.ratings(model)[:-1]] or [()]

    def shape(self, model: pm.Model) -> tuple[int, ...]:
        return (len(self.entries(model)),)


def last_rating(model: pm.Model) -> str | None:
    return model.ratings[-1] if isinstance(model, pm.RatingModel) else None


def with_default_last(model: pm.Model, default: str | None) -> pm.Model:
    """Return the same model with default as its last rating, which is where the references expect it."""
    if not isinstance(model, pm.RatingModel):
        return model
    place = model.ratings.index(default_rating(model, default))
    if place == len(model.ratings) - 1:
        return model
    order = [*np.delete(range(len(model.ratings)), place), place]
    generators = {key: matrix[np.ix_(order, order)] for key, matrix in model.generators.items()}
    params = {name: value for name, value in model.params.items() if name not in model.factors.params}
    ratings = [model.ratings[index] for index in order]
    return pm.RatingModel(model.factors, generators, ratings, cast("dict[str, float | pm.Piecewise]", params))


class BondPrices(Quantity):
    name = "bond prices"

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        return answer_of(pm.bond_price(model, cast(float, state), points, tol=tol))

    def by(self, solve: Solve, case: Case) -> Outcome:
        base = replace(case, model=case.model.underlying)
        value, error = solve(base, adapters.reference(base.model))
        factor, relative_error = shift_factors(solve, case)
        return Outcome(value * factor, (error + np.abs(value) * relative_error) * factor)


@dataclass(frozen=True)
class Yields(Quantity):
    """Zero yields, compounded `frequency` times a year, or continuously if that is None."""

    frequency: int | None
    name = "yields"
    is_rate = True

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        return self._of_prices(points, *BondPrices().library(model, state, points, tol))

    def by(self, solve: Solve, case: Case) -> Outcome:
        value, error, _ = BondPrices().by(solve, case)
        return Outcome(*self._of_prices(np.array(case.points), np.array(value), np.array(error)))

    @np.errstate(all="ignore")
    def _of_prices(self, times: Array, prices: Array, errors: Array) -> Answer:
        """The lowest price of a band is the furthest from the middle in yield."""
        middle, highest = -np.log([prices, prices - errors]) / times
        if self.frequency:
            middle, highest = self.frequency * np.expm1(np.array([middle, highest]) / self.frequency)
        return Answer(middle, highest - middle)


class Migration(Quantity):
    name = "migration probabilities"

    def entries(self, model: pm.Model) -> list[tuple[str, ...]]:
        return [(source, target) for source in adapters.ratings(model) for target in adapters.ratings(model)]

    def shape(self, model: pm.Model) -> tuple[int, ...]:
        return (len(adapters.ratings(model)),) * 2

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        return answer_of(pm.migration_matrix(cast(pm.RatingModel, model), state, points, tol=tol))

    def by(self, solve: Solve, case: Case) -> Outcome:
        return Outcome(*solve(case, adapters.reference(case.model).undiscounted()))


class DefaultProbabilities(ByRating):
    name = "default probabilities"

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        issuer = cast(pm.RatingModel, model)
        return answer_of(pm.default_probability(issuer, state, points, default=last_rating(model), tol=tol))

    def by(self, solve: Solve, case: Case) -> Outcome:
        if isinstance(case.model, pm.Intensity):
            survival, band, _ = BondPrices().by(solve, replace(case, model=case.model.factor))
            return Outcome(1 - np.reshape(survival, (-1, 1)), np.reshape(band, (-1, 1)))
        value, error = solve(case, adapters.reference(case.model).undiscounted())
        return Outcome(value[:, :-1, -1], error[:, :-1, -1])


@dataclass(frozen=True)
class SwapSpreads(ByRating):
    """The terms are those of `cds_spread`."""

    recovery: float
    rate: Rate
    frequency: int
    accrual: bool
    correlation: float = 0.0
    name = "CDS spreads"
    is_rate = True

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        issuer = cast(pm.RatingModel, model)
        return answer_of(pm.cds_spread(issuer, state, points, default=last_rating(model), tol=tol, **vars(self)))

    def is_on_one_name(self, model: pm.Model) -> bool:
        return isinstance(model, pm.Intensity) or isinstance(self.rate, pm.Model)

    def by_name(self, case: Case, effort: GridEffort) -> Outcome:
        value = partial(credit_of(case, self.rate, self.recovery, self.correlation).of_terms, tol=effort.tol)
        swaps = [pm.CDS(time, 0.0, self.frequency) for time in case.points]
        return Outcome(*np.swapaxes([par_spread(value, swap, self.accrual) for swap in swaps], 0, 1))

    def by(self, solve: Solve, case: Case) -> Outcome:
        def matrices(model: models.Model, times: Array) -> Answer:
            return solve(replace(case, points=times), model)

        model = discounted_at(case.model, self.rate)
        return Outcome(
            *default_swaps.spreads(matrices, model, case.points, self.recovery, self.frequency, self.accrual)
        )


@dataclass(frozen=True)
class ExpectedLosses(ByRating):
    """The terms are those of `expected_loss`. The value at one of `times` is the loss in the periods until then."""

    times: Sequence[float]
    exposures: Sequence[float]
    lgd: str | float
    rate: pm.Curve | float
    name = "expected losses"

    @classmethod
    def of(cls, times: ArrayLike | None, exposures: ArrayLike | None, lgd: str | float | None, rate: Rate) -> Self:
        """Return the quantity, with the library's defaults for what is None. A rate in text must be a number."""
        if times is None:
            raise ValueError("an expected loss needs times, which end its periods")
        ends = checks.times(times).ravel()
        amounts = checks.array("exposures", 1.0 if exposures is None else exposures, 0.0)
        if amounts.shape not in ((), (1,), ends.shape):
            raise ValueError(f"exposures must be one number, or one for each of the {len(ends)} times")
        if isinstance(rate, pm.Model):
            raise ValueError("rate must be a number or a Curve for an expected loss, and not a model")
        if not isinstance(rate, pm.Curve):
            try:
                rate = float(rate or 0.0)
            except ValueError:
                raise ValueError(f"rate must be a number or a Curve for an expected loss, got {rate!r}") from None
        return cls(
            ends.tolist(), np.broadcast_to(amounts, ends.shape).tolist(), USUAL_LGD if lgd is None else lgd, rate
        )

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        issuer, default = cast(pm.RatingModel, model), last_rating(model)
        exposures = self._until(points)
        scaled = tol / max(exposures.max(), 1.0)  # a verdict's tolerance is in the exposures' own unit
        found = pm.expected_loss(issuer, state, self.times, exposures, self.lgd, self.rate, default=default, tol=scaled)
        return answer_of(found)

    def by(self, solve: Solve, case: Case) -> Outcome:
        matrices = solve(
            replace(case, points=self.times), losses.with_loss(adapters.reference(case.model), str(self.lgd))
        )
        return Outcome(*losses.expected_losses(matrices, self._discounted(case)))

    def is_on_one_name(self, model: pm.Model) -> bool:
        return isinstance(model, pm.Intensity)

    def by_name(self, case: Case, effort: GridEffort) -> Outcome:
        weights = -np.diff(self._discounted(case), append=0.0)
        tol = effort.tol / max(np.abs(weights).sum(axis=1).max(), 1)
        credit = credit_of(case, None, 0.0, 0.0)
        lost, band = np.swapaxes([credit.lost(str(self.lgd), time, tol) for time in self.times], 0, 1)
        return Outcome(weights @ lost, np.abs(weights) @ band)

    def _discounted(self, case: Case) -> Array:
        """Return the exposures of `_until`, each discounted from the end of its period."""
        rates = adapters.forwards(self.rate) if isinstance(self.rate, pm.Curve) else models.Steps([], [self.rate])
        return self._until(np.array(case.points)) * [rates.discount(time) for time in self.times]

    def _until(self, points: Array) -> Array:
        """Return the exposures (point, period), which are 0 after each point."""
        gaps = np.subtract.outer(points, self.times)
        is_listed = (np.abs(gaps) <= _SAME_TIME).any(axis=1)
        if not is_listed.all():
            raise ValueError(
                f"an expected loss is judged only at its times, and {points[is_listed.argmin()]:g} is none"
            )
        return np.where(gaps >= -_SAME_TIME, self.exposures, 0.0)


def answer_of(result: pm.Result) -> Answer:
    return Answer(result.value, result.error)


def credit_of(case: Case, rate: Rate, recovery: float, correlation: float, spread: float = 0.0) -> Credit:
    """Return a case as the finite differences for one name take it, or raise `Skipped`."""
    if len(case.model.states) > 1 or case.origin is not None:
        raise Skipped("finite differences take these from a state in numbers, in one factor of credit")
    assert isinstance(case.model, pm.Intensity | pm.RatingModel)
    require_small(adapters.reference(case.model if adapters.ratings(case.model) else case.model.underlying))
    return Credit(case.model, case.start, rate, recovery, correlation, spread)


def discounted_at(model: pm.Model, rate: Rate) -> models.Model:
    """The references' reading of a rating model, with `rate` as `risky_bond_price` takes it."""
    own = adapters.reference(model)
    if isinstance(rate, pm.Curve):
        return own.undiscounted().with_rate_added(adapters.forwards(rate))
    return own if rate in (None, model.dynamics.named_rate) else own.discounted_at(str(rate))


def shift_factors(solve: Solve, case: Case) -> Answer:
    """What a fitted shift discounts by, and its relative error. That is the curve over the base's own prices."""
    shift = case.model.dynamics.shift
    if shift is None:
        return Answer(np.ones(len(case.points)), np.zeros(len(case.points)))
    base = replace(case, model=case.model.underlying, state=shift.state)
    value, error = solve(base, adapters.reference(base.model))
    forwards = adapters.forwards(shift.curve)
    return Answer(np.array([forwards.discount(time) for time in case.points]) / value, np.abs(error / value))
