"""The exact laws of Gaussian, square-root and lognormal factors, plain or discounted, and bond options from them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from scipy.optimize import brentq

from .exact import Real, cir_bond, integral_covariance, mp
from .laws import ChiSquare, Law, Lognormal, Normal, Term, expectation

# Exercise begins at a rate within this far of 0, or else as good as never or always.
_FARTHEST_RATE = 50.0
# An error in that rate moves a price by about its square.
_ROOT_TOLERANCE = 1e-16
# A corner's chance is integrated in this many digits, on panels with these ends, in deviations.
_CORNER_DIGITS = 20
_CORNER_PANELS = (-12, -6, -3, -1, 1, 3, 6, 12)


class Period(NamedTuple):
    """Each factor's speed, mean and vol until `end`, and the correlation of any two. No speed is 0."""

    speeds: Sequence[float]
    means: Sequence[float]
    vols: Sequence[float]
    correlation: float = 0.0
    end: float = math.inf


def gaussian(
    periods: Sequence[Period],
    state: Sequence[float],
    end: float,
    discount: bool = True,
    mix: Sequence[float] = (1.0,),
    begin: float = 0.0,
) -> Normal:
    """The law of `mix @ X` at `end`, from `state` at `begin`. The rate is the sum of the factors."""
    mass, mean, covariance = gaussian_moments(periods, state, begin, end, discount)
    weights = mp.matrix([*mix, 0])
    return Normal(mass, (weights.T * mean)[0], (weights.T * covariance * weights)[0])


def gaussian_corner(periods: Sequence[Period], state: Sequence[float], end: float, floors: Sequence[float]) -> Real:
    """The price of 1 that is paid if each of two factors is above its floor, to 18 digits of the bond's."""
    mass, mean, covariance = gaussian_moments(periods, state, 0.0, end, discount=True)
    deviations = [mp.sqrt(covariance[i, i]) for i in (0, 1)]
    first, second = ((floors[i] - mean[i]) / deviations[i] for i in (0, 1))
    correlation = covariance[0, 1] / mp.fprod(deviations)
    with mp.workdps(_CORNER_DIGITS):
        rest = mp.sqrt(1 - correlation**2)
        ends = [first, *(z for z in _CORNER_PANELS if z > first)]
        return mass * mp.quad(lambda z: mp.npdf(z) * mp.ncdf((correlation * z - second) / rest), ends)


def square_root(period: Period, state: float, time: Real, discount: bool = True) -> ChiSquare:
    """The law of a CIR rate, under the forward measure if it is discounted (Cox, Ingersoll and Ross, 1985)."""
    speed, mean, vol = (mp.mpf(values[0]) for values in period[:3])
    root = mp.sqrt(speed**2 + 2 * vol**2 * discount)
    phi = 2 * root / (vol**2 * mp.expm1(root * time))
    rate = phi + (speed + root) / vol**2
    mass = cir_bond(speed, mean, vol, state, time, int(discount))
    return ChiSquare(mass, 2 * speed * mean / vol**2, rate, phi**2 * state * mp.exp(root * time) / rate)


def square_root_bond(periods: Sequence[Period], state: float, end: float, begin: float = 0.0) -> Real:
    """The bond stays `exp(level - slope * r)` as it is carried back through each period."""
    level, slope = mp.zero, mp.zero
    for period, length in reversed(list(_lengths(periods, begin, end))):
        at_zero, at_one = (mp.log(square_root(period, r, length).of(Term(1, decay=slope))) for r in (0, 1))
        level, slope = level + at_zero, at_zero - at_one
    return mp.exp(level - slope * state)


def black_scholes(rate: float, vol: float, state: float, time: float, discount: bool = True) -> Lognormal:
    variance = mp.mpf(vol) ** 2 * time
    interest = mp.mpf(rate) * time
    return Lognormal(mp.exp(-interest * discount), mp.log(state) + interest - variance / 2, variance)


def bond_option(law: Law, bond: Callable[[float, float], Real], flows: Sequence[tuple[float, Real]]) -> Real:
    """The right to take `flows`, which are dates and amounts with one change of sign (Jamshidian, 1989).

    `law` is the discounted one of the rate at expiry, and `bond(rate, date)` the affine price then.
    """
    terms = []
    for date, amount in flows:
        at_zero = bond(0.0, date)
        terms.append(Term(amount * at_zero, decay=mp.log(at_zero / bond(1.0, date))))

    def gain(rate: float) -> float:
        """Scaled, so that it stays within floats."""
        values = [term.weight * mp.exp(-term.decay * rate) for term in terms]
        return float(mp.fsum(values) / mp.fsum(values, absolute=True))

    everywhere = expectation(law, terms)
    if gain(-_FARTHEST_RATE) * gain(_FARTHEST_RATE) > 0:
        return max(everywhere, mp.zero)
    root = brentq(gain, -_FARTHEST_RATE, _FARTHEST_RATE, xtol=_ROOT_TOLERANCE)
    above = expectation(law, [term._replace(floor=root) for term in terms])
    return above if gain(_FARTHEST_RATE) > 0 else everywhere - above


def _lengths(periods: Sequence[Period], begin: float, end: float) -> Iterator[tuple[Period, Real]]:
    for period in periods:
        stop = min(period.end, end)
        if stop > begin:
            yield period, mp.mpf(stop) - begin
            begin = stop


def gaussian_moments(
    periods: Sequence[Period],
    state: Sequence[float],
    begin: float,
    end: float,
    discount: bool,
) -> tuple[Real, Real, Real]:
    """The mass, mean and covariance of the factors, followed by the integral of the rate."""
    integral = len(state)
    mean = mp.matrix([*state, 0])
    covariance = mp.zeros(integral + 1)
    for period, length in _lengths(periods, begin, end):
        moves, push, noise = _gaussian_step(period, length)
        mean = moves * mean + push
        covariance = moves * covariance * moves.T + noise
    if not discount:
        return mp.one, mean, covariance
    mass = mp.exp(covariance[integral, integral] / 2 - mean[integral])
    return mass, mean - covariance[:, integral], covariance


def _gaussian_step(period: Period, length: Real) -> tuple[Real, Real, Real]:
    """The factors and the integral become `moves` times themselves, plus `push`, plus noise of this covariance."""

    def decay(speed: Real) -> Real:
        return -mp.expm1(-speed * length) / speed

    speeds = [mp.mpf(speed) for speed in period.speeds]
    integral = len(speeds)
    moves, push, noise = mp.eye(integral + 1), mp.zeros(integral + 1, 1), mp.zeros(integral + 1)
    for i, (speed, mean) in enumerate(zip(speeds, period.means, strict=True)):
        moves[integral, i] = decay(speed)
        moves[i, i] = 1 - speed * moves[integral, i]
        push[i] = mean * (1 - moves[i, i])
        push[integral] += mean * (length - moves[integral, i])
    for i, j in itertools.product(range(integral), repeat=2):
        joint = mp.mpf(period.vols[i]) * period.vols[j] * (1 if i == j else period.correlation)
        both = decay(speeds[i] + speeds[j])
        noise[i, j] = joint * both
        noise[i, integral] += joint * (moves[integral, i] - both) / speeds[j]
        noise[integral, i] = noise[i, integral]
        noise[integral, integral] += joint * integral_covariance(speeds[i], speeds[j], length)
    return moves, push, noise
