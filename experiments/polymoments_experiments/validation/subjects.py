"""What is judged, as a table of points: an array, another system's table, or a Python function's values."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import checks, state_shape
from polymoments_references.closed_forms import Array

from ..harness import Case, Origin
from . import pricers
from .contracts import Contracts
from .price_files import Row, as_read
from .quantities import Quantity

MAX_STATES = 200
MAX_POINTS = 20_000
# Each contract at each state takes the references about a second.
MAX_CONTRACT_PRICES = 1000
# The columns that name a point. A state is a tuple, and an entry has any ratings.
KEYS = ["state", "point", "entry"]
# A state or time that was asked for is in a table if it is this close, relatively, to one there.
_SAME = 1e-9


class StateNeeded(ValueError):
    """The table has no states of its own."""


class Grid(NamedTuple):
    """Each of `states` (n, factors) with each of `points`. `shape` is what the two gave a result, as they came.

    With an `origin` there is one state, of no factors.
    """

    states: Array
    points: Array
    shape: tuple[int, ...]
    origin: Origin = None


def entry_names(model: pm.Model, quantity: Quantity) -> list[str]:
    return [" → ".join(ratings) for ratings in quantity.entries(model)]


def grid_of(
    model: pm.Model, quantity: Quantity, state: ArrayLike | None, times: ArrayLike | None, origin: Origin
) -> Grid:
    if isinstance(quantity, Contracts):
        times = range(len(quantity.named))
    if (state is None and origin is None) or times is None:
        raise ValueError("state, and times or contracts, are needed, unless prices is a table that holds them")
    shape: tuple[int, ...] = ()
    states, points = np.zeros((1, 0)), checks.times(times)
    if state is not None:
        shape, states = state_shape(model, state), np.reshape(state, (-1, len(model.states))).astype(float)
    if quantity.is_rate and not points.all():
        raise ValueError(f"times must be above 0 for {quantity.name}, got 0")
    count = len(states) * points.size * len(quantity.entries(model))
    checks.integer("the number of points to validate", count, 1, MAX_POINTS)
    _require_few(quantity, len(set(map(tuple, states.tolist()))), len(states) * points.size)
    return Grid(states, points.ravel(), shape + points.shape, origin)


def table_of(model: pm.Model, quantity: Quantity, grid: Grid) -> pd.DataFrame:
    """`note` says why a point has no value, or is not `judged`."""
    keys = itertools.product(map(tuple, grid.states.tolist()), grid.points.tolist(), entry_names(model, quantity))
    return pd.DataFrame(keys, columns=KEYS).assign(subject=np.nan, note="", judged=True, where="")


def cases_of(model: pm.Model, quantity: Quantity, table: pd.DataFrame, origin: Origin = None) -> list[Case]:
    """One for each state, with all of its times. Each contract has its own, so that a refusal costs only that one."""
    cases: list[Case] = []
    for state, rows in table.groupby("state", sort=False):
        start = state[0] if len(state) == 1 else list(state)
        points = sorted(set(rows.point))
        groups = [[point] for point in points] if isinstance(quantity, Contracts) else [points]
        for own in groups:
            cases.append(
                Case(f"case {len(cases)}", model, start, own, entries=entry_names(model, quantity), origin=origin)
            )
    return cases


def from_array(model: pm.Model, quantity: Quantity, grid: Grid, prices: object) -> pd.DataFrame:
    values = checks.floats("prices", prices)
    shape = grid.shape + quantity.shape(model)
    if not pricers.has_shape(values, shape):
        raise ValueError(f"prices must have shape {shape}, that of states and {quantity.axis}s; got {values.shape}")
    return table_of(model, quantity, grid).assign(subject=values.ravel())


def from_pricer(
    model: pm.Model,
    quantity: Quantity,
    grid: Grid,
    pricer: pricers.Pricer,
    vectorized: bool,
    time_limit: float | None,
    notes: list[str],
) -> pd.DataFrame:
    states = np.full(1, grid.origin, object)
    if grid.origin is None:
        states = grid.states if len(model.states) > 1 else grid.states[:, 0]
    priced = pricers.call(
        pricer, states, quantity.arguments(grid.points), quantity.shape(model), vectorized, time_limit
    )
    notes.append(f"the pricer was called {priced.way}")
    entries = len(quantity.entries(model))
    return table_of(model, quantity, grid).assign(
        subject=priced.values.ravel(), note=priced.failures.repeat(entries), judged=~priced.uncalled.repeat(entries)
    )


def from_rows(
    model: pm.Model,
    quantity: Quantity,
    rows: Sequence[Row],
    state: ArrayLike | None,
    times: ArrayLike | None,
    origin: Origin,
) -> pd.DataFrame:
    """`state` stands in where a table has none. It and `times` must be among the rows, if they are given."""
    checks.integer("the number of prices", len(rows), 1, MAX_POINTS)
    labels = [tuple(map(as_read, ratings)) for ratings in quantity.entries(model)]
    entries = dict(zip(labels, entry_names(model, quantity), strict=True))
    names = [as_read(name) for name in quantity.named] if isinstance(quantity, Contracts) else []
    if len(entries) < len(labels) or len(set(names)) < len(names):
        raise ValueError("some names of ratings or contracts differ only in spaces or form, which a table cannot show")
    records = []
    for row in rows:
        point, problem = _placed(row, quantity, entries, names)
        own = () if problem or origin is not None else row.state or _only_state(model, state)
        entry, note = entries.get(row.ratings, ""), problem or row.failure
        records.append((own, point, entry, row.value, note, not problem, row.where))
    table = pd.DataFrame(records, columns=[*KEYS, "subject", "note", "judged", "where"])

    judged = table[table.judged]
    if judged.empty:
        raise ValueError(f"no row of prices can be judged; in {table['where'][0]}, {table.note[0]}")
    if origin is None:
        state_shape(model, np.array(judged.state.tolist()))
    checks.times(judged.point)
    _require_few(quantity, judged.state.nunique(), len(judged.drop_duplicates(["state", "point"])))
    if times is not None:
        _require_rows(judged.point, "time", checks.times(times))
    if state is not None:
        state_shape(model, state)
        _require_rows(judged.state, "state", state)
    if isinstance(quantity, Contracts):
        return pd.concat([table, _unpriced(quantity, table)], ignore_index=True)
    return table


def _placed(row: Row, quantity: Quantity, entries: dict[tuple[str, ...], str], names: list[str]) -> tuple[float, str]:
    """The row's point, and why it cannot be judged, if it cannot."""
    if row.problem:
        return np.nan, row.problem
    if row.ratings not in entries:
        example = next(iter(entries))
        if len(row.ratings) != len(example):
            headings = "from and to" if len(example) == 2 else "rating, and none for the rating moved to"
            raise ValueError(f"for {quantity.name}, prices needs the heading {headings}; or pass another quantity=")
        return np.nan, f"{checks.shown(' → '.join(row.ratings))} is not among the ratings of {quantity.name}"
    if quantity.is_rate and not row.point:
        return 0.0, f"{quantity.name} have no value at time 0"
    if not isinstance(quantity, Contracts):
        return float(row.point), ""
    if row.point in names:
        return float(names.index(str(row.point))), ""
    if len(names) == 1 and not row.point:
        return 0.0, ""
    return np.nan, f"the contract {checks.shown(row.point)} is not one of {checks.shown(names)}"


