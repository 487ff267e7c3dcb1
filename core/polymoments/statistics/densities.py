"""The Gram-Charlier type A series for a transition density, and option prices from it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e, legendre
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..engine import sign_changes
from ..errors import ConvergenceError, warn
from ..models import Model
from ..pricing import bond_option, bond_price, cash_flows, solve
from ..solver import without_advice
from .moments import MAX_COUNT, central_moments

# Terms shrink in groups of three, so that many are compared on each side of the last one kept.
_GROUP = 3
# The moments are solved to this, so terms up to ten times as large may be their error alone.
_MOMENT_TOL = 1e-8
_NEGLIGIBLE_TERM = 1e-7
# A variance below this share of the squared mean is rounding.
_NO_VARIANCE = 1e-28
# Integrals run over this many deviations to each side, beyond which the Gaussian is below rounding.
_WIDTH = 9.0
# The negative mass is summed at every hundredth of a deviation. This much of it is worth a warning.
_MASS_POINTS = 1801
_NOTABLE_MASS = 1e-3
# A standardised density this far below 0 is no longer rounding.
_DENSITY_ROUNDING = 1e-12
# The Gaussian is exactly 0 in floats from this many deviations on, and the polynomial might overflow.
_UNDERFLOW = 40
# An option's payoff is read this share of a deviation inside the domain, and integrated with this many nodes.
_EDGE_MARGIN = 1e-4
_GAUSS_NODES = 80
# The price is checked against `bond_option` at this tolerance. A gap of this share of the price is worth a warning.
_CHECK_TOL = 1e-9
_NOTABLE_GAP = 1e-3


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

    def __call__(self, states: ArrayLike) -> Array:
        z = (checks.array("states", states) - self.mean) / self.std
        density = self._standard(z) / self.std
        if (density < -_DENSITY_ROUNDING / self.std).any():
            warn(f"the series goes negative, down to {density.min():.3g}")
        return density

    def _standard(self, z: Array) -> Array:
        """Return the density of z."""
        z = np.clip(z, -_UNDERFLOW, _UNDERFLOW)
        return self.mass * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) * hermite_e.hermeval(z, self.coefficients)


@without_advice()
def gram_charlier(model: Model, state: float, time: float, terms: int = 6, *, discount: bool = False) -> GramCharlier:
    """Return the density of a one-factor model's state after `time` years, matching its first `terms` moments.

    With `discount` it is the density of state prices. `AccuracyWarning` says when the series has
    stopped converging, or has over 0.1% of its mass below 0.
    """
    state = checks.number("state", state)
    time = checks.positive("time", time)
    terms = checks.integer("terms", terms, 2, MAX_COUNT - _GROUP)
    mean, *central = central_moments(model, state, time, terms + _GROUP, discount=discount, tol=_MOMENT_TOL).value
    if not central[0] > _NO_VARIANCE * mean**2:
        raise ValueError("the state has no density, since its variance is 0")
    std = math.sqrt(central[0])
    coefficients, sizes = _hermite_coefficients(np.array([1.0, 0.0, *central]), std)
    kept = terms + 1
    next_terms = float(sizes[kept:].max())
    last_terms = float(sizes[kept - _GROUP : kept].max())
    density = GramCharlier(
        mean=float(mean),
        std=std,
        mass=float(bond_price(model, state, time).value) if discount else 1.0,
        coefficients=coefficients[:kept],
        negative_mass=_negative_mass(coefficients[:kept]),
        next_terms=next_terms,
        converging=next_terms < max(last_terms, _NEGLIGIBLE_TERM),
    )

    faults = []
    if not density.converging:
        faults.append(f"has stopped converging by {terms} terms")
    if density.negative_mass > _NOTABLE_MASS:
        faults.append(f"goes negative, for {density.negative_mass:.2%} of its mass")
    if faults:
        warn(f"the Gram-Charlier series {' and '.join(faults)}")
    return density


def _hermite_coefficients(central: Array, std: float) -> tuple[Array, Array]:
    """Return `E[He_n(z)] / n!` from the central moments 0 and up, and the size of each term in the Gaussian's norm."""
    degrees = np.arange(len(central))
    standard = central / std**degrees
    factorials = np.array([float(math.factorial(n)) for n in degrees])
    means = [hermite_e.herme2poly([0] * n + [1]) @ standard[: n + 1] for n in degrees]
    coefficients = np.array(means) / factorials
    return coefficients, np.abs(coefficients) * np.sqrt(factorials)


def _negative_mass(coefficients: Array) -> float:
    z = np.linspace(-_WIDTH, _WIDTH, _MASS_POINTS)
    below_zero = np.minimum(hermite_e.hermeval(z, coefficients), 0)
    return abs(float(np.trapezoid(below_zero * np.exp(-z * z / 2), z))) / math.sqrt(2 * math.pi)


@without_advice()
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
    """Return `bond_option` at one state, from the discounted series with this many terms.

    The series has no error bound, so `AccuracyWarning` says when it is over 0.1% from `bond_option`.
    """
    dates, amounts = cash_flows(expiry, maturity, strike, kind, coupons)
    density = gram_charlier(model, state, expiry, terms, discount=True)
    if model.dynamics.changes_with_time:
        raise ValueError("gram_charlier_option needs a model that does not change with time; use bond_option")
    mean, std = density.mean, density.std

    # The series spills past the domain's edge. There the payoff is held at its value just inside.
    low, high = model.domain[model.states[0]]
    low = max(mean - _WIDTH * std, low + _EDGE_MARGIN * std)
    high = min(mean + _WIDTH * std, high - _EDGE_MARGIN * std)
    bonds = solve(model, "1", dates - dates[0], states=(low, high))

    def gain(z: Array) -> Array:
        return bonds(np.clip(mean + std * z, low, high)) @ amounts

    kinks = [(low - mean) / std, (high - mean) / std, *sign_changes(gain, -_WIDTH, _WIDTH)]
    nodes, weights = legendre.leggauss(_GAUSS_NODES)
    price = 0.0
    for first, last in itertools.pairwise(sorted({-_WIDTH, _WIDTH, *kinks})):
        z = first + (last - first) * (nodes + 1) / 2
        price += (last - first) / 2 * weights @ (np.maximum(gain(z), 0) * density._standard(z))

    try:
        right = bond_option(
            model, state, expiry=expiry, maturity=maturity, strike=strike, kind=kind, coupons=coupons, tol=_CHECK_TOL
        )
    except ConvergenceError as refusal:
        warn(f"the Gram-Charlier price could not be checked against bond_option: {refusal}")
    else:
        if abs(price - right.value) > _NOTABLE_GAP * right.value + _CHECK_TOL:
            warn(f"the Gram-Charlier price is {price:.6g}, where bond_option gives {right.value:.6g}; use that")
    return float(price)
