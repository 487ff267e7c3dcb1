"""The derivatives of one batch's values in the curve and in some parameters, while the model stays on its curve.

A parallel move of the curve is carried backwards to second order. All else comes from one transposed pass. Each level
of the refinement gives every figure, and the changes between levels give their errors, as for a price.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import checks
from ..accuracy import Assessment, Estimate, Goal, History, Plan, Probes
from ..arrays import Array
from ..engine import Adjoint, Approximation, Tape, is_taken
from ..errors import Breakdown
from ..instruments import WindowClaim
from ..market import pillar_slopes
from ..models import Dynamics, MovingScale, Slot, States, entries
from .certain import bond_prices, followed, is_certain
from .checking import Settings
from .claims import Claims
from .inductions import Induction, pose_induction, read_induction, run_variants, solve_induction
from .window_risk import unseen_errors

# The figures are the price and its two derivatives in a parallel move. Those in each pillar and each slot follow.
PRICE, FIRST, SECOND = range(3)
# The transposed pass cannot keep its row sums exact, so rounding may leave this share of a figure.
_ROUNDING = 1e-10
# The derivatives of discount factors are checked to this many times their tolerance.
_SLOPE_ALLOWANCE = 8
# A choice with no noise before it is a kink in the price if a move of the curve by this much would change it.
_AT_A_KINK = 1e-8
# A speed or a correlation near 0 still moves a price on this scale.
_LEAST_SIZE = 0.02
# A level with its tangents and its adjoint takes about this many times the work of a price.
_EFFORT = 5
# Derivatives can settle far more slowly than the price, as beside an edge, so more of the change before last stays.
_MEMORY = 0.75
_KINK = "the price has a kink at this curve, as that of a right that is at the money and due today, and so no convexity"


def blank_figures(claims: Claims, pillars: Array) -> Estimate:
    """Return zeros in the shape of `figures_at`, or raise `ValueError` if that is too large."""
    shape = SECOND + 1 + len(pillars) + len(claims.dynamics.slots), len(claims)
    checks.output_size(shape[0] * shape[1])
    return Estimate(np.zeros(shape), np.zeros(shape))


def figures_at(claims: Claims, state: States, pillars: Array, settings: Settings) -> Estimate:
    """Return the figures with the axes (figure, claim). Only the price has to meet the tolerance."""
    solve = _from_bond_prices if is_certain(claims, state) else _by_induction
    price, discounts, derivatives, errors, sure_choices = solve(claims, state, pillars, settings)

    # What orders share is in the price's own error. Each derivative takes it on the scale of what is moved.
    horizons = np.array([claim.horizon for claim in claims.members])
    errors = errors + price.error * _scales(claims, horizons, pillars) + _ROUNDING * np.abs(derivatives)
    slots = len(claims.dynamics.slots)
    if discounts.slopes is not None and slots:
        largest = np.abs(discounts.slopes[:slots] / discounts.value).max(axis=1, initial=1.0)
        allowance = max(_SLOPE_ALLOWANCE * claims.for_each_payment(settings).tol, _ROUNDING)
        errors[-slots:] += allowance * np.outer(largest, claims.cash_bounds(discounts.value))
    if isinstance(claims.dynamics.scale, MovingScale):
        errors += claims.dynamics.scale.move_error * claims.cash_bounds(discounts.value)

    floors = np.vstack([np.ones(len(claims)), np.full(errors.shape, np.finfo(float).max)])
    figures = Estimate(np.vstack([price.value, derivatives]), np.vstack([price.error, errors]), None, price.order)
    figures.basis, figures.obstacle, figures.floor = price.basis, price.obstacle, floors
    for claim, gain, slope in sure_choices:
        if abs(gain) < _AT_A_KINK * abs(slope):
            figures.error[FIRST:, claim] = np.inf
            figures.obstacle = _KINK
        elif abs(gain) <= 2 * price.error[claim] and slope:  # it may be on either side of one
            figures.error[FIRST:, claim] += np.abs(figures.value[FIRST:, claim]) + abs(slope) * horizons[claim]
    return figures


def finished_figures(figures: Estimate, claims: Claims, pillars: Array, settings: Settings) -> Estimate:
    """Return a whole list's figures with what no single induction shows: a later settlement, and a window's dates."""
    values, errors = figures.value.copy(), figures.error.copy()
    key_rates = slice(SECOND + 1, SECOND + 1 + len(pillars))
    for place, member in enumerate(claims.members):
        if isinstance(member, WindowClaim):
            scales = _scales(claims, np.array([member.horizon]), pillars)[:, 0]
            errors[FIRST:, place] += unseen_errors(member, values[: SECOND + 1, place], pillars, scales, settings.tol)
    settlements = claims.origins
    if settlements.any():  # the price is over the discount factor until then, which moves with the curve too
        places, slopes = pillar_slopes(pillars, settlements)
        for rows, signed in ((values, -slopes), (errors, np.abs(slopes))):
            np.add.at(rows[key_rates], (places, np.arange(len(claims))), signed * rows[PRICE])
            rows[SECOND] += settlements * (2 * rows[FIRST] + settlements * rows[PRICE])
            rows[FIRST] += settlements * rows[PRICE]
    return replace(figures, value=values, error=errors)


def _scales(claims: Claims, horizons: Array, pillars: Array) -> Array:
    """Return what multiplies an error in the price for each derivative, with a column for each of the `horizons`."""
    of_slots = [np.full(len(horizons), 1 / _size_of(slot, claims.dynamics)) for slot in claims.dynamics.slots]
    return np.array([horizons, horizons**2, *[horizons] * len(pillars), *of_slots])


def _size_of(slot: Slot, dynamics: Dynamics) -> float:
    """Return the scale on which a parameter moves a price."""
    name, place = slot
    size = abs(float(entries(dynamics.params[name])[place]))
    return (size or 1.0) if name in dynamics.vols else max(size, _LEAST_SIZE)


class _Found(NamedTuple):
    """`derivatives` are the figures but the price, and their `errors` are those of the discretisation.

    sure_choices: for each choice that has no noise before it, its claim, its gain, and the gain's first derivative.
    """

    price: Estimate
    discounts: Estimate
    derivatives: Array
    errors: Array
    sure_choices: list[tuple[int, float, float]]


def _from_bond_prices(claims: Claims, state: States, pillars: Array, settings: Settings) -> _Found:
    bonds = bond_prices(claims, state, settings._replace(gradient=bool(claims.dynamics.slots)))[0]
    tape = Tape(state.points)
    values, exercises = followed(claims, _in_a_parallel_move(claims, bonds.value)[:, :, None], tape)
    price = Estimate(values[PRICE, :, 0, 0], claims.cash_bounds(bonds.error), None, bonds.order, bonds.basis)
    price.obstacle = bonds.obstacle
    by_adjoint = _through_cash(claims, tape.adjoint(claims.timeline, np.ones(1)), bonds, pillars)
    derivatives = np.vstack([values[FIRST:, :, 0, 0], by_adjoint])
    choices: list[tuple[int, float, float]] = []
    for turn, gains in exercises:
        choices += zip(claims.timeline.owners[turn.choices.columns], *gains[:SECOND, :, 0, 0], strict=True)
    return _Found(price, bonds, derivatives, np.zeros(derivatives.shape), choices)


def _by_induction(claims: Claims, state: States, pillars: Array, settings: Settings) -> _Found:
    induction = pose_induction(claims, state, settings._replace(gradient=bool(claims.dynamics.slots)))
    induction = induction._replace(effort=_EFFORT)
    levels = _Levels(claims, induction, state, pillars)
    surface = solve_induction(claims, induction, settings, levels.run)
    assert surface.probes is not None
    approximation = surface.assessment.approximation
    price = read_induction(induction, surface, state, settings)[0, 0]
    derivatives, errors = levels.figures(surface.assessment, surface.probes)
    gains = [approximation.at(levels.point, tangent)[0, 0, 0, len(claims) :] for tangent in (PRICE, FIRST)]
    choices = list(zip(induction.choices_today[0], *gains, strict=True))
    return _Found(price, induction.discounts, derivatives, errors, choices)


class _Level(NamedTuple):
    """One run, and the figures after the second derivative that its adjoint gave."""

    plan: Plan
    approximation: Approximation
    by_adjoint: Array


class _Levels:
    """Runs an induction with its adjoint at each order that the refinement asks for, and keeps the figures."""

    def __init__(self, claims: Claims, induction: Induction, state: States, pillars: Array) -> None:
        self.point = induction.analysis.region.from_model(state.points)
        self._claims = claims
        self._induction = induction
        self._pillars = pillars
        self._levels: list[_Level] = []

    def run(self, plan: Plan, order: int, directions: Array | None) -> Approximation:
        claims, induction = self._claims, self._induction
        variants = [induction.problem, *induction.problem.bumped]
        tape = Tape(self.point)
        scales = _in_a_parallel_move(claims, induction.discounts.value)
        scale, rate = claims.dynamics.scale, induction.problem.scaled_rate
        if isinstance(scale, MovingScale) and rate is not None:  # which moves with the curve, in place of the discounts
            variants[0] = replace(induction.problem, scaled_rate=rate._replace(moves=scale.in_parallel))
            scales[FIRST:] = 0
        approximation = run_variants(induction, plan, order, variants, scales, tape)
        row = approximation.basis.rows(self.point)[0]
        adjoint = tape.adjoint(claims.timeline, row, [variant.periods for variant in variants])
        by_adjoint = _through_cash(claims, adjoint, induction.discounts, self._pillars)
        if isinstance(scale, MovingScale) and adjoint.by_scale is not None:
            by_adjoint[: len(self._pillars)] = np.tensordot(scale.by_pillar, adjoint.by_scale, ((1, 2), (1, 2)))
        by_adjoint[len(self._pillars) :] += adjoint.by_variant[1:]
        self._levels.append(_Level(plan, approximation, by_adjoint))
        return approximation

    def figures(self, assessment: Assessment, probes: Probes) -> tuple[Array, Array]:
        """Return the derivatives of the level that was assessed, and their errors."""
        approximation = assessment.approximation
        last = next(place for place, level in enumerate(self._levels) if level.approximation is approximation)
        plan, _, by_adjoint = self._levels[last]
        levels = [level for level in self._levels[: last + 1] if level.plan is plan]
        if len(levels) < plan.opening_levels:
            raise Breakdown(assessment.obstacle)
        choose = self._with_choices_today(approximation)
        in_parallel = [approximation.at(self.point, tangent)[0, 0, 0] @ choose for tangent in (FIRST, SECOND)]

        errors = []
        for tangent in (FIRST, SECOND):
            errors.append(_error(plan, [probes.values(level.approximation, tangent) @ choose for level in levels]))
        # Key rates, vegas and any other derivatives each have units of their own, and share their errors among them.
        dynamics = self._claims.dynamics
        kinds = np.array(
            ["rate"] * len(self._pillars) + ["vol" if name in dynamics.vols else "" for name, _ in dynamics.slots]
        )
        of_adjoint = np.zeros(by_adjoint.shape)
        for kind in set(kinds.tolist()):
            of_adjoint[kinds == kind] = _error(
                plan, [level.by_adjoint[None, None, None, kinds == kind] for level in levels]
            )
        return np.vstack([*in_parallel, by_adjoint]), np.vstack([*errors, of_adjoint])

    def _with_choices_today(self, approximation: Approximation) -> Array:
        """Return the matrix that takes the columns to the claims, once today's choices are made at the state."""
        count = len(self._claims)
        owners, signs = self._induction.choices_today
        taken = is_taken(approximation.at(self.point)[0, 0, 0, count:], self._induction.nests_today)
        return np.vstack([np.eye(count), np.eye(count)[owners] * (signs * taken)[:, None]])