def _unpriced(quantity: Contracts, table: pd.DataFrame) -> pd.DataFrame:
    """A row for each contract that the table leaves out."""
    places = sorted(set(range(len(quantity.named))) - set(table.point))
    rows = [((), float(place), "", np.nan, "the table has no price for it", False, "") for place in places]
    return pd.DataFrame(rows, columns=table.columns).astype(table.dtypes)


def with_unread(table: pd.DataFrame, causes: Sequence[str]) -> pd.DataFrame:
    """Return the table with an unjudged row for each row of a book that could not be read."""
    if not causes:
        return table
    rows = [((), np.nan, "", np.nan, cause, False, "") for cause in causes]
    return pd.concat([table, pd.DataFrame(rows, columns=table.columns).astype(table.dtypes)], ignore_index=True)


def _only_state(model: pm.Model, state: ArrayLike | None) -> tuple[float, ...]:
    if state is None or np.size(state) != len(model.states):
        raise StateNeeded(
            f"prices needs a column for each of {', '.join(model.states)}, or else one state must be given"
        )
    return tuple(checks.floats("state", state).ravel().tolist())


def _require_few(quantity: Quantity, states: int, pairs: int) -> None:
    checks.integer("the number of states", states, 1, MAX_STATES)
    if isinstance(quantity, Contracts):
        checks.integer("the number of states times that of contracts", pairs, 1, MAX_CONTRACT_PRICES)


def _require_rows(column: pd.Series, name: str, wanted: ArrayLike) -> None:
    held = np.array(column.tolist()).reshape(len(column), -1)
    for row in np.reshape(wanted, (-1, held.shape[1])):
        if not np.isclose(held, row, rtol=_SAME, atol=0).all(axis=1).any():
            raise ValueError(f"prices has no row at {name} {row.squeeze()}")
