"""What the gate checks. Stored runs refer to these groups and their cases by name."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments_references import exact

from .. import cases, methods
from ..cases.sweep.draws import Call
from ..harness import Case, Method, Outcome, Trial
from ..methods import contracts, jobs, risk
from ..studies.cir_order import EPS
from ..studies.migration_order import CONVERGED_ORDER
from ..studies.table_1 import PRINTED_ORDERS, PRINTED_TOLERANCE_BP, in_basis_points
from .known import TOPICS, Check

# Three turns of every family.
_RANDOM_CASES = 45
# Rounds of every other kind of call.
_RANDOM_ROUNDS = 2
# One trade of each kind, among those whose truths are quick.
_QUICK_TRADES = (0, 2, 4, 6, 8, 9, 10, 11)
# Likewise, each kind of call on a business cycle, from each kind of state.
_QUICK_CYCLES = (0, 2, 4, 5, 6, 7, 9, 10, 11, 12, 13, 16, 18, 19, 20, 27)
# Likewise, each kind of call on one name.
_QUICK_NAMES = (0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11)
# The swaps of the calibration end in this year.
_LAST_YEAR = 6
# That search stops within this distance of the parameters.
_SEARCH_ERROR = 1e-7
# The library takes its tolerance relative to its own value, which is a hair from the truth.
_TOL_ROUNDING = 1.001


class Group(NamedTuple):
    """`measure` gives a figure for each row, which must not exceed `limit`."""

    name: str
    trials: Sequence[Trial]
    measure: Callable[[pd.DataFrame], pd.Series]
    limit: float
    unit: str = ""


class Topic(NamedTuple):
    """Known answers, each with a limit of its own. They are not stored, as a search's digits vary between machines."""

    name: str
    checks: Sequence[Check]


def _derivatives(case: Case, effort: None) -> Outcome:
    result = methods.price(case, gradient=True)
    assert result.gradient is not None and result.state_gradient is not None
    return Outcome(np.transpose([*result.gradient.values(), result.state_gradient]))


def _exact_derivatives(case: Case) -> Outcome:
    return Outcome([exact.cir_gradient(**case.numbers, state=case.start, time=time) for time in case.points], 0.0)


def _calibrated(case: Case, effort: None) -> Outcome:
    """From another start, to the reference's prices of co-terminal swaptions."""
    swaptions = [pm.Swaption(range(expiry, _LAST_YEAR + 1), cases.FLAT_RATE) for expiry in range(1, _LAST_YEAR)]
    priced = [cases.hull_white(case.name, swaption) for swaption in swaptions]
    prices = np.array([own.truth(own).value for own in priced if own.truth]).ravel()
    start = case.model.replace(speed=2 * case.numbers["speed"], vol=case.numbers["vol"] / 2)
    fit = pm.calibrate_options(start, case.state, cases.FLAT_CURVE, swaptions, prices, progress=False)
    return Outcome(np.array([list(fit.params.values())]), _SEARCH_ERROR)


def _own_parameters(case: Case) -> Outcome:
    return Outcome([list(case.numbers.values())], 0.0)


def _printed_gap(rows: pd.DataFrame) -> pd.Series:
    joined = in_basis_points(rows)
    printed = np.select([joined.effort == k for k in PRINTED_ORDERS], [joined[f"bp_{k}"] for k in PRINTED_ORDERS])
    return (joined.bp - printed).abs().set_axis(rows.index)


def _share_of_estimate(rows: pd.DataFrame) -> pd.Series:
    """An estimate that is itself over the tolerance counts as infinitely wrong."""
    proven = rows.worst - rows.truth_error
    allowed = rows.effort.astype(float) * rows.truth.abs().clip(lower=1)
    is_over = rows.estimate > _TOL_ROUNDING * allowed
    return (proven / rows.estimate).mask(proven <= 0, 0.0).mask(is_over, np.inf)


def _each(chosen: Sequence[Case], method: Method, *efforts: object) -> list[Trial]:
    return [Trial(case, method, effort) for case in chosen for effort in efforts]


def _within_estimates(name: str, calls: Sequence[Call]) -> Group:
    """Return the group that holds each of these random calls to its own error estimate."""
    trials = [trial for call in calls for trial in call.trials()]
    return Group(name, trials, measure=_share_of_estimate, limit=1, unit="of the estimate")


