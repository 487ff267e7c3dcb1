"""Another system's prices, from a table with a row for each price."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from polymoments.support import Sheet, checks, read_table, read_tenor

# The headings are sought in this many lines, as titles may stand above them.
_MAX_TITLE_LINES = 60
_HEADINGS = {"time": "t|times?|maturity|tenor|term|years?|horizon", "subject": "prices?|values?|probability|discount"}
_RATING_HEADINGS = {"from": "from", "to": "to"}


def entry_name(source: str, target: str) -> str:
    return f"{source} → {target}"


def read_prices(source: object, states: Sequence[str], entries: Sequence[str], state: ArrayLike | None) -> pd.DataFrame:
    """`states` and `entries` are the model's names for them. `state` stands in where the table has none."""
    patterns = _patterns(states, bool(entries))
    for sheet in read_table(source).values():
        for line, texts in enumerate(sheet.text[:_MAX_TITLE_LINES]):
            columns = _columns(texts, patterns)
            if not _HEADINGS.keys() <= columns.keys():
                continue
            below = sheet[line + 1 :]
            has_numbers = below[:, list(columns.values())].numeric.any(axis=1)
            body = below[np.flatnonzero(has_numbers)]
            cells = {role: body[:, index] for role, index in columns.items()}
            return pd.DataFrame(
                {
                    "state": _states(cells, states, state),
                    "time": checks.times(_numbers(cells["time"], "time")),
                    "entry": _entries(cells, entries),
                    "subject": _numbers(cells["subject"], "subject"),
                    "note": "",
                }
            )
    raise ValueError(f"prices needs the headings {', '.join(states)}, time and price")


def _patterns(states: Sequence[str], has_ratings: bool) -> dict[str, str]:
    """What each column's heading may be, by its role."""
    patterns = {f"state {name}": re.escape(name) for name in states}
    if len(states) == 1:
        patterns[f"state {states[0]}"] += "|state|r0"
    patterns |= _HEADINGS
    if has_ratings:
        patterns |= _RATING_HEADINGS
    return patterns


def _columns(texts: np.ndarray, patterns: dict[str, str]) -> dict[str, int]:
    """The place of each role that has a heading in this line. A heading may end with a unit in brackets."""
    columns = {}
    for role, pattern in patterns.items():
        heading = re.compile(rf"({pattern})( ?\(.*\))?", re.IGNORECASE)
        matches = [index for index, text in enumerate(texts) if heading.fullmatch(text)]
        if len(matches) > 1:
            raise ValueError(f"prices has several columns that may be meant: {list(texts[matches])}; keep one")
        if matches:
            columns[role] = matches[0]
    return columns


def _numbers(cells: Sheet, role: str) -> np.ndarray:
    """A time may be a tenor such as 3M. A price may be missing or infinite, and will then fail."""
    values = cells.numbers / np.where(cells.percent_signs, 100, 1)
    for index in np.flatnonzero(np.isnan(values)):
        text = cells.text[index]
        tenor = read_tenor(text) if role == "time" else None
        if tenor and tenor.has_unit:
            values[index] = tenor.length
        elif role != "subject" or not (cells.missing[index] or "inf" in text.lower()):
            raise ValueError(f"{text!r} in prices is not a number")
    return values


def _states(cells: dict[str, Sheet], names: Sequence[str], given: ArrayLike | None) -> list[tuple[float, ...]]:
    if all(f"state {name}" in cells for name in names):
        factors = [_numbers(cells[f"state {name}"], "state").tolist() for name in names]
        return list(zip(*factors, strict=True))
    if given is None or np.size(given) != len(names):
        raise ValueError(f"prices needs a column for each of {', '.join(names)}, or else one state must be given")
    state = tuple(np.ravel(given).astype(float).tolist())
    return [state for _ in cells["time"].text]


def _entries(cells: dict[str, Sheet], known: Sequence[str]) -> list[str]:
    if not known:
        return ["" for _ in cells["time"].text]
    if not _RATING_HEADINGS.keys() <= cells.keys():
        raise ValueError("prices needs the headings from and to, for a rating model")
    names = []
    for source, target in zip(cells["from"].text, cells["to"].text, strict=True):
        name = entry_name(_unguarded(source), _unguarded(target))
        names.append(checks.choice("a pair of ratings in prices", name, known))
    return names


def _unguarded(text: str) -> str:
    """Our own CSV puts an apostrophe before a name that looks like a formula."""
    return re.sub(r"^'(?=[-=+@])", "", text)
