"""Whether a migration matrix makes sense, and its ratings in credit order: best first, and default last."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ...market import (
    default_risk,
    is_default,
    key_of,
    notes_on_order,
    off_diagonal,
    out_of_order,
    scale_order,
    scale_rank,
)

_NUMBERED = re.compile(r"(\D*)(\d+)")


def require_sense(ratings: list[str], matrix: Array, default: int, notes: list[str]) -> None:
    """Refuse a matrix unless default is reached, and is the only end that the table does not name."""
    is_reached = off_diagonal(matrix).sum(axis=0) > 0
    absorbs = matrix.diagonal() == 1
    name = ratings[default]
    if not is_reached[default]:
        raise ValueError(
            f"no rating ever leads to {name}, which would be default; pass transpose=True if each column is a "
            "starting rating, or cells= if part of the table was missed"
        )
    others = [index for index in np.flatnonzero(absorbs & is_reached) if index != default]
    if absorbs[default] and not is_default(name) and default - 1 in others:
        raise ValueError(
            f"both {ratings[default - 1]} and {name} are never left, so either may be default; pass withdrawn= the "
            f"one that is not, by its heading or its number, {default} or {default + 1}"
        )
    for index in others:
        if scale_rank(ratings[index]) is None and not ratings[index].isdigit():
            notes.append(f"{ratings[index]} is never left; pass withdrawn={ratings[index]!r} if it is no rating")


def in_credit_order(
    ratings: list[str], matrix: Array, default: int, has_labels: bool, notes: list[str]
) -> tuple[list[str], Array]:
    order = [index for index in range(len(ratings)) if index != default]
    if default == 0:  # the table runs worst first
        order.reverse()
    labels = [ratings[index] for index in order]
    ends_in_default = matrix[default, default] == 1 or is_default(ratings[default])
    if ends_in_default:
        risks = default_risk(matrix[np.ix_([*order, default], [*order, default])])
        order = [order[place] for place in _best_first(labels, risks, has_labels, notes)] + [default]
    else:
        order = scale_order(ratings) or list(range(len(ratings)))
    if order != sorted(order):
        notes.append(f"put the ratings in credit order: {', '.join(ratings[index] for index in order)}")
    return [ratings[index] for index in order], matrix[np.ix_(order, order)]


def _best_first(labels: list[str], risks: Array, has_labels: bool, notes: list[str]) -> list[int]:
    """Return the order: by a known scale, by number in the direction that risk rises, or else by risk itself."""
    if by_scale := scale_order(labels):
        return by_scale
    order = _by_number(labels, risks) if has_labels else list(range(len(labels)))
    if order is None:
        order = list(range(len(labels)))
        if out_of_order(risks) and risks.all():
            notes.append("the ratings are on no known scale, so their order is that of their risk of default")
            order = np.argsort(risks, kind="stable").tolist()
    notes += notes_on_order([labels[place] for place in order], risks[order])
    return order


def _by_number(labels: list[str], risks: Array) -> list[int] | None:
    """Return the order by number. Low numbers are mostly the best, and a scale that runs the other way must show it."""
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(key_of(label)))]
    if len(matches) < len(labels) or len({match[1] for match in matches}) != 1:
        return None
    order = sorted(range(len(labels)), key=lambda index: int(matches[index][2]))
    falls = risks[order[0]] > risks[order[-1]]
    is_listed_falling = order[0] > order[-1]
    is_clear = out_of_order(risks[order]) and (np.diff(risks[order]) <= 0).all()
    return order[::-1] if falls and (is_listed_falling or is_clear) else order
