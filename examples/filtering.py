"""Recover a hidden Black-Karasinski short rate from noisy yields, with an unscented Kalman filter.

Two solutions do the work, each solved once: next month's mean and variance, and the yields.
"""

import numpy as np

import polymoments as pm

speed, log_mean, vol, dt, noise = 0.3, np.log(0.04), 0.35, 1 / 12, 0.001
model, maturities, rates = pm.BlackKarasinski(speed, log_mean, vol), np.array([1, 3, 5, 10]), (1e-3, 0.5)
bonds = pm.solve(model, "1", maturities, states=rates)
moments = pm.solve(model, ["r", "r^2"], dt, states=rates, discount=False)


def yields(r):
    return -np.log(bonds(r)) / maturities


# The hidden path comes from the exact law of ln r.
generator, decay, logs = np.random.default_rng(1), np.exp(-speed * dt), [log_mean]
for shock in generator.standard_normal(239):
    logs.append(log_mean + decay * (logs[-1] - log_mean) + vol * np.sqrt((1 - decay**2) / (2 * speed)) * shock)
hidden = np.exp(logs)
panel = yields(hidden) + noise * generator.standard_normal((len(hidden), len(maturities)))

offsets, weights = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
mean, variance, filtered, deviations = 0.04, 0.015**2, [], []
for observed in panel:
    points = np.clip(mean + np.sqrt(variance) * offsets, *rates)
    predicted = yields(points)
    spread = predicted - weights @ predicted
    covariance = spread.T * weights @ spread + noise**2 * np.eye(len(maturities))
    link = weights * (points - mean) @ spread
    gain = np.linalg.solve(covariance, link)
    mean, variance = mean + gain @ (observed - weights @ predicted), variance - gain @ link
    filtered.append(mean)
    deviations.append(np.sqrt(variance))

    mean, square = weights @ moments(np.clip(mean + np.sqrt(variance) * offsets, *rates))
    variance = square - mean**2

error = np.sqrt(np.mean((filtered - hidden) ** 2))
print(f"error {1e4 * error:.1f} bp; the filter expects {1e4 * np.mean(deviations):.1f} bp")
