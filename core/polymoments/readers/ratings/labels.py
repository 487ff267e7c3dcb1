"""What the labels of a migration table mean, and which column each row's rating has."""

from __future__ import annotations

import itertools
import re

import numpy as np

from ...arrays import Array
from ...market import is_default, key_of

_SUMMARY = re.compile(
    r"(row|grand)?(totals?|sum)|all|n|#|count|obs(ervations)?|(#|no|number)?(of)?(issuers?|obligors|firms)(count)?"
)
# Labels that share this many first letters are one rating, as CCC and CCC/C are.
_SHARED_LETTERS = 3


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(key_of(label)))


def align(
    rows: list[str] | None,
    columns: list[str] | None,
    values: Array,
    notes: list[str],
) -> tuple[list[str], Array]:
    """Return the ratings, and the columns in their order. One column may be left over, and is default."""
    height, width = values.shape
    _require_square(rows, columns, values)
    if not columns:
        ratings = rows or [str(index + 1) for index in range(height)]
        if width > height:
            notes.append("there are no headings: took the last column for default")
            ratings = [*ratings, "Default" if "D" in ratings else "D"]
        return ratings, values
    if len(set(map(key_of, columns))) < width:
        raise ValueError(f"the headings must be distinct, got {columns}")
    if rows is None:
        rowless = [label for label in columns if width > height and is_default(label)][-1:]
        rows = [label for label in columns if label not in rowless][:height]

    ratings, order = _match(rows, columns, notes)
    spare = [index for index in range(width) if index not in order]
    for index in spare:
        label = columns[index]
        if not is_default(label) and not (key_of(label).isdigit() and index == width - 1):
            raise ValueError(
                f"the column {label!r} has no row; head it D if it is default, or pass withdrawn={label!r}"
            )
        ratings.append("D" if label.isdigit() and not ratings[0].isdigit() else label)
    return ratings, values[:, order + spare]


def _require_square(rows: list[str] | None, columns: list[str] | None, values: Array) -> None:
    height, width = values.shape
    # A row that is called D and leads elsewhere may be an ordinary grade.
    absorbs = np.count_nonzero(values, axis=1) <= 1
    named_default = any(map(is_default, itertools.compress(rows or [], absorbs)))
    last_absorbs = not columns and height <= width and not np.delete(values[-1], height - 1).any()
    widest = height if named_default or last_absorbs else height + 1
    if not height <= width <= widest or width < 2:
        advice = "if one column holds withdrawn ratings, pass withdrawn= its heading or number"
        if height > width:
            advice = "pass transpose=True if each column is a starting rating, or else cells= with one table"
        raise ValueError(
            f"the table has {height} rows and {width} columns of ratings, and must be square but for a default "
            f"column; {advice}"
        )


def _match(rows: list[str], columns: list[str], notes: list[str]) -> tuple[list[str], list[int]]:
    """Return each row's rating and column: by the same label, by a like one, or by place if they are numbered."""
    ratings = list(rows)
    keys = [key_of(label) for label in columns]
    order = [keys.index(key) if key in keys else -1 for key in map(key_of, rows)]
    for row, label in enumerate(rows):
        if order[row] >= 0:
            continue
        spare = [index for index in range(len(columns)) if index not in order]
        alike = [index for index in spare if _alike(label, columns[index])]
        row_numbered = key_of(label).isdigit()
        numbered = row_numbered or all(map(str.isdigit, keys))
        if not alike and not (numbered and row in spare):
            raise ValueError(f"the row {label!r} matches none of the columns {columns}")
        order[row] = alike[0] if alike else row
        if row_numbered:
            ratings[row] = columns[order[row]]
        elif not numbered:
            notes.append(f"took the row {label} and the column {columns[order[row]]} for one rating")
    if len(set(order)) < len(rows):
        raise ValueError(f"the rows must have distinct ratings, got {ratings}")
    return ratings, order


def _alike(first: str, second: str) -> bool:
    if is_default(first) and is_default(second):
        return True
    return key_of(first)[:_SHARED_LETTERS] == key_of(second)[:_SHARED_LETTERS]