def groups() -> list[Group | Topic]:
    commuting = [*cases.commuting_cases(1), *cases.commuting_cases(2)[::7]]
    small = dataclasses.replace(cases.non_commuting_cases()[1], points=(1, 5))
    drawn = [cases.random_case(cases.SEED, index) for index in range(_RANDOM_CASES)]
    sloped = [dataclasses.replace(case, truth=_exact_derivatives) for case in cases.cir_sets()[::3]]
    calls = [cases.random_call(cases.SEED, index) for index in range(_RANDOM_ROUNDS * cases.CALLS_IN_A_ROUND)]
    terms = [cases.random_contract(cases.SEED, index) for index in range(_RANDOM_ROUNDS * cases.CONTRACTS_IN_A_ROUND)]
    books = [cases.random_book(cases.SEED, index) for index in range(cases.BOOKS_IN_A_ROUND - 1)]  # the last is slow
    planes = [cases.random_plane(cases.SEED, index) for index in range(cases.PLANES_IN_A_ROUND)]
    trades = [cases.random_trade(cases.SEED, index) for index in _QUICK_TRADES]
    cycles = [cases.random_cycle(cases.SEED, index) for index in _QUICK_CYCLES]
    names = [cases.random_name(cases.SEED, index) for index in _QUICK_NAMES]
    table = cases.table_cases()
    known = dataclasses.replace(cases.bermudan(), name="Hull-White", truth=_own_parameters)
    return [
        Group(
            "CIR at order 30",
            _each(cases.cir_sets(), methods.TAYLOR, 30),
            measure=lambda rows: rows.worst / EPS,
            limit=100,
            unit="eps",
        ),
        Group(
            "Commuting migration",
            _each(commuting, methods.TAYLOR, CONVERGED_ORDER),
            measure=lambda rows: rows.error / EPS,
            limit=100,
            unit="eps",
        ),
        *(Topic(name, checks) for name, checks in TOPICS.items()),
        Group(
            "Non-commuting migration against ADI",
            _each([small], methods.AUTO, 1e-9),
            measure=lambda rows: rows.worst,
            limit=1e-7,
        ),
        Group(
            "Table 1 at tol=1e-11",
            _each(table, methods.AUTO, 1e-11),
            measure=lambda rows: rows.worst + rows.truth_error,
            limit=1e-11,
        ),
        Group(
            "Table 1's printed errors",
            _each(table, methods.TAYLOR, *PRINTED_ORDERS),
            measure=_printed_gap,
            limit=PRINTED_TOLERANCE_BP,
            unit="bp",
        ),
        Group(
            "Error estimates on random cases",
            _each(drawn, methods.AUTO, 1e-6, 1e-9),
            measure=_share_of_estimate,
            limit=1,
            unit="of the estimate",
        ),
        Group(
            "CIR gradients",
            _each(sloped, Method("gradient", _derivatives), None),
            measure=lambda rows: rows.worst,
            limit=1e-9,
        ),
        Group(
            "Swaption",
            _each([cases.swaption()], jobs.OPTION, 1e-9),
            measure=lambda rows: rows.worst,
            limit=1e-9,
        ),
        _within_estimates("Error estimates of every other call", calls),
        Group(
            "Bermudan swaption",
            _each([cases.bermudan()], contracts.library(cases.BERMUDAN), 1e-11),
            measure=lambda rows: rows.worst + rows.truth_error,
            limit=1e-11,
        ),
        _within_estimates("Error estimates of contracts", terms),
        _within_estimates("Error estimates of books and their risk", books),
        _within_estimates("Error estimates of Europeans, two factors and quote vegas", planes),
        _within_estimates("Error estimates of trades as they are written", trades),
        _within_estimates("Error estimates of stationary states, scenarios and losses", cycles),
        _within_estimates("Error estimates of intensities, default swaps and their options", names),
        Group(
            "Sensitivities",
            _each([cases.bermudan_risk([cases.FLAT_RATE])], risk.LIBRARY, 1e-9),
            measure=lambda rows: rows.worst / rows.truth.abs(),
            limit=1e-6,
            unit="of the value",
        ),
        Group(
            "Calibration to options",
            _each([known], Method("calibrate_options", _calibrated), None),
            measure=lambda rows: rows.worst,
            limit=_SEARCH_ERROR,
        ),
    ]