def _error(plan: Plan, levels: list[Array]) -> Array:
    """Return each claim's error, from figures with the axes of `Probes.values`. They share their worst change."""
    sizes = np.abs(levels[-1]).max(axis=(0, 1, 2, 3))
    history = History(
        plan._replace(memory=max(plan.memory, _MEMORY)),
        Goal(1.0, np.maximum(sizes, sizes.mean()) + np.finfo(float).tiny),
    )
    for figures in levels:
        history.add(figures)
    return history.discretisation_error().ravel()


def _in_a_parallel_move(claims: Claims, discounts: Array) -> Array:
    """Return the discount factors of the units of cash, with their first and second derivatives."""
    return discounts * (-claims.timeline.unit_times) ** np.arange(SECOND + 1)[:, None]


def _through_cash(claims: Claims, adjoint: Adjoint, discounts: Estimate, pillars: Array) -> Array:
    """Return what the discount factors add to the derivative in each pillar and each slot."""
    owners = claims.timeline.unit_claims
    slots = len(claims.dynamics.slots)
    figures = np.zeros((len(pillars) + slots, len(claims)))
    places, slopes = pillar_slopes(pillars, claims.timeline.unit_times)
    np.add.at(figures, (places, owners), slopes * (adjoint.by_cash * discounts.value))
    if discounts.slopes is not None:
        for slot in range(slots):
            figures[len(pillars) + slot] = np.bincount(owners, adjoint.by_cash * discounts.slopes[slot])
    return figures
