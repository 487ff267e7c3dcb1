"""What is judged, as a table of points: another system's prices, or a Python function's."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import checks, state_shape

from ..harness import Case
from ..truths import adapters
from .price_files import entry_name, read_prices

MAX_STATES = 200
MAX_POINTS = 20_000
# The columns that name a point. A state is a tuple, and an entry is a pair of ratings or blank.
KEYS = ["state", "time", "entry"]
# A state or time that was asked for is in a table if it is this close, relatively, to one there.
_SAME = 1e-9

Pricer = Callable[..., object]


def entries(model: pm.Model) -> list[str]:
    """Names for the numbers that stand at one state and time, if there are several."""
    return [entry_name(*pair) for pair in itertools.product(adapters.ratings(model), repeat=2)]


def points(model: pm.Model, state: ArrayLike | None, times: ArrayLike | None) -> pd.DataFrame:
    if state is None or times is None:
        raise ValueError("state and times are needed, unless prices is a table that holds them")
    state_shape(model, state)
    states = np.reshape(state, (-1, len(model.states))).astype(float).tolist()
    listed = checks.times(times).ravel().tolist()
    names = entries(model) or [""]
    checks.integer("the number of points to validate", len(states) * len(listed) * len(names), 1, MAX_POINTS)
    return pd.DataFrame(itertools.product(map(tuple, states), listed, names), columns=KEYS)


def cases_of(model: pm.Model, table: pd.DataFrame) -> dict[tuple[float, ...], Case]:
    """A case for each state in the table, with all of that state's times."""
    cases = {}
    for index, (state, rows) in enumerate(table.groupby("state", sort=False)):
        start = state[0] if len(state) == 1 else list(state)
        cases[state] = Case(f"state {index}", model, start, sorted(set(rows.time)), entries=entries(model))
    return cases


def from_pricer(table: pd.DataFrame, pricer: Pricer) -> pd.DataFrame:
    """A pricer that raises has failed at that point, and the others are still judged."""
    table = table.drop_duplicates().assign(subject=np.nan, note="")
    for (state, time), rows in table.groupby(["state", "time"], sort=False):
        try:
            with np.errstate(all="ignore"):
                found = pricer(state[0] if len(state) == 1 else np.array(state), float(time))
            values = checks.floats("the price", getattr(found, "value", found))
            table.loc[rows.index, "subject"] = values.reshape(len(rows))
        except Exception as failure:
            table.loc[rows.index, "note"] = f"{type(failure).__name__}: {failure}"
    return table


def from_prices(model: pm.Model, state: ArrayLike | None, times: ArrayLike | None, prices: object) -> pd.DataFrame:
    if checks.is_list(prices):
        return _from_array(model, state, times, prices)
    table = read_prices(prices, model.states, entries(model), state)
    checks.integer("the number of prices", len(table), 1, MAX_POINTS)
    state_shape(model, np.array(table.state.tolist()))
    if times is not None:
        _require_rows(table, "time", times)
    if state is not None:
        _require_rows(table, "state", state)
    return table


def _from_array(model: pm.Model, state: ArrayLike | None, times: ArrayLike | None, prices: object) -> pd.DataFrame:
    table = points(model, state, times)
    values = checks.floats("prices", prices)
    shape = state_shape(model, state) + checks.times(times).shape
    ratings = len(adapters.ratings(model))
    if ratings:
        shape += (ratings, ratings)
    if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"prices must have shape {shape}, that of states and times; got {values.shape}")
    return table.assign(subject=values.ravel(), note="")


def _require_rows(table: pd.DataFrame, column: str, wanted: ArrayLike) -> None:
    held = np.array(table[column].tolist()).reshape(len(table), -1)
    for row in np.reshape(wanted, (-1, held.shape[1])):
        if not np.isclose(held, row, rtol=_SAME, atol=0).all(axis=1).any():
            raise ValueError(f"prices has no row at {column} {row.squeeze()}")
