"""Tables of migration probabilities, and the generators behind them.

The adjustments are those of Jarrow, Lando and Turnbull (1997), and of Israel, Rosenthal and Wei (2001).
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, frozen
from ..errors import warn

MAX_RATINGS = 200
# Relative to the largest rate: how negative a computed rate may be, and how far from 0 a printed row may sum.
_RATE_ROUNDING = 1e-14
_ROW_ROUNDING = 1e-7
# A row that sums to within this of 1 is probably one of probabilities.
_NEAR_ONE = 0.01
# An eigenvalue with less than these for its real and imaginary parts is on the logarithm's branch cut.
_REAL_ROUNDING, _IMAGINARY_ROUNDING = 1e-12, 1e-9
# Horizons this near are one, so that 0.083 is a month.
_SAME_HORIZON = 0.01
# A rating's risk is its chance of default within this many periods, which is seldom 0 even for the best.
_RISK_PERIODS = 5
# A rating is out of order if its risk is above this many times a later one's, plus this share of the highest.
# Real tables have smaller inversions, from noise.
_RISK_FACTOR, _RISK_MARGIN = 2, 0.05

Wrapped = TypeVar("Wrapped", bound=np.ndarray)


class Generator(np.ndarray):
    """An array (from, to) of rates a year. `.repair` is the summed absolute error of its exponential."""

    repair: float

    def __array_wrap__(self, array: Wrapped, context: object = None, return_scalar: bool = False) -> Wrapped:
        """Return whatever is computed from a generator as a plain array."""
        return cast(Wrapped, array[()]) if return_scalar else array


@dataclass(frozen=True)
class RatingTable:
    """`matrix` (from, to) holds probabilities, `ratings` the labels, and `notes` what was read and adjusted.

    `years` is the horizon that the file gives: 1 if it gives none, and None if it is unclear.
    """

    ratings: list[str]
    matrix: Array
    notes: list[str]
    years: float | None = 1.0
    _states_years: bool = field(default=False, repr=False)

    def generator(self, method: str = "diagonal", *, years: float | None = None) -> Generator:
        """Return the rates a year, with shape (from, to). Their `.repair` says how well they fit.

        "diagonal" and "weighted" take the matrix logarithm and set its negative rates to 0, at the cost of
        the diagonal or of the whole row in proportion. "jlt" assumes at most one move in a period.
        years: the period that the table covers, in place of its own `.years`.
        """
        from scipy.linalg import expm

        method = checks.choice("method", method, ("diagonal", "weighted", "jlt"))
        years = self._horizon(years)
        if method == "jlt":
            rates = off_diagonal(self._one_move())
        elif method == "weighted":
            rates = _weighted_repair(self._logarithm())
        else:
            rates = np.maximum(off_diagonal(self._logarithm()), 0)
        absorbing = self.matrix.diagonal() == 1
        rates[absorbing] = 0
        rates = _balanced(rates)
        generator = (rates / years).view(Generator)
        generator.repair = float(np.abs(expm(rates) - self.matrix).sum())
        return generator

    def _horizon(self, years: float | None) -> float:
        if years is None:
            if self.years is None:
                raise ValueError("the table's titles do not settle the period that it covers; pass years=")
            return self.years
        years = checks.positive("years", years)
        if self._states_years and self.years and not math.isclose(years, self.years, rel_tol=_SAME_HORIZON):
            warn(f"years={years:g} was used, but the file says that the table covers {self.years:g}", UserWarning)
        return years

    def _one_move(self) -> Array:
        stay = self.matrix.diagonal()
        if not stay.all():
            raise ValueError(f"no issuer stays in {self.ratings[stay.argmin()]}, so no generator gives this table")
        return self.matrix * (np.log(stay) / np.where(stay < 1, stay - 1, 1))[:, None]

    def _logarithm(self) -> Array:
        from scipy.linalg import logm

        eigenvalues = np.linalg.eigvals(self.matrix)
        if ((eigenvalues.real < _REAL_ROUNDING) & (np.abs(eigenvalues.imag) < _IMAGINARY_ROUNDING)).any():
            raise ValueError("the table has an eigenvalue at or below 0, so no real logarithm; use method='jlt'")
        with warnings.catch_warnings(action="ignore"):  # `.repair` measures what scipy would warn of
            return logm(self.matrix).real


def _weighted_repair(logarithm: Array) -> Array:
    """Return the rates off the diagonal, once each row has paid for its negative ones in proportion."""
    rates = np.maximum(off_diagonal(logarithm), 0)
    negative = np.maximum(off_diagonal(-logarithm), 0).sum(axis=1)
    gross = rates.sum(axis=1) + np.abs(logarithm.diagonal())
    kept = 1 - negative / np.where(gross > 0, gross, 1)
    return rates * kept[:, None]


def off_diagonal(matrices: Array) -> Array:
    """Return one matrix, or a stack of them, with 0 on the diagonal."""
    return matrices * (1 - np.eye(matrices.shape[-1]))


def _balanced(rates: Array) -> Array:
    """Return the rates off the diagonal, with the diagonal that makes each row sum to 0."""
    return rates - np.diag(rates.sum(axis=1))


def generator_of(name: str, value: ArrayLike) -> Array:
    """Return a checked copy of a generator, whose diagonal takes up the rounding in each row."""
    matrix = checks.array(name, value)
    if matrix.ndim != 2 or not 1 <= len(matrix) == matrix.shape[1] <= MAX_RATINGS:
        raise ValueError(f"{name} must be a square matrix of at most {MAX_RATINGS} rows, got shape {matrix.shape}")
    rates = matrix - np.diag(matrix.diagonal())
    if rates.min() < -_RATE_ROUNDING * rates.max():
        row, column = np.unravel_index(rates.argmin(), rates.shape)
        raise ValueError(f"{name} has the negative rate {rates.min():g} in row {row + 1}, column {column + 1}")
    sums = matrix.sum(axis=1)
    worst = np.abs(sums).argmax()
    if abs(sums[worst]) > _ROW_ROUNDING * np.abs(matrix).max():
        message = f"the rows of {name} must sum to 0, but row {worst + 1} sums to {sums[worst]:g}"
        if abs(sums[worst] - 1) < _NEAR_ONE:
            message += " (a matrix of probabilities needs read_ratings(...).generator())"
        raise ValueError(message)
    return frozen(_balanced(np.maximum(rates, 0)))


def default_risk(matrix: Array) -> Array:
    """Return the risk of default for each rating but the last, which is default."""
    return np.linalg.matrix_power(matrix, _RISK_PERIODS)[:-1, -1]


def out_of_order(risks: Array) -> tuple[int, int] | None:
    """Return a rating and a later one that is far safer, if there are such."""
    excess = np.triu(risks[:, None] - _RISK_FACTOR * risks - _RISK_MARGIN * risks.max(initial=0))
    if excess.max(initial=0) <= 0:
        return None
    riskier, safer = np.unravel_index(excess.argmax(), excess.shape)
    return int(riskier), int(safer)


def notes_on_order(labels: Sequence[str], risks: Array) -> list[str]:
    """Return a note if one of these ratings is far riskier than a later one."""
    pair = out_of_order(risks)
    if pair is None:
        return []
    riskier, safer = (labels[place] for place in pair)
    return [f"{riskier} defaults far more often than {safer}, which comes after it; check the ratings' order"]


def split_generator(generator: ArrayLike) -> tuple[Array, Array]:
    """Return the downgrades and upgrades: generators (from, to) that sum to this one, whose ratings run best first."""
    rates = generator_of("generator", generator)
    check_credit_order(rates)
    return downgrades_and_upgrades(rates)


def check_credit_order(generator: Array) -> None:
    """Warn if the ratings do not seem to run best first."""
    from scipy.linalg import expm

    if not generator[-1].any() and (pair := out_of_order(default_risk(expm(generator)))):
        warn(
            f"the ratings must run best first, but rating {pair[0] + 1} defaults far more often than {pair[1] + 1}; "
            "if they are out of order, some downgrades are taken for upgrades",
            UserWarning,
        )


def downgrades_and_upgrades(rates: Array) -> tuple[Array, Array]:
    """Return the generators that have the rates above the diagonal, and those below it."""
    return _balanced(np.triu(rates, 1)), _balanced(np.tril(rates, -1))
