"""`validate`: gather what is judged, hear the witnesses, and give the verdicts."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import (
    MAX_FREQUENCY,
    UNITS,
    BondBook,
    checks,
    read_table,
    require_model,
    require_rate,
    state_shape,
)

from ..harness import Origin
from ..truths import Rate, adapters
from . import subjects, verdicts, witnesses
from .contracts import Contracts, Given, Spreads, is_the_book_itself, trades_of
from .inputs import Inputs, copies_of, read_inputs
from .price_columns import Wanted
from .price_files import read_prices
from .pricers import Pricer
from .quantities import (
    BondPrices,
    ByRating,
    DefaultProbabilities,
    ExpectedLosses,
    Migration,
    Quantity,
    SwapSpreads,
    Yields,
    with_default_last,
)
from .result import Validation
from .solvers import GridEffort, PathEffort, standard_errors
from .subjects import KEYS
from .tolerances import read_tolerance
from .unseen import sight
from .witnesses import ENGINE

# Fewer paths would leave the standard error itself too uncertain.
_FEWEST_PATHS, _MOST_PATHS = 1000, 10**9
_MOST_SEED = 2**63
_GRID_LEVELS = 4
# As in `cds_spread`.
_PREMIUMS_A_YEAR = 4
# In seconds: far beyond any use, and within what a system can wait for.
_LONGEST_LIMIT = 1e6
# Values that are all within this share of a multiple of their references are in another unit.
_UNIT_HINT = 0.01


def validate(
    model: pm.Model,
    state: ArrayLike | str | pm.Scenarios | None = None,
    times: ArrayLike | None = None,
    *,
    pricer: Pricer | None = None,
    prices: ArrayLike | str | os.PathLike[str] | pd.DataFrame | BondBook | None = None,
    contracts: Given | None = None,
    quantity: str | None = None,
    tol: float | None = None,
    tol_bp: float | None = None,
    unit: str | None = None,
    vectorized: bool = False,
    time_limit: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    frequency: int | None = None,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    accrual: bool = True,
    spread: Spreads = 0,
    forecast: pm.Curve | None = None,
    date: datetime.date | str | None = None,
    paths: int = 10_000,
    seed: int = 0,
    executor: Executor | None = None,
    sources: Sequence[str | os.PathLike[str]] = (),
    exposures: ArrayLike | None = None,
    lgd: str | float | None = None,
    correlation: float = 0.0,
) -> Validation:
    """Judge a pricer, some prices or the library itself, at each state and each time in years or each contract.

    state: states, or for a rating model "stationary" or `Scenarios`, which a pricer is then given.
    pricer: `function(state, time)` or `function(state, contract)`, giving what the library would at that point.
    prices: an array of shape `states + times`, or a file or DataFrame with columns for the state, `time` or
        `contract`, and `price`. Every row is judged, or is named as unjudged and then prevents a pass.
        A book's own prices are judged if it is given here too.
    contracts: in place of `times`: one, a list, a dict by name, a contract file, or a book or its file. The prices of
        a book are clean, and at any spreads that it has.
    quantity: "price" or "yield", or for a rating model "migration", "default_probability", "cds_spread" or
        "expected_loss". An `Intensity` has the last three. By default it is what a table's heading says, or else the
        first of those.
    tol, tol_bp: the tolerance in decimals, 1e-6 by default, or in basis points of yield or spread.
    unit: that of the values: "decimal", "bp", or "percent", which for a price is per 100.
    vectorized: call the pricer once, with all the states and times, as `bond_price` is called.
    time_limit: in seconds, for each call. The pricer then runs in a process of its own.
    sheet, decimal, cells: as in `read_curve`. Without `sheet`, all are judged.
    frequency: how often a year yields compound, or CDS premiums are paid. By default, continuously and 4.
    recovery, rate, correlation, default, accrual, forecast: as in `cds_spread` and `price`.
    spread: one for all the contracts, or one for each, in a list or in a dict by name.
    date: the valuation date of a book's file.
    exposures, lgd: as in `expected_loss`, with `times` and `rate`. The loss up to each of the times is judged.
    paths, seed: for Monte Carlo, at each state.
    sources: further files, such as the curve's, of which the report keeps copies.
    """
    require_model(model)
    if not model.dynamics.has_default:
        require_rate(model, "validate")
    origin: Origin = None
    if isinstance(state, str | pm.Scenarios):
        if contracts is not None or not adapters.ratings(model):
            raise ValueError("state must be in numbers, unless a rating model is judged at times")
        origin, state = state, None
    if pricer is not None and (prices is not None or not callable(pricer)):
        raise ValueError("pricer must be a function, and cannot be given together with prices")
    if contracts is not None and times is not None:
        raise ValueError("give times or contracts, not both")
    if time_limit is not None:
        time_limit = checks.number("time_limit", checks.positive("time_limit", time_limit), 0, _LONGEST_LIMIT)
    if frequency is not None:
        frequency = checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
    divisor = 1.0 if unit is None else UNITS[checks.choice("unit", unit, UNITS)]
    paths = checks.integer("paths", paths, _FEWEST_PATHS, _MOST_PATHS)
    seed = checks.integer("seed", seed, 0, _MOST_SEED)

    names = _quantity_names(model, quantity, contracts is not None)
    trades = None if contracts is None else trades_of(contracts, spread, date)
    copies = copies_of([prices, contracts, *sources])
    if trades is not None and is_the_book_itself(prices, contracts):
        if state is None:
            raise subjects.StateNeeded("a book's prices need the state that they are at")
        prices, divisor = np.reshape(trades.prices, (*state_shape(model, state), -1)), 1.0
    read = None
    if prices is not None and not _is_numbers(prices):
        wanted = Wanted(
            model.states if origin is None else (),
            names,
            contracts is None,
            bool(adapters.ratings(model)),
            unit,
            frequency,
        )
        read = read_prices(read_table(prices, sheet, decimal, cells), wanted, subjects.MAX_POINTS)
        names, frequency = [read.quantity], read.frequency
    if trades is not None:
        kind: Quantity = Contracts(trades, recovery, rate, forecast, correlation)
    elif isinstance(spread, Mapping) or np.any(spread) or forecast is not None or date is not None:
        raise ValueError("spread is only for contracts, and so are forecast and date")
    elif names[0] == "expected_loss":
        kind = ExpectedLosses.of(times, exposures, lgd, rate)
    else:
        kind = _quantity(names[0], frequency, recovery, rate, accrual, correlation)
    if correlation and not isinstance(rate, pm.Model):
        raise ValueError("correlation needs a model for rate=, such as a fitted Hull-White")
    if not isinstance(kind, ExpectedLosses) and (exposures is not None or lgd is not None):
        raise ValueError("exposures and lgd are only for quantity='expected_loss'")
    if frequency is not None and not kind.is_rate:
        raise ValueError("frequency is only for yields and CDS spreads")
    if default is not None and not (isinstance(kind, ByRating) and adapters.ratings(model)):
        raise ValueError(
            "default is only for default probabilities, CDS spreads, losses and contracts in a rating model"
        )
    if isinstance(kind, ByRating):
        model = with_default_last(model, default)
    tolerance = read_tolerance(kind, tol, tol_bp)

    notes = list(read.notes) if read else []
    if isinstance(kind, ExpectedLosses):
        notes.append(f"the exposures are {kind.exposures}, the lgd is {kind.lgd} and the rate is {kind.rate}")
    if origin is not None:
        notes.append(f"the state is {origin!r}")
    if read:
        subject, table = "the prices", subjects.from_rows(model, kind, read.rows, state, times, origin)
    else:
        grid = subjects.grid_of(model, kind, state, times, origin)
        if pricer is not None:
            subject = f"the pricer {getattr(pricer, '__name__', '')}".strip()
            table = subjects.from_pricer(model, kind, grid, pricer, vectorized, time_limit, notes)
        elif prices is not None:
            subject, table = "the prices", subjects.from_array(model, kind, grid, prices)
        else:
            subject, table = ENGINE, subjects.table_of(model, kind, grid)
        table["subject"] /= divisor
    if isinstance(kind, Contracts):
        notes, table = [*kind.trades.notes, *notes], subjects.with_unread(table, kind.trades.unread)
    return _judged(Inputs(model, subject, table, tolerance, paths, seed, tuple(notes), copies, origin), executor)


def revalidate(folder: str | os.PathLike[str], *, executor: Executor | None = None) -> Validation:
    """Repeat the validation whose report is in `folder`, from its saved inputs, once their hashes are checked."""
    inputs = read_inputs(folder)
    checks.integer("paths", inputs.paths, _FEWEST_PATHS, _MOST_PATHS)
    checks.integer("seed", inputs.seed, 0, _MOST_SEED)
    checks.integer("the number of points", len(inputs.table), 1, 2 * subjects.MAX_POINTS)
    return _judged(inputs, executor)


def _is_numbers(prices: object) -> bool:
    return checks.is_list(prices) or isinstance(prices, int | float | np.number)


def _quantity_names(model: pm.Model, quantity: str | None, has_contracts: bool) -> list[str]:
    """Return the quantities that may be meant, the usual one first."""
    names = ["price", "yield"]
    if model.dynamics.has_default:
        names = ["default_probability", "cds_spread", "expected_loss"]
    if adapters.ratings(model):
        names.insert(0, "migration")
    if has_contracts:
        names = ["price"]
    return names if quantity is None else [checks.choice("quantity, for this model,", quantity, names)]


def _quantity(
    name: str, frequency: int | None, recovery: float, rate: Rate, accrual: bool, correlation: float
) -> Quantity:
    """A term that would be ignored is refused."""
    if name == "cds_spread":
        return SwapSpreads(recovery, rate, frequency or _PREMIUMS_A_YEAR, accrual, correlation)
    if rate is not None:
        raise ValueError("rate is only for CDS spreads, expected losses, and contracts in a model of default")
    simple = {"price": BondPrices, "migration": Migration, "default_probability": DefaultProbabilities}
    return Yields(frequency) if name == "yield" else simple[name]()


def _judged(inputs: Inputs, executor: Executor | None) -> Validation:
    model, subject, table, tolerance, paths, seed, *_ = inputs
    notes, simulation = list(inputs.notes), PathEffort(paths, seed, standard_errors(len(table)))
    quantity, judged = tolerance.quantity, table[table.judged]
    cases = subjects.cases_of(model, quantity, judged, inputs.origin)
    tolerances = tolerance.for_library(judged.point)
    grid = GridEffort(tolerance.aim(judged.point), _GRID_LEVELS)
    efforts = {witnesses.DENSITIES: grid, witnesses.FINITE_DIFFERENCES: grid, witnesses.MONTE_CARLO: simulation}
    testimony = witnesses.testimony(quantity, cases, tolerances, efforts, executor)
    if subject == ENGINE:
        judged = _with_own_values(judged, testimony, tolerances[0])
        table = pd.concat([judged, table[~table.judged]])

    numbered = judged.drop(columns=["judged", "where"]).reset_index(names="row")
    evidence = numbered.merge(testimony, on=KEYS, suffixes=("_subject", ""))
    evidence["tolerance"] = tolerance.at(evidence.value, evidence.point)
    evidence["gap"] = (evidence.subject - evidence.value).abs()
    evidence["verdict"] = verdicts.of_references(evidence)
    points = verdicts.of_points(table, evidence)

    unseen, untried = sight(model, quantity, cases, evidence[evidence.method == ENGINE], tolerances[-1])
    if untried:
        notes.append(f"it is not known whether these points see {', '.join(untried)}, as the library gave no answer")
    notes += _unit_hints(points)
    evidence = evidence.drop(columns=["promised", "refused"], errors="ignore")
    labelled = quantity.labelled(points), quantity.labelled(evidence)
    return Validation(model, subject, *labelled, simulation.seed, quantity, unseen, tuple(notes), inputs)


def _with_own_values(table: pd.DataFrame, testimony: pd.DataFrame, tol: float) -> pd.DataFrame:
    """The library as the subject. It is held to the tolerance that it was asked for, or to its own larger error."""
    ours = table[KEYS].merge(testimony[testimony.method == ENGINE], on=KEYS, how="left")
    promised = np.maximum(tol * ours.value.abs().clip(lower=1), ours.band)
    return table.assign(subject=ours.value, note=ours.note, promised=promised, refused=ours.status == "refused")


def _unit_hints(points: pd.DataFrame) -> list[str]:
    ratios = (points.value / points.reference)[points.verdict == "fail"].dropna()
    units = [unit for unit, size in UNITS.items() if size > 1 and np.allclose(ratios, size, rtol=_UNIT_HINT)]
    if ratios.empty or not units:
        return []
    return [f"the values are {UNITS[units[0]]:g} times their references; pass unit={units[0]!r} if that is their unit"]
