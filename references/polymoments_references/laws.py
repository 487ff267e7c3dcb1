"""Three laws on a line, and their expectations of payoffs with kinks and jumps, in the digits of `exact`.

A law's `mass` is 1, or the bond price if it is discounted.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from .exact import Real, mp

# A Poisson or gamma law has less than 1e-40 further from its mean than this many deviations, plus the second number.
_DEVIATIONS = 14
_SLACK = 100


class Term(NamedTuple):
    """`weight * x**power * exp(-decay * x)` where x is above `floor`, and 0 elsewhere. A payoff is a sum of these."""

    weight: Real
    power: float = 0
    decay: Real = 0
    floor: float = -math.inf


class Normal(NamedTuple):
    mass: Real
    mean: Real
    variance: Real

    def of(self, term: Term) -> Real:
        """For a whole power."""
        variance = self.variance
        mean = self.mean - term.decay * variance
        tilt = mp.exp(-term.decay * (self.mean + mean) / 2)
        deviation = mp.sqrt(variance)
        before, moment = mp.zero, mp.ncdf((mean - term.floor) / deviation)
        at_floor = mp.npdf(term.floor, mean, deviation) if term.floor > -math.inf else mp.zero
        for power in range(int(term.power)):  # by parts
            before, moment = moment, mean * moment + variance * (power * before + at_floor)
            at_floor = at_floor * term.floor if at_floor else at_floor
        return mp.convert(term.weight) * self.mass * tilt * moment


class Lognormal(NamedTuple):
    """`mean` and `variance` are those of the logarithm."""

    mass: Real
    mean: Real
    variance: Real

    def of(self, term: Term) -> Real:
        """For a term with no decay."""
        floor = mp.log(term.floor) if term.floor > 0 else -math.inf
        return Normal(*self).of(Term(term.weight, decay=-mp.mpf(term.power), floor=floor))


class ChiSquare(NamedTuple):
    """A scaled noncentral chi-square: a gamma law of this `rate`, whose `shape` is raised by a Poisson `count`."""

    mass: Real
    shape: Real
    rate: Real
    count: Real

    def of(self, term: Term) -> Real:
        rate = self.rate + term.decay
        count = self.count * self.rate / rate
        tilt = (self.rate / rate) ** self.shape * mp.exp(count - self.count)
        power = mp.mpf(term.power)
        moment = mp.rf(self.shape, power) * mp.hyp1f1(-power, self.shape, -count)
        if term.floor > 0:
            moment -= _moment_below(self.shape, count, power, rate * term.floor)
        return mp.convert(term.weight) * self.mass * tilt * moment / rate**power


Law = Normal | Lognormal | ChiSquare


def expectation(law: Law, terms: Iterable[Term]) -> Real:
    return mp.fsum(law.of(term) for term in terms)


def central_moments(law: Law, count: int) -> list[Real]:
    """The mean, and then the central moments from the second on."""
    raw = [law.of(Term(1, power)) / law.mass for power in range(count + 1)]
    mean = raw[1]
    central = (
        mp.fsum(math.comb(n, k) * raw[k] * (-mean) ** (n - k) for k in range(n + 1)) for n in range(2, count + 1)
    )
    return [mean, *central]


def cumulants(law: Normal | ChiSquare, count: int) -> list[Real]:
    if isinstance(law, Normal):
        return [law.mean, law.variance, *[mp.zero] * count][:count]
    return [math.factorial(n - 1) * (law.shape + n * law.count) / law.rate**n for n in range(1, count + 1)]


def _moment_below(shape: Real, count: Real, power: Real, limit: Real) -> Real:
    """At a rate of 1. Going down the Poisson sum, the incomplete gamma function gains one positive step each time."""
    first = max(int(count - _spread(count)), 0)
    last = int(count + _spread(count))
    order = shape + power
    if limit > order + last + _spread(order + last):
        return mp.rf(shape, power) * mp.hyp1f1(-power, shape, -count)
    last = max(last, int(limit + _spread(limit) - order))

    step = mp.exp((order + last) * mp.log(limit) - limit - mp.loggamma(order + last + 1))
    weight = mp.exp(last * mp.log(count) - count - mp.loggamma(last + 1)) * mp.rf(shape + last, power)
    below = total = mp.zero
    for index in range(last, first - 1, -1):
        below += step
        total += weight * below
        if index:
            ratio = order + index
            step *= ratio / limit
            weight *= index * (shape + (index - 1)) / (count * (ratio - 1))
    return total


def _spread(mean: Real) -> float:
    return _DEVIATIONS * math.sqrt(mean) + _SLACK
