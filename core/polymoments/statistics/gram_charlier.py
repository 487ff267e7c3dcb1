"""The Gram-Charlier type A series for a transition density, and option prices from it."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, legendre

from .. import checks
from ..api import bond_price
from ..engine import Array, sign_changes
from ..errors import AccuracyWarning
from ..models import Model, Piecewise, Shifted
from ..pricing.options import cash_flows
from ..solution import solve
from .moments import MAX_COUNT, central_moments

# Terms shrink in groups of three, so that many are compared on each side of the last one kept.
_GROUP = 3
_WIDTH = 9.0
_NOTABLE_MASS = 1e-3


@dataclass(frozen=True)
class GramCharlier:
    """A density `mass φ(z) Σ coefficients[n] He_n(z) / std`, where `z = (x - mean) / std`. Call it on states.

    mass: 1, or the bond price if it is discounted.
    negative_mass: the share of the mass that lies where the series is below 0.
    next_terms: the largest of the next three terms, relative to the first. It is a guide and no bound.
    converging: whether those are smaller than the last three that were kept.
    """

    mean: float
    std: float
    mass: float
    coefficients: Array
    negative_mass: float
    next_terms: float
    converging: bool

    def __call__(self, states: Any) -> Array:
        density = self._density((checks.array("states", states) - self.mean) / self.std) / self.std
        if (density < -1e-12 / self.std).any():
            warnings.warn(f"the series goes negative, down to {density.min():.3g}", AccuracyWarning, stacklevel=2)
        return density

    def _density(self, z: Array) -> Array:
        z = np.clip(z, -40, 40)
        return self.mass * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) * hermite_e.hermeval(z, self.coefficients)


def gram_charlier(model: Model, state: float, time: float, terms: int = 6, *, discount: bool = False) -> GramCharlier:
    """The density of a one-factor model's state after `time` years, matching its first `terms` moments.

    With `discount` it is the density of state prices. `AccuracyWarning` says when the series has
    stopped converging, or has over 0.1% of its mass below 0.
    """
    state, time = checks.number("state", state), checks.positive("time", time)
    terms = checks.integer("terms", terms, 2, MAX_COUNT - _GROUP)
    count = terms + _GROUP
    mean, *central = central_moments(model, state, time, count, discount=discount, tol=1e-8).value
    if not central[0] > 1e-28 * mean**2:
        raise ValueError("the state has no density, since its variance is 0")
    std, degrees = math.sqrt(central[0]), np.arange(count + 1)
    standard = np.array([1.0, 0.0, *central]) / std**degrees
    factorials = np.array([float(math.factorial(n)) for n in degrees])
    weights = np.array([hermite_e.herme2poly([0] * n + [1]) @ standard[: n + 1] for n in degrees]) / factorials
    sizes = np.abs(weights) * np.sqrt(factorials)
    omitted, kept = sizes[terms + 1 :].max(), sizes[terms + 1 - _GROUP : terms + 1].max()
    z = np.linspace(-_WIDTH, _WIDTH, 1801)
    negative = -np.trapezoid(np.minimum(hermite_e.hermeval(z, weights[: terms + 1]), 0) * np.exp(-z * z / 2), z)
    density = GramCharlier(
        float(mean), std, float(bond_price(model, state, time).value) if discount else 1.0, weights[: terms + 1],
        abs(float(negative)) / math.sqrt(2 * math.pi), float(omitted), bool(omitted < max(kept, 1e-7)),
    )  # fmt: skip
    faults = [f"has stopped converging by {terms} terms"] * (not density.converging)
    faults += [f"goes negative, for {density.negative_mass:.2%} of its mass"] * (density.negative_mass > _NOTABLE_MASS)
    if faults:
        warnings.warn(f"the Gram-Charlier series {' and '.join(faults)}", AccuracyWarning, stacklevel=2)
    return density


def gram_charlier_option(
    model: Model,
    state: float,
    *,
    expiry: float,
    maturity: float,
    strike: float,
    kind: str = "call",
    coupons: Mapping[float, float] | None = None,
    terms: int = 6,
) -> float:
    """`bond_option` at one state, from the discounted series with this many terms. It has no error bound."""
    dates, amounts = cash_flows(expiry, maturity, strike, kind, coupons)
    density = gram_charlier(model, state, expiry, terms, discount=True)
    if isinstance(model, Shifted) or any(isinstance(value, Piecewise) for value in model.params.values()):
        raise ValueError("gram_charlier_option needs a model that does not change with time; use bond_option")
    (low, high), reach = model.domain[model.states[0]], _WIDTH * density.std
    # The series spills past the domain's edge. There the payoff is held at its value just inside.
    ends = (max(density.mean - reach, low + 1e-4 * density.std), min(density.mean + reach, high - 1e-4 * density.std))
    bonds = solve(model, "1", dates - dates[0], states=ends)

    def gain(z: Array) -> Array:
        return bonds(np.clip(density.mean + density.std * z, *ends)) @ amounts

    corners = [(end - density.mean) / density.std for end in ends]
    cuts = sorted({-_WIDTH, _WIDTH, *corners, *sign_changes(gain, -_WIDTH, _WIDTH)})
    (nodes, weights), price = legendre.leggauss(80), 0.0
    for first, last in itertools.pairwise(cuts):
        z = first + (last - first) * (nodes + 1) / 2
        price += (last - first) / 2 * weights @ (np.maximum(gain(z), 0) * density._density(z))
    return float(price)
