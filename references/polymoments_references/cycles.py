"""Default counts under a hidden business cycle: their simulation, and a bootstrap particle filter (Gordon, Salmond
and Smith, 1993). Each particle follows a whole path through the year, so nothing is held constant within it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binom

from .closed_forms import Array

# A year has this many steps, over each of which the rates are those of the trapezoid rule.
_STEPS = 24
# A step's exponential is summed until its terms fall below this.
_LAST_TERM = 1e-13


class Cycle(NamedTuple):
    """`dy = -speed y dt + vol dW`, and the generator `exp(y) down + exp(-y) up`, whose last rating is default."""

    down: Array
    up: Array
    speed: float
    vol: float

    def stationary(self, count: int, random: np.random.Generator) -> Array:
        return self.vol / math.sqrt(2 * self.speed) * random.standard_normal(count)

    def paths(self, starts: Array, random: np.random.Generator) -> Array:
        """Return a year from each start, by the exact transition law, with the axes (step, path)."""
        decay = math.exp(-self.speed / _STEPS)
        noise = self.vol * math.sqrt((1 - decay**2) / (2 * self.speed))
        paths = [starts]
        for shocks in random.standard_normal((_STEPS, len(starts))):
            paths.append(decay * paths[-1] + noise * shocks)
        return np.array(paths)

    def default_chances(self, paths: Array) -> Array:
        """Return the chance of default within the year along each path, with the axes (path, rating)."""
        downs, ups = ((scales[1:] + scales[:-1]) / (2 * _STEPS) for scales in (np.exp(paths), np.exp(-paths)))
        chances = np.outer(np.eye(len(self.down))[-1], np.ones(paths.shape[1]))
        for down, up in zip(downs[::-1], ups[::-1], strict=True):
            term, power = chances, 1
            while np.abs(term).max() > _LAST_TERM:
                term = (down * (self.down @ term) + up * (self.up @ term)) / power
                chances = chances + term
                power += 1
        return chances[:-1].T.clip(0, 1)


class History(NamedTuple):
    """`defaults` (year, rating), the mean of the state over each year, and the state at the last one's end."""

    defaults: Array
    means: Array
    state: float


class Filtered(NamedTuple):
    """The particle filter's estimates, each as its mean over independent runs and then its standard error.

    means: of the state over each year, given all the counts. state, deviation: of the state at the last one's end.
    """

    log_likelihood: Array
    means: Array
    state: Array
    deviation: Array


def history(cycle: Cycle, obligors: Array, seed: int) -> History:
    """Draw the cycle from its stationary law on, and then binomial defaults among `obligors` (year, rating)."""
    random = np.random.default_rng(seed)
    years = [cycle.paths(cycle.stationary(1, random), random)]
    while len(years) < len(obligors):
        years.append(cycle.paths(years[-1][-1], random))
    paths = np.hstack(years)
    return History(random.binomial(obligors, cycle.default_chances(paths)), _means(paths), float(paths[-1, -1]))


def particle_filter(cycle: Cycle, obligors: Array, defaults: Array, particles: int, runs: int, seed: int) -> Filtered:
    """Return the likelihood of the counts (year, rating), which have a column for each rating but default."""
    random = np.random.default_rng(seed)
    each = zip(*(_one_run(cycle, obligors, defaults, particles, random) for _ in range(runs)), strict=True)
    logs, *others = (np.array([np.mean(own, axis=0), np.std(own, axis=0, ddof=1) / math.sqrt(runs)]) for own in each)
    logs[0] += runs * logs[1] ** 2 / 2  # the likelihood is unbiased, so its log falls short by half its variance
    return Filtered(logs, *others)


def _one_run(
    cycle: Cycle, obligors: Array, defaults: Array, particles: int, random: np.random.Generator
) -> tuple[float, Array, float, float]:
    states = cycle.stationary(particles, random)
    means = np.empty((0, particles))
    log_likelihood = 0.0
    for own_obligors, own_defaults in zip(obligors, defaults, strict=True):
        paths = cycle.paths(states, random)
        logs = binom.logpmf(own_defaults, own_obligors, cycle.default_chances(paths)).sum(axis=1)
        total = logsumexp(logs)
        log_likelihood += total - math.log(particles)
        evenly = (np.arange(particles) + random.uniform()) / particles  # systematic resampling
        kept = np.cumsum(np.exp(logs - total)).searchsorted(evenly).clip(max=particles - 1)
        states, means = paths[-1, kept], np.vstack([means, _means(paths)])[:, kept]
    return log_likelihood, means.mean(axis=1), states.mean(), states.std()


def _means(paths: Array) -> Array:
    return (paths[1:] + paths[:-1]).mean(axis=0) / 2
