"""Affine coordinates for the factors, and a Gaussian generator written in them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ...problem import Formula, Term


class Frame(NamedTuple):
    """The coordinates z of `x = center + axes @ z`. Both arrays may have a first axis, for a stack of frames."""

    center: Array
    axes: Array

    @property
    def widest(self) -> Array:
        """The length of the longest half-axis of each frame's ellipse."""
        return np.linalg.svd(self.axes, compute_uv=False)[..., 0]

    def only(self, chosen: Array | slice | int | None) -> Frame:
        return Frame(self.center[chosen], self.axes[chosen])

    def states(self, z: Array) -> Array:
        """Map coordinates (..., factors, points) to states with the same axes."""
        return self.center[..., None] + self.axes @ z

    def within(self, other: Frame) -> Frame:
        """Return the same frame, with the coordinates of `other` in place of the states."""
        inverse = np.linalg.inv(other.axes)
        return Frame((inverse @ (self.center - other.center)[..., None])[..., 0], inverse @ self.axes)


class GaussianTerms(NamedTuple):
    """The generator `(offset + slopes @ z) . gradient + sum(diffusion * hessian)`, without its rate."""

    offset: Array
    slopes: Array
    diffusion: Array

    @classmethod
    def of(cls, terms: Sequence[Term], frame: Frame) -> GaussianTerms:
        """Return terms that have a linear drift and a constant variance, in the coordinates of a frame or a stack."""
        formulas = tuple((term.coefficient.call, term.axes) for term in terms if term.axes)
        offset, slopes, diffusion = _in_the_states(formulas, frame.center.shape[-1])
        inverse = np.linalg.inv(frame.axes)
        at_center = offset[:, None] + slopes @ frame.center[..., None]
        return cls((inverse @ at_center)[..., 0], inverse @ slopes @ frame.axes, inverse @ diffusion @ inverse.mT)


def minus_rates(terms: Sequence[Term], states: Array) -> Array:
    """Return the terms with no derivative at `states` (..., factors, points), with the axes (..., points)."""
    coordinates = list(states.swapaxes(0, -2))
    values = [term.coefficient.on(coordinates) for term in terms if not term.axes]
    return sum(values, np.zeros(coordinates[0].shape))


@functools.lru_cache(maxsize=64)
def _in_the_states(formulas: tuple[tuple[Formula, tuple[int, ...]], ...], factors: int) -> GaussianTerms:
    """Return the terms in the factors themselves. They are kept, since every frame reads the same ones."""
    points = list(np.eye(factors + 1)[1:])  # the origin, and then one step along each factor
    values = np.array([call(points) + np.zeros(factors + 1) for call, _ in formulas])
    offset = np.zeros(factors, values.dtype)
    slopes, diffusion = np.zeros((2, factors, factors), values.dtype)
    for own, (_, axes) in zip(values, formulas, strict=True):
        if len(axes) == 1:
            offset[axes] += own[0]
            slopes[axes] += own[1:] - own[0]
        else:
            diffusion[axes] += own[0]
    return GaussianTerms(offset, slopes, (diffusion + diffusion.T) / 2)
