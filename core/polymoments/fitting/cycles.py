"""A business cycle for a rating table, whose generator is corrected until the cycle keeps the table on average.

Scaling rates by `exp(±y)` raises them on average, and makes moves of several steps more likely. The correction is a
fixed-point iteration on the rates, which are kept at or above 0.
"""

from __future__ import annotations

import math

import numpy as np

from .. import checks
from ..arrays import Array, frozen
from ..engine import LINEAR, Hermite, approximate
from ..errors import warn
from ..market import RatingTable, check_credit_order, downgrades_and_upgrades, off_diagonal
from ..models import STATIONARY, Diffusion, RatingModel
from ..pricing import migration_matrix
from ..solver import ONE, Expectation

# With a larger stationary deviation of y, rates range over eight orders of magnitude, and most prices are refused.
MAX_DEVIATION = 1.5
# A cycle that is slower never turns, and one that is quicker turns many times between two ratings.
MIN_SPEED, MAX_SPEED = 1e-3, 100.0
# A larger gap from the table is worth a warning. It is measured to the second figure.
_NOTABLE_GAP, _GAP_TOL = 1e-4, 1e-7
# The iteration ends when no rate moves by more than this. That takes some 15 steps at a deviation of 0.5.
_SETTLED = 1e-9
_MAX_STEPS = 300
# A step that is longer than the last one shortens all later ones by this factor.
_DAMPING = 0.7
# What a row cannot match is shared among its entries in proportion to their size, and equally among those above this.
_LARGE_ENTRY = 0.02
# Hermite polynomials: this many, and so many more for each unit of deviation, give the mean matrix to about 1e-8.
_LEAST_ORDER, _ORDER_PER_DEVIATION = 4, 12


def cycle_model(
    table: RatingTable, speed: float = 0.5, vol: float = 0.5, *, method: str = "diagonal", years: float | None = None
) -> RatingModel:
    """Return a rating model on `dy = -speed y dt + vol dW`, whose mean over the cycle is the table.

    Downgrades are scaled by `exp(y)` and upgrades by `exp(-y)`, so a high `y` is a slump. The table is that of
    `table.generator(method, years=years)` over one year, or over its own horizon if that is shorter. The model's
    `.table_gaps` (from, to) are how far its mean remains from that, and a warning names a gap above 1e-4.
    """
    speed = checks.number("speed", speed, MIN_SPEED, MAX_SPEED)
    vol = checks.number("vol", vol, 0.0)
    if deviation_of(speed, vol) > MAX_DEVIATION:
        raise ValueError(
            f"speed and vol give y the standard deviation {deviation_of(speed, vol):.3g}, which is "
            f"vol / sqrt(2 speed); the limit is {MAX_DEVIATION:g}"
        )
    return Correction(table, method, years).checked_model(speed, vol)


def deviation_of(speed: float, vol: float) -> float:
    """Return the standard deviation of the cycle's stationary law."""
    return vol / math.sqrt(2 * speed)


class Correction:
    """The corrected models of a table, whose own rates are `generator`. Each search starts where the last ended."""

    def __init__(self, table: RatingTable, method: str, years: float | None) -> None:
        from scipy.linalg import expm
        from scipy.special import exprel

        if not isinstance(table, RatingTable):
            raise ValueError(f"table must be a rating table, as read_ratings gives; got {checks.shown(table)}")
        self.generator = generator = np.asarray(table.generator(method, years=years))
        check_credit_order(generator)
        self._ratings = table.ratings
        self._horizon = min(float(years or table.years or 1.0), 1.0)
        self._target = expm(self._horizon * generator)
        self._mean_rates = off_diagonal(generator)

        # The slope of a probability in its own rate, if that were the only move between two ratings.
        stays = self._horizon * generator.diagonal()
        higher, lower = np.maximum.outer(stays, stays), np.minimum.outer(stays, stays)
        self._slopes = self._horizon * np.exp(higher) * exprel(lower - higher)
        # An absorbing rating takes no share, so that default probabilities are met exactly wherever they can be.
        is_left = generator.diagonal() != 0
        shares = np.minimum(self._target, _LARGE_ENTRY) * (generator != 0) * is_left
        sizes = np.linalg.norm(shares, axis=1, keepdims=True)
        self._shares = shares / np.where(sizes > 0, sizes, 1.0)

    def model(self, speed: float, vol: float) -> RatingModel:
        deviation = deviation_of(speed, vol)
        mean_scale = math.exp(deviation**2 / 2)  # that of exp(y), and of exp(-y)
        factor = Diffusion({"y": "-speed*y"}, {"y": "vol"}, params={"speed": speed, "vol": vol})
        order = _LEAST_ORDER + math.ceil(_ORDER_PER_DEVIATION * deviation)
        basis = Hermite(order, [LINEAR], [0.0], [deviation or 1.0])
        length, last_change = 1.0, math.inf
        for _ in range(_MAX_STEPS):
            down, up = downgrades_and_upgrades(self._mean_rates / mean_scale)
            model = RatingModel(factor, {"exp(y)": down, "exp(-y)": up}, self._ratings)
            if not vol:
                break
            step = self._improved(self._mean_matrix(model, basis)) - self._mean_rates
            change = np.abs(step).max()
            if change < _SETTLED:
                break
            if change > last_change:  # full steps overshoot where issuers move several times a year
                length *= _DAMPING
            self._mean_rates = self._mean_rates + length * step
            last_change = change
        return model

    def checked_model(self, speed: float, vol: float) -> RatingModel:
        """Return the model with its `table_gaps`, which are measured as any user's call would be."""
        model = self.model(speed, vol)
        gaps = migration_matrix(model, STATIONARY, self._horizon, tol=_GAP_TOL).value - self._target
        model.table_gaps = frozen(gaps)
        source, target = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
        if abs(gaps[source, target]) > _NOTABLE_GAP:
            warn(
                f"averaged over the cycle, the chance of going from {self._ratings[source]} to {self._ratings[target]} "
                f"is {gaps[source, target]:+.1e} from the table's. The cycle makes moves of several steps more likely "
                "than this table has them, and less so at a lower vol. The model's .table_gaps has every gap",
                UserWarning,
            )
        return model

    def _mean_matrix(self, model: RatingModel, basis: Hermite) -> Array:
        """Return the mean over the stationary law. That is the basis's weight, so the mean is the first coefficient."""
        matrices = Expectation(model.dynamics, ONE, np.array([self._horizon]), np.eye(len(self._ratings)))
        return approximate(matrices.problem(), basis).coefficients[0, 0, 0]

    def _improved(self, mean_matrix: Array) -> Array:
        """Return the rates after one step. A rate of 0 cannot fall, so its row's other entries make up for it."""
        lacking = self._target - mean_matrix
        lacking -= self._shares * (self._shares * lacking).sum(axis=1, keepdims=True)
        rates = np.maximum(off_diagonal(self._mean_rates + lacking / self._slopes), 0)
        return rates * self._mean_rates.any(axis=1, keepdims=True)
