"""Hull-White Bermudans whose vol is 0, or nearly so, for a while, against a quadrature of their exact law."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import polymoments as pm

TIMES = np.array([1.0, 2.5, 3.5, 4.5])
EXERCISE = TIMES[:2]
CURVE = pm.Curve([1, 2, 5], [0.97, 0.94, 0.85])


def two_date_payer(speed, vols, strike, curve=CURVE):
    """The state x is in Cheyette's form: with a variance y, a bond is `forward price * exp(-B x - B² y / 2)`."""

    def decayed(rate, time):
        return -np.expm1(-rate * time) / rate if rate else time

    first, second = EXERCISE
    gap = second - first
    first_variance = vols[0] ** 2 * decayed(2 * speed, first)
    between = vols[1] ** 2 * decayed(2 * speed, gap)
    second_variance = np.exp(-2 * speed * gap) * first_variance + between

    def flows(start, variance):
        """The slope in x and the value at x = 0 of each payment of the swap that starts then."""
        times = TIMES[start <= TIMES]
        amounts = np.append(1, -strike * np.diff(times)) - (times == TIMES[-1])
        slopes = decayed(speed, times - start)
        return slopes, amounts * curve.discount(times) / curve.discount(start) * np.exp(-(slopes**2) * variance / 2)

    (early_slopes, early), (late_slopes, late) = flows(first, first_variance), flows(second, second_variance)
    late_root = optimize.brentq(lambda x: np.exp(-late_slopes * x) @ late, -5, 5, xtol=1e-18)
    slope, shrink, deviation = decayed(speed, gap), np.exp(-speed * gap), max(np.sqrt(between), 1e-100)

    def continuation(x):
        mean = shrink * (x[:, None] + slope * first_variance)
        chances = stats.norm.cdf((mean - late_slopes * between - late_root) / deviation)
        option = (np.exp(-late_slopes * mean + late_slopes**2 * between / 2) * chances) @ late
        return (
            option * curve.discount(second) / curve.discount(first) * np.exp(-slope * x - slope**2 * first_variance / 2)
        )

    def gain(x):
        return np.exp(-np.outer(x, early_slopes)) @ early - continuation(x)

    width = max(np.sqrt(first_variance), 1e-100)
    root = optimize.brentq(lambda x: gain(np.array([x]))[0], -5, 5, xtol=1e-18)
    layer = late_root / shrink - slope * first_variance + np.linspace(-10, 10, 11) * deviation / shrink
    ends = np.unique(np.clip([*np.linspace(-10, 10, 41) * width, root, *layer], -10 * width, 10 * width))
    points, weights = np.polynomial.legendre.leggauss(24)
    total = 0.0
    for left, right in itertools.pairwise(ends):
        x = left + (right - left) * (points + 1) / 2
        values = continuation(x) + np.maximum(gain(x), 0)
        total += (right - left) / 2 * weights @ (values * stats.norm.pdf(x, scale=width))
    return total * curve.discount(first)


def priced(speed, vols, strike, state=0.03, curve=CURVE, **options):
    model = pm.fit_curve(pm.Vasicek(speed, 0.03, pm.Piecewise([1.0], vols)), state, curve)
    return pm.price(model, state, pm.Swaption(TIMES, strike, exercise=EXERCISE), **options)


@pytest.mark.parametrize("vol", [0, 1e-9, 1e-6, 3e-5, 3e-4])
@pytest.mark.parametrize("speed", [0, 0.05, 0.8])
def test_next_to_no_noise_between_the_exercise_dates(speed, vol, within):
    within(priced(speed, [0.01, vol], 0.032), two_date_payer(speed, [0.01, vol], 0.032), slack=1e-15)


@pytest.mark.parametrize("vols", [[0, 0.01], [1e-8, 0.01], [1e-5, 1e-5], [1e-7, 0]])
@pytest.mark.parametrize("state", [0.03, 0.06])
def test_next_to_no_noise_before_an_option_at_the_money(vols, state, within):
    flat = pm.Curve([1], [0.97])
    strike = (0.97 - 0.97**4.5) / (np.diff(TIMES) @ 0.97 ** TIMES[1:])
    within(priced(0.1, vols, strike, state, flat), two_date_payer(0.1, vols, strike, flat), slack=1e-15)


@pytest.mark.parametrize("vol", [0, 2e-5])
def test_derivatives_on_a_moving_mesh(vol):
    gradient = priced(0.2, [0.01, vol], 0.032, gradient=True, tol=1e-8).gradient
    step = 1e-7

    def difference(speed, first, second):
        up, down = (two_date_payer(0.2 + s * speed, [0.01 + s * first, vol + s * second], 0.032) for s in (step, -step))
        return (up - down) / (2 * step)

    found = [gradient["speed"], *gradient["vol"]]
    np.testing.assert_allclose(found, [difference(*direction) for direction in np.eye(3)], rtol=0, atol=1e-7)
