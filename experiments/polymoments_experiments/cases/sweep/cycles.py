"""Random credit calls on a business cycle: from its stationary law, on scenarios, from a later date, and for losses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import polymoments as pm
from polymoments.support import LoanBook
from polymoments_references import default_swaps, losses
from polymoments_references.closed_forms import Array
from polymoments_references.models import Model
from polymoments_references.richardson import Answer

from ... import truths
from ...harness import Case, Outcome
from ...truths import adapters
from ..shared import notched_generator, rating_table
from .draws import DAY, Call, Draws

_LONGEST = 30.0
# Finite differences aim at this error, from this many cells and steps, with at most this many levels.
_GRID_TOL, _CELLS, _STEPS, _LEVELS = 2e-11, 48, 24, 6
# A table's logarithm, and each of its powers, may be off by this much for each year.
_LOGARITHM_ROUNDING = 1e-14
_LOSS_RATES = ("0.45", "0.45 + 0.2*tanh(y)", "1/(1 + exp(0.3 - 0.8*y))", "0.3 + 0.2*exp(-y*y)")

State = float | str | pm.Scenarios


class _Economy(NamedTuple):
    """A model on the factor y, and what draws one of its usual states."""

    model: pm.RatingModel
    state: Callable[[], float]


def stationary(draws: Draws) -> Call:
    return _probabilities(draws, _economy(draws).model, "stationary")


def scenarios(draws: Draws) -> Call:
    economy = _economy(draws)
    return _probabilities(draws, economy.model, _scenarios(draws, economy))


def later_start(draws: Draws) -> Call:
    """Downgrades change pace at two dates. The references are given the model as it stands at the start."""
    economy, start = _economy(draws), draws.between(DAY, 5)
    pace = pm.Piecewise(np.cumsum([draws.between(0.1, 4) for _ in range(2)]), [1.0, 1.6, 0.7])
    (down, downgrades), *others = economy.model.generators.items()
    model = pm.RatingModel(economy.model.factors, {f"pace*{down}": downgrades, **dict(others)}, params={"pace": pace})
    state: State = "stationary" if draws.one_in(2) else economy.state()
    spans = draws.times(DAY, _LONGEST)
    ask = partial(pm.migration_matrix, model, state, np.add(start, spans), start=start)
    entries = [f"{source} to {target}" for source in model.ratings for target in model.ratings]
    return Call(_case(model, state, spans, partial(_matrices_after, start), entries), ask)


def spreads(draws: Draws) -> Call:
    economy = _economy(draws)
    state = "stationary" if draws.one_in(2) else _scenarios(draws, economy)
    times, recovery = draws.times(0.25, 10, most=2), draws.evenly(0.1, 0.8)
    rate = draws.one_of(f"{draws.evenly(0, 0.06)}", "0.04 - 0.01*y")
    call, truth = draws.one_of((pm.cds_spread, _swap_spreads), (pm.credit_spread, _bond_spreads))
    case = _case(economy.model, state, times, partial(truth, recovery, rate), economy.model.ratings[:-1])
    return Call(case, partial(call, economy.model, state, times, recovery=recovery, rate=rate))


def expected_loss(draws: Draws) -> Call:
    economy = _economy(draws)
    state, lgd, rate = _any_state(draws, economy), draws.one_of(*_LOSS_RATES), draws.evenly(-0.01, 0.1)
    times = np.cumsum([draws.between(1 / 12, 3) for _ in range(draws.one_of(1, 3, 8))])
    exposures = np.array([draws.evenly(0, 1) for _ in times])
    truth = partial(_losses, lgd, times, (exposures * np.exp(-rate * times))[None])
    case = _case(economy.model, state, [times[-1]], truth, economy.model.ratings[:-1])
    return Call(case, partial(pm.expected_loss, economy.model, state, times, exposures, lgd, rate))


def loans(draws: Draws) -> Call:
    """Each loan has a balance of 1, and some terms end between two payments."""
    economy = _economy(draws)
    state, lgd = _any_state(draws, economy), draws.one_of(*_LOSS_RATES)
    rows = [
        (
            draws.one_of(*economy.model.ratings[:-1]),
            draws.one_of(0.0, draws.evenly(0.005, 0.2), draws.evenly(0.005, 0.2)),
            draws.one_of(draws.between(7 * DAY, 12), float(draws.one_of(1, 2, 5))),
            draws.one_of("bullet", "amortising", "linear"),
            draws.one_of(1, 2, 4, 12),
        )
        for _ in range(3)
    ]
    text = "".join(f"{rating},1,{rate},{term},{kind},{frequency}\n" for rating, rate, term, kind, frequency in rows)
    book = pm.read_loans(f"rating,balance,rate,term (years),type,frequency\n{text}", unit="decimal")
    case = _case(economy.model, state, range(len(rows)), partial(_loans, lgd, rows), ("12 months", "lifetime"))
    return Call(case, partial(_loan_losses, economy.model, state, book, lgd))


def tables(draws: Draws) -> Call:
    """A table with no cycle, whose powers are its matrices at whole years."""
    table = rating_table(expm(_generator(draws)))
    times = sorted({draws.one_of(1, 2, 5, 30, 100) for _ in range(2)})
    powers = np.array([np.linalg.matrix_power(table.matrix, time)[:-1, -1] for time in times])
    case = Case("", pm.cycle_model(table, vol=0), 0.0, times, partial(_known, powers), {}, table.ratings[:-1])
    return Call(case, partial(pm.default_probability, table, None, times))


def _generator(draws: Draws) -> Array:
    ratings = draws.one_of(3, 4, 6)
    return np.sort([draws.between(0.2, 5) for _ in range(ratings)])[:, None] * notched_generator(ratings)


def _economy(draws: Draws) -> _Economy:
    """The factor is Gaussian, or has a steeper drift, or is a square-root process that may touch 0."""
    down, up = pm.split_generator(_generator(draws))
    speed, deviation = draws.between(0.05, 3), draws.between(0.05, 0.8)
    vol = f"{deviation * math.sqrt(2 * speed):.4g}"
    if draws.one_in(4):
        factor = pm.Diffusion({"y": f"{speed}*(1 - y)"}, {"y": f"{1.5 * float(vol):.4g}*sqrt(y)"})
        return _Economy(pm.RatingModel(factor, {"y": down, "1": up}), partial(draws.between, 0.1, 3))
    factor = pm.Diffusion({"y": f"-{speed}*{draws.one_of('y', 'y', '(y + y^3)')}"}, {"y": vol})
    model = pm.RatingModel(factor, {"exp(y)": down, "exp(-y)": up})
    return _Economy(model, lambda: round(deviation * draws.evenly(-3, 3), 4))


def _scenarios(draws: Draws, economy: _Economy) -> pm.Scenarios:
    paths = {f"path {n}": [economy.state() for _ in range(draws.one_of(1, 3, 5))] for n in range(draws.one_of(1, 2))}
    step = draws.one_of(1.0, 1.0, 0.25, draws.evenly(0.1, 2))
    times = step * np.arange(1, max(map(len, paths.values())) + 1)
    return pm.Scenarios(paths, draws.generator.dirichlet(np.ones(len(paths))), times)


def _any_state(draws: Draws, economy: _Economy) -> State:
    states: list[State] = [economy.state(), "stationary", _scenarios(draws, economy)]
    return draws.one_of(*states)


def _probabilities(draws: Draws, model: pm.RatingModel, state: State) -> Call:
    times = draws.times(DAY, _LONGEST)
    case = _case(model, state, times, _defaulted, model.ratings[:-1])
    return Call(case, partial(pm.default_probability, model, state, times))


def _case(
    model: pm.RatingModel,
    state: State,
    points: Sequence[float],
    truth: Callable[[Case], Outcome],
    entries: Sequence[str],
) -> Case:
    if isinstance(state, float):
        return Case("", model, state, points, truth, {}, entries)
    return Case("", model, (), points, truth, {}, entries, origin=state)


def _by_grid(case: Case, model: Model) -> Answer:
    return truths.on_grid(case, model, case.points, _GRID_TOL, _LEVELS, _CELLS, _STEPS)


def _matrices(case: Case, model: Model, times: Sequence[float] | Array) -> Answer:
    return truths.over_scenarios(_by_grid, replace(case, points=times), model)


def _defaulted(case: Case) -> Outcome:
    value, error = _matrices(case, adapters.reference(case.model), case.points)
    return Outcome(value[:, :-1, -1], error[:, :-1, -1])


def _matrices_after(start: float, case: Case) -> Outcome:
    value, error = _matrices(case, adapters.reference(case.model).seen_from(start), case.points)
    return Outcome(value.reshape(len(value), -1), error.reshape(len(value), -1))


def _swap_spreads(recovery: float, rate: str, case: Case) -> Outcome:
    model = adapters.reference(case.model).discounted_at(rate)
    return Outcome(*default_swaps.spreads(partial(_matrices, case), model, case.points, recovery, 4, True))


def _bond_spreads(recovery: float, rate: str, case: Case) -> Outcome:
    value, error = _matrices(case, adapters.reference(case.model).discounted_at(rate), case.points)
    riskless, times = value[:, -1:, -1], np.array(case.points)[:, None]
    left = 1 - (1 - recovery) * value[:, :-1, -1] / riskless
    return Outcome(-np.log(left) / times, 2 * error[:, :-1, -1] / (riskless * left * times))


def _losses(lgd: str, times: Array, amounts: Array, case: Case) -> Outcome:
    matrices = _matrices(case, losses.with_loss(adapters.reference(case.model), lgd), times)
    return Outcome(*losses.expected_losses(matrices, amounts))


def _loans(lgd: str, rows: Sequence[tuple[str, float, float, str, int]], case: Case) -> Outcome:
    found = []
    for rating, rate, term, kind, frequency in rows:
        ends, amounts = losses.schedule(rate, term, kind, frequency)
        value, error, _ = _losses(lgd, ends, np.array([amounts * (ends <= 1), amounts]), case)
        found.append(np.array([value, error])[..., adapters.ratings(case.model).index(rating)])
    return Outcome(*np.swapaxes(found, 0, 1))


def _loan_losses(model: pm.RatingModel, state: State, book: LoanBook, lgd: str, tol: float) -> Outcome:
    frame = pm.loan_losses(model, state, book, lgd, tol=tol)
    return Outcome(frame[["loss_12m", "loss_lifetime"]].to_numpy(), frame[["error", "error"]].to_numpy())


def _known(values: Array, case: Case) -> Outcome:
    return Outcome(values, _LOGARITHM_ROUNDING * np.array(case.points)[:, None])
