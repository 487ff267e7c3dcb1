"""From a matrix of migration probabilities to a generator.

The adjustments are those of Jarrow, Lando and Turnbull (1997), and of Israel, Rosenthal and Wei (2001).
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..engine import Array
from ..models.ratings import generator_of


class Generator(np.ndarray):
    """An array (from, to) of rates a year. `.repair` is the summed absolute error of its exponential."""

    repair: float

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array  # what is computed from it is a plain array


@dataclass(frozen=True)
class RatingTable:
    """`matrix` (from, to) holds probabilities over one period, `ratings` the labels, `notes` what was adjusted."""

    ratings: list[str]
    matrix: Array
    notes: list[str]

    def generator(self, method: str = "diagonal", *, years: float = 1.0) -> Generator:
        """Rates a year, shape (from, to), for a table that covers `years`. Its `.repair` says how well they fit.

        "diagonal" and "weighted" take the matrix logarithm and set its negative rates to 0, at the cost of
        the diagonal or of the whole row in proportion. "jlt" assumes at most one move in a period.
        """
        from scipy.linalg import expm

        method, years = (
            checks.choice("method", method, ("diagonal", "weighted", "jlt")),
            checks.positive("years", years),
        )
        moves = 1 - np.eye(len(self.matrix))
        rates = self._one_move() * moves if method == "jlt" else np.maximum((log := self._logarithm()) * moves, 0)
        if method == "weighted":
            negative, gross = np.maximum(-log * moves, 0).sum(axis=1), rates.sum(axis=1) + np.abs(log.diagonal())
            rates *= (1 - negative / np.where(gross, gross, 1))[:, None]
        rates[self.matrix.diagonal() == 1] = 0
        rates -= np.diag(rates.sum(axis=1))
        generator = (rates / years).view(Generator)
        generator.repair = float(np.abs(expm(rates) - self.matrix).sum())
        return generator

    def _one_move(self) -> Array:
        stay = self.matrix.diagonal()
        if not stay.all():
            raise ValueError(f"no issuer stays in {self.ratings[stay.argmin()]}, so no generator gives this table")
        return self.matrix * (np.log(stay) / np.where(stay < 1, stay - 1, 1))[:, None]

    def _logarithm(self) -> Array:
        from scipy.linalg import logm

        eigenvalues = np.linalg.eigvals(self.matrix)
        if ((eigenvalues.real < 1e-12) & (np.abs(eigenvalues.imag) < 1e-9)).any():
            raise ValueError("the table has an eigenvalue at or below 0, so no real logarithm; use method='jlt'")
        with warnings.catch_warnings(action="ignore"):  # `.repair` measures what scipy would warn of
            return logm(self.matrix).real


def split_generator(generator: Any) -> tuple[Array, Array]:
    """Downgrades and upgrades: two generators (from, to) that sum to this one, whose ratings run best first."""
    rates = generator_of("generator", generator)
    down, up = (part - np.diag(part.sum(axis=1)) for part in (np.triu(rates, 1), np.tril(rates, -1)))
    return down, up
