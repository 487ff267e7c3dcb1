"""Functions of time that are polynomials between given bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array


class Pieces(NamedTuple):
    """Chebyshev's `coefficients` (..., piece, degree) between increasing `bounds`. Leading axes list functions."""

    bounds: Array
    coefficients: Array

    def piece_at(self, times: Array) -> Array:
        """Return the piece that is in force from each time on."""
        return self.bounds[1:-1].searchsorted(times, side="right")

    def polynomials(self, times: Array, pieces: Array) -> Array:
        """Return the polynomials of these pieces at these times, along a new last axis."""
        begins, ends = self.bounds[pieces], self.bounds[pieces + 1]
        return chebyshev.chebvander(2 * (times - begins) / (ends - begins) - 1, self.coefficients.shape[-1] - 1)

    def beside_the_bounds(self) -> tuple[Array, Array]:
        """Return one function's values just before each inner bound, and just after it."""
        signs = (-1.0) ** np.arange(self.coefficients.shape[1])
        return self.coefficients[:-1].sum(axis=1), self.coefficients[1:] @ signs

    def at(self, times: Array) -> Array:
        pieces = self.piece_at(times)
        return (self.coefficients[..., pieces, :] * self.polynomials(times, pieces)).sum(axis=-1)
