"""The prices of contracts, with their derivatives when the model is fitted to its curve again after each move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..accuracy import Controller, Estimate
from ..arrays import Array
from ..expressions import degree, names_in
from ..instruments import Contract, last_payment
from ..market import Curve
from ..models import ALPHA, ZERO_RATE, Model, Slot, curve_slopes
from ..pricing import Book
from ..solver import Settings, checked, claims_at
from .controllers import SingleLevel
from .curves import pillar_prices, rough_order

# The moves of `alpha` come from the derivatives of bond prices, which are solved to this tolerance.
_BOND_TOL = 1e-9


class Refit(NamedTuple):
    """A `model` that reprices `curve` from `state`.

    level: for a search, the single level of refinement at which prices are taken, with no error estimate.
    """

    model: Model
    state: ArrayLike
    curve: Curve
    level: int | None = None

    def prices(self, contracts: Sequence[Contract], slots: Sequence[Slot], tol: float, spread: float = 0.0) -> Estimate:
        """Return the contracts' prices, with a slope in each slot: a parameter's, or a `ZERO_RATE`."""
        varied, weights = slots, np.eye(len(slots))
        if self.model.rate_scaling is not None and slots:
            varied, weights = self._through_alpha(slots, max(map(last_payment, contracts)))
        claims = Book(self.model, contracts, spread).claims
        claims = claims._replace(dynamics=claims.dynamics.varying(varied))
        today = claims.dynamics.space.read_one(self.state)
        controller = Controller() if self.level is None else SingleLevel(level=self.level)
        settings = Settings(tol, gradient=bool(slots), controller=controller)
        prices = checked(lambda settings: claims_at(claims, today, settings)[0, 0], settings)
        return prices if prices.slopes is None else replace(prices, slopes=weights @ prices.slopes[: len(varied)])

    def _through_alpha(self, slots: Sequence[Slot], horizon: float) -> tuple[list[Slot], Array]:
        """Return the model's own slots that move, and a row of their rates of change for each of `slots`.

        The log of each pillar's price must move as the curve's does, which is a triangular system for `alpha`.
        """
        pillars = up_to(self.curve, horizon).times
        own = [slot for slot in slots if slot[0] != ZERO_RATE]
        varied = [*own, *((ALPHA, (piece,)) for piece in range(len(pillars)))]
        dynamics = self.model.dynamics.varying(varied)
        for_bonds = Settings(_BOND_TOL)
        if self.level is not None:
            for_bonds = Settings(order=rough_order(self.level), basis="hermite")
        bonds = pillar_prices(dynamics, self.state, pillars, for_bonds._replace(gradient=True))
        assert bonds.slopes is not None
        by_own, by_alpha = np.split(bonds.slopes[: len(varied)] / bonds.value, [len(own)])

        direct = np.array([[slot == other for other in own] for slot in slots], float)
        wanted = np.array([curve_slopes(self.curve, slot, pillars) for slot in slots])
        alphas = np.linalg.solve(by_alpha.T, (wanted - direct @ by_own).T).T
        return varied, np.hstack([direct, alphas])


def up_to(curve: Curve, horizon: float) -> Curve:
    """Return the curve without the pillars that nothing until `horizon` depends on."""
    count = int(np.searchsorted(curve.times, horizon)) + 1
    return Curve(curve.times[:count], curve.discounts[:count])


def cancelled(model: Model) -> list[str]:
    """Return the parameters that only move the rate by a function of time, which a fit to a curve takes back."""
    dynamics = model.dynamics
    variables = dynamics.space.variables
    drifts = {variables[axes[0]]: own.tree for own, axes in dynamics.coefficients if len(axes) == 1}
    rate = dynamics.killing.tree if dynamics.killing else 0.0
    # A factor may be moved by a function of time if no noise reads it, not even through another factor's drift.
    heard = {name for own, axes in dynamics.coefficients if len(axes) == 2 for name in names_in(own.tree)}
    for _ in variables:
        heard |= {name for variable in heard & drifts.keys() for name in names_in(drifts[variable])}

    found = []
    for name in dynamics.params:
        is_a_level = all(degree(tree, (*variables, name)) <= 1 for tree in drifts.values())
        if model.rate_scaling is None:
            is_a_level = is_a_level and degree(rate, (*variables, name)) <= 1
        if is_a_level and name not in heard:
            found.append(name)
    return found
