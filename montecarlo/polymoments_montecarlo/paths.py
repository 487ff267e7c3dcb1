"""One block of paths, advanced by Euler steps. Only the present is stored."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .processes import Array, Process

Payoff = Callable[[Array], Array]


class Paths:
    def __init__(self, process: Process, count: int) -> None:
        self.process = process
        self.integral = np.zeros(count)
        self._free = np.repeat(np.array(process.start, float)[:, None], count, axis=1)
        self.state = self._free.copy()
        self.matrix: Array | None = None
        if process.generators is not None:  # axes (to, from, path)
            self.matrix = np.repeat(np.eye(process.generators.shape[1])[:, :, None], count, axis=2)

    def begin(self, time: float, step: float) -> None:
        """Start a run of equal steps, over which the coefficients do not jump."""
        self._time = time
        self._step = step
        self._evaluate()
        self._time -= step / 2  # later states take the time within their step, clear of any jump at its end
        self.integral += step / 2 * self._rate
        self._rates = np.zeros(len(self.integral))

    def advance(self, normals: Array) -> None:
        """One step, driven by standard normals (factors, paths)."""
        process = self.process
        step = self._step
        before = self._weights
        noise = self._diffusion * normals
        if noise.ndim == 3:  # loadings, with an axis for the noises
            noise = noise.sum(axis=1)
        # The move is `(noise / sqrt(step) + drift) * step`, worked in place.
        noise *= 1 / math.sqrt(step)
        noise += self._drift
        noise *= step
        self._free += noise
        self.state = self._free if process.low is None else np.maximum(self._free, process.low)
        if process.high is not None:
            self.state = np.minimum(self.state, process.high)
        self._time += step
        self._evaluate()
        self._rates += self._rate
        if self.matrix is not None:
            self.matrix = self._migrate(self.matrix, step / 2 * (before + self._weights))

    def end(self) -> None:
        """Complete the trapezoidal rule for the integral of the rate."""
        self.integral += self._step * (self._rates - self._rate / 2)

    def sample(self, payoff: Payoff | None) -> Array:
        """Discounted payoffs, with the path as the last axis."""
        values = np.exp(-self.integral)
        if payoff is not None:
            values = values * payoff(self.state)
        return values if self.matrix is None else self.matrix.swapaxes(0, 1) * values

    def _evaluate(self) -> None:
        self._drift, self._diffusion, self._rate = self.process.coefficients(self.state, self._time)
        self._weights = np.array(self.process.weights(self.state, self._time) if self.process.weights else 0.0)

    def _migrate(self, matrix: Array, weights: Array) -> Array:
        """The forward equation `P' = P Q` over one step, to second order, in parts if it is stiff."""
        assert self.process.generators is not None
        transposed = self.process.generators.swapaxes(1, 2)
        ratings = len(matrix)
        stiffness = np.abs(weights).max(axis=1) @ np.abs(transposed).max(axis=(1, 2))
        parts = math.floor(stiffness) + 1
        weights = weights / parts

        def times_q(block: Array) -> Array:
            images = (transposed @ block.reshape(ratings, -1)).reshape(len(weights), *block.shape)
            return np.einsum("ktfp,kp->tfp", images, weights)

        for _ in range(parts):
            matrix = matrix + times_q(matrix + times_q(matrix) / 2)
        return matrix
