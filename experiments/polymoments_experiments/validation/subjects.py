"""What is judged, as a table of points: another system's prices, or a Python function's."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments import checks
from polymoments.data.tables import read_table
from polymoments.data.tenors import read_tenor

MAX_STATES, MAX_POINTS = 200, 20_000
_HEADINGS = {"time": "t|times?|maturity|tenor|term|years?|horizon", "subject": "prices?|values?|probability|discount"}


def entries(model: pm.Model) -> list[str]:
    """Names for the numbers that stand at one state and time."""
    return [f"{source} → {target}" for source, target in itertools.product(getattr(model, "ratings", ()), repeat=2)]


def points(model: pm.Model, state: Any, times: Any) -> pd.DataFrame:
    if state is None or times is None:
        raise ValueError("state and times are needed, unless prices is a table that holds them")
    model._points(state)
    states = np.reshape(state, (-1, len(model.states))).astype(float).tolist()
    listed, names = checks.times(times).ravel().tolist(), entries(model) or [""]
    checks.integer("the number of points to validate", len(states) * len(listed) * len(names), 1, MAX_POINTS)
    return pd.DataFrame(itertools.product(map(tuple, states), listed, names), columns=["state", "time", "entry"])


def from_pricer(table: pd.DataFrame, pricer: Callable[..., Any]) -> pd.DataFrame:
    """A pricer that raises has failed at that point, and the others are still judged."""
    table = table.drop_duplicates().assign(subject=np.nan, note="")
    for (state, time), rows in table.groupby(["state", "time"], sort=False):
        try:
            with np.errstate(all="ignore"):
                found = pricer(state[0] if len(state) == 1 else np.array(state), float(time))
            table.loc[rows.index, "subject"] = checks.floats("the price", getattr(found, "value", found)).reshape(
                len(rows)
            )
        except Exception as failure:
            table.loc[rows.index, "note"] = f"{type(failure).__name__}: {failure}"
    return table


def from_prices(model: pm.Model, state: Any, times: Any, prices: Any) -> pd.DataFrame:
    if isinstance(prices, list | tuple | np.ndarray):
        table, values = points(model, state, times), checks.floats("prices", prices)
        shape = (
            model._points(state)[1] + np.shape(times) + (len(getattr(model, "ratings", ())),) * 2 * bool(entries(model))
        )
        if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
            raise ValueError(f"prices must have shape {shape}, that of states and times; got {values.shape}")
        return table.assign(subject=values.ravel(), note="")
    table = _from_file(model, state, prices)
    checks.integer("the number of prices", len(table), 1, MAX_POINTS)
    model._points(np.array(table.state.tolist()))
    for wanted, column in ((times, "time"), (state, "state")):
        asked: Any = [] if wanted is None else np.reshape(wanted, (-1, np.size(table[column].iloc[0])))
        held = np.array(table[column].tolist()).reshape(len(table), -1)
        for row in asked:
            if not np.isclose(held, row, rtol=1e-9, atol=0).all(axis=1).any():
                raise ValueError(f"prices has no row at {column} {row.squeeze()}")
    return table


def _from_file(model: pm.Model, state: Any, source: Any) -> pd.DataFrame:
    """A row for each price, under headings for the states, the time and the price."""
    patterns = {f"state {name}": re.escape(name) + "|state|r0" * (len(model.states) == 1) for name in model.states}
    patterns |= _HEADINGS | ({"from": "from", "to": "to"} if entries(model) else {})
    for sheet in read_table(source).values():
        for line, texts in enumerate(sheet.text[:60]):
            columns: dict[str, int] = {}
            for role, pattern in patterns.items():
                matches = [
                    i for i, text in enumerate(texts) if re.fullmatch(rf"({pattern})( ?\(.*\))?", text, re.IGNORECASE)
                ]
                if len(matches) > 1:
                    raise ValueError(f"prices has several columns that may be meant: {list(texts[matches])}; keep one")
                columns |= {role: matches[0]} if matches else {}
            if _HEADINGS.keys() <= columns.keys():
                body = sheet[line + 1 :]
                return _rows(model, state, body[body[:, list(columns.values())].numeric.any(axis=1)], columns)
    raise ValueError(f"prices needs the headings {', '.join(model.states)}, time and price")


def _rows(model: pm.Model, state: Any, body: Any, columns: dict[str, int]) -> pd.DataFrame:
    def numbers(role: str) -> Any:
        cells = body[:, columns[role]]
        values = cells.numbers / np.where(cells.percent_signs, 100, 1)
        for index in np.flatnonzero(np.isnan(values)):
            if role == "time" and (tenor := read_tenor(cells.text[index])) and tenor.has_unit:
                values[index] = tenor.length
            elif role != "subject" or not (cells.missing[index] or "inf" in cells.text[index].lower()):
                raise ValueError(f"{cells.text[index]!r} in prices is not a number")
        return values

    if all(f"state {name}" in columns for name in model.states):
        states = list(zip(*(numbers(f"state {name}").tolist() for name in model.states), strict=True))
    elif state is not None and np.size(state) == len(model.states):
        states = [tuple(np.ravel(state).astype(float).tolist())] * len(body.text)
    else:
        raise ValueError(
            f"prices needs a column for each of {', '.join(model.states)}, or else one state must be given"
        )
    names = [""] * len(states)
    if known := entries(model):
        if not {"from", "to"} <= columns.keys():
            raise ValueError("prices needs the headings from and to, for a rating model")
        pairs = body.text[:, [columns["from"], columns["to"]]]
        # Our own CSV puts an apostrophe before a name that looks like a formula.
        plain = [" → ".join(re.sub(r"^'(?=[-=+@])", "", text) for text in pair) for pair in pairs]
        names = [checks.choice("a pair of ratings in prices", name, known) for name in plain]
    times = checks.times(numbers("time"))
    return pd.DataFrame({"state": states, "time": times, "entry": names, "subject": numbers("subject"), "note": ""})
