"""How wide noise makes each kink, and where the drift carries it, by the time that its values are read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..domain.local_coefficients import LocalCoefficients
from .policy import MESH


class DatedKinks(NamedTuple):
    """Kinks that stand at `u` at the times `born`, and whose values are next `read` at single states at earlier times.

    slopes: those of the functions that change sign at the kinks. Like `u`, it has a row for each factor.
    variances: how far each kink had been smoothed along each factor by the time `born`.
    has_moved: whether the drift has brought each kink here from a later date.
    claims: in an induction, the claim that each kink belongs to.
    """

    u: Array
    slopes: Array
    variances: Array
    born: Array
    read: Array
    has_moved: Array
    claims: Array

    @classmethod
    def sharp(
        cls, u: Array, slopes: Array, born: Array | float, read: Array | float, claims: Array | int = 0
    ) -> DatedKinks:
        zeros = np.zeros(u.shape[1], int)
        return cls(u, slopes, np.zeros(u.shape), born + zeros, read + zeros, zeros.astype(bool), claims + zeros)

    def moved_to(self, u: Array, variances: Array, time: Array | float) -> DatedKinks:
        """Return the kinks of one factor as they stand at an earlier time."""
        born, has_moved = np.full(len(u), time), np.ones(len(u), bool)
        return self._replace(u=u[None], variances=variances[None], born=born, has_moved=has_moved)

    def joined(self, other: DatedKinks | None) -> DatedKinks:
        if other is None:
            return self
        return DatedKinks(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))

    def only(self, chosen: Array) -> DatedKinks:
        return DatedKinks(*(field.compress(chosen, axis=-1) for field in self))


class TransitionLayers(NamedTuple):
    """Along one factor: from where to where the drift sweeps each kink, and the deviation that it is smoothed to.

    likely: the positions of those kinks that cross this factor where the process may come.
    """

    low: Array
    high: Array
    deviations: Array
    likely: Array

    def with_room(self, deviations: float, sharpening: float) -> TransitionLayers:
        """Return the layers of kinks that may move so many deviations either way, and grow so many times as sharp."""
        room = deviations * np.where(np.isfinite(self.deviations), self.deviations, 0.0)
        return self._replace(low=self.low - room, high=self.high + room, deviations=self.deviations / sharpening)


def along_path(kinks: DatedKinks, local: LocalCoefficients) -> DatedKinks:
    """Return one factor's kinks at each step of their path to today, which mean reversion speeds up and stretches."""
    (u,) = kinks.u
    variances, drift = local.smoothing(u, kinks.read, kinks.born)
    if (np.abs(drift) <= MESH.deviations_per_element * np.sqrt(variances)).all():
        return kinks
    step = kinks.born / MESH.path_steps
    _, first_drift = local.smoothing(u, kinks.read, step)
    path = kinks
    for _ in range(MESH.path_steps):
        _, drift = local.smoothing(u, kinks.read, step)
        stretch = np.nan_to_num(drift / first_drift, nan=1.0)
        path = path.joined(kinks.moved_to(u, variances * stretch**2, step))
        u = u - drift
    return path


def transition_layers(
    kinks: DatedKinks, factors: Sequence[LocalCoefficients], tail_exponent: float
) -> list[TransitionLayers]:
    """Return the layers along each factor, at the times when the kinks are read."""
    begins = kinks.read
    gain_variance = np.zeros(len(begins))
    hitting_exponent = np.zeros(len(begins))
    swept = []
    for local, u, slopes, earlier_variance in zip(factors, kinks.u, kinks.slopes, kinks.variances, strict=True):
        variance, drift = local.smoothing(u, begins, kinks.born)
        gain_variance += slopes**2 * (variance + earlier_variance)
        hitting_exponent = np.maximum(hitting_exponent, local.hitting_exponent_near(u))
        swept.append((np.minimum(u, u - drift), np.maximum(u, u - drift)))

    # Where the process seldom goes a kink needs fewer digits, and so counts as smoother.
    digits_share = np.maximum(1 - hitting_exponent / tail_exponent, MESH.least_digits_share)
    height = np.sqrt(gain_variance / digits_share)
    layers = []
    for (low, high), u, slopes in zip(swept, kinks.u, kinks.slopes, strict=True):
        deviations = np.where(slopes != 0, height / np.abs(slopes), np.inf)
        layers.append(TransitionLayers(low, high, deviations, u[(slopes != 0) & (hitting_exponent < tail_exponent)]))
    return layers
