"""An agency's migration table to a matrix of probabilities, with a note of every adjustment."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..market import RatingTable
from .rating_layout import find_blocks
from .sources import MAX_BYTES
from .tables import Sheet, UnclearDecimalMark, read_table

_WITHDRAWN = re.compile(
    r"((nr|wr|wd|w|rw|pif|paid(off|infull)|notrated|norating|unrated|(ratings?)?withdraw[a-z]*)/?)+"
)
_DEFAULT = re.compile(r"((d|sd|rd|def|dflt|default(ed|s)?|ausfall|d[ée]faut)/?)+")
_SUMMARY = re.compile(
    r"(row|grand)?(totals?|sum)|n|#|count|obs(ervations)?|(#|no|number)?(of)?(issuers?|obligors|firms)(count)?"
)
_MAX_RATINGS = 200
# Rows that are further than this from 1 are not merely rounded.
_ROUNDING = 0.02


def read_ratings(
    path: Any,
    *,
    table: int = 1,
    withdrawn: str | int | None = None,
    shortfall: str | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
) -> RatingTable:
    """Read a migration table from CSV, TSV, JSON, xlsx, pasted text, a DataFrame or an array.

    Entries may be percent, fractions or counts. A withdrawn column is spread over the rest of its row
    in proportion, a missing default row is added, and rows are scaled to sum to 1: see `.notes`.
    table: which table to take, counting from 1, where there are several.
    withdrawn: the withdrawn column's heading, or its number from 1, if it has no usual name.
    shortfall: "default" or "withdrawn", for what rows fall short by in a table with no default column.
    transpose: True if each column, and not each row, is a starting rating.
    sheet, decimal: the worksheet, and the decimal mark "." or ",".
    """
    layout = (table, withdrawn, shortfall, transpose)
    source = path.read(MAX_BYTES + 1) if hasattr(path, "read") else None

    def read(mark: str | None) -> RatingTable:
        again = io.StringIO(source) if isinstance(source, str) else io.BytesIO(source) if source is not None else path
        return _rating_table(read_table(again, sheet, mark), *layout)

    try:
        return read(decimal)
    except UnclearDecimalMark:
        pass
    try:  # 1,234 is a decimal only if the rows then sum as they should
        return read(",")
    except ValueError:
        return read(".")


def _rating_table(
    sheets: dict[str, Sheet], table: int, withdrawn: str | int | None, shortfall: str | None, transpose: bool
) -> RatingTable:
    blocks = [block for cells in sheets.values() for block in find_blocks(cells)]
    if not blocks:
        raise ValueError("no table of numbers was found")
    block = blocks[checks.integer("table", table, 1, len(blocks)) - 1]
    notes = [f"took table {table} of {len(blocks)}; pass table= for another"] * (len(blocks) > 1)
    checks.integer("the number of rows in the table", len(block.lines), 1, 2 * _MAX_RATINGS)
    rows, columns, cells = block.parts()
    if transpose:
        rows, columns, cells = columns, rows, cells.transposed
    rows, cells = _rating_rows(rows, cells, notes)
    values, columns, lost = _rating_columns(_entries(cells, notes), columns, withdrawn, notes)
    ratings, values = _align(rows, columns, values, notes)
    return RatingTable(*_probabilities(ratings, values, lost, shortfall, notes), notes)


def _key(label: str) -> str:
    return re.sub(r"\(.*\)|[\s.%*_]|^(to|from)\b", "", label.lower().replace("−", "-").replace("–", "-"))


def _rating_rows(rows: list[str] | None, cells: Sheet, notes: list[str]) -> tuple[list[str] | None, Sheet]:
    if rows is None:
        return None, cells
    blank = np.array([not label for label in rows])
    if blank.any():
        if not np.array_equal(blank, np.arange(len(rows)) % 2) and (np.nan_to_num(cells.numbers[blank]) > 0).any():
            raise ValueError(f"row {blank.argmax() + 1} of the table has numbers and no rating")
        notes.append(f"skipped {blank.sum()} unlabelled rows, taken for deviations")
    extra = np.array([bool(_WITHDRAWN.fullmatch(_key(label)) or _SUMMARY.fullmatch(_key(label))) for label in rows])
    notes += [f"skipped the row {label}" for label in np.array(rows)[extra]]
    if (blank | extra).all():
        raise ValueError("the table has no row for a rating")
    return [label for label, skip in zip(rows, blank | extra, strict=True) if not skip], cells[~blank & ~extra]


def _entries(cells: Sheet, notes: list[str]) -> Array:
    if cells.words.any():
        row, column = np.argwhere(cells.words)[0]
        raise ValueError(f"{cells.text[row, column]!r} in row {row + 1}, column {column + 1} is not a number")
    values = np.nan_to_num(cells.numbers)
    if (values < 0).any():
        raise ValueError(f"the table has the negative entry {values.min():g}; it must hold probabilities or counts")
    if cells.missing.any():
        sums, gaps = values.sum(axis=1), cells.missing.any(axis=1)
        # Blanks stand for zeros only in a table that writes no zeros, or in rows that are complete without them.
        complete = (np.abs(sums - 1) < 5e-4) | (np.abs(sums - 100) < 0.05)
        if (cells.numbers == 0).any() and (gaps & ~complete).any():
            raise ValueError(
                f"row {(gaps & ~complete).argmax() + 1} of the table lacks an entry; write 0 if that is meant"
            )
        notes.append(f"read {cells.missing.sum()} blank entries as 0")
    return values


def _rating_columns(
    values: Array, columns: list[str] | None, withdrawn: str | int | None, notes: list[str]
) -> tuple[Array, list[str] | None, Array | None]:
    """Without totals and withdrawals; the latter are returned apart."""
    keys = [_key(label) for label in columns or [""] * values.shape[1]]
    gone = np.array([bool(_WITHDRAWN.fullmatch(key)) for key in keys])
    if isinstance(withdrawn, str):
        gone[(columns or []).index(checks.choice("withdrawn", withdrawn, columns or []))] = True
    elif withdrawn is not None:
        gone[checks.integer("withdrawn", withdrawn, 1, len(keys)) - 1] = True
    totals = np.array([bool(_SUMMARY.fullmatch(key)) for key in keys])
    if not keys[-1] and len(keys) > 2 and np.allclose(values[:, :-1].sum(axis=1), values[:, -1], rtol=1e-3):
        totals[-1] = True
    names = np.array([label or f"number {index + 1}" for index, label in enumerate(columns or keys)])
    notes += [f"skipped the column {name}" for name in names[totals & ~gone]]
    notes += [f"spread the withdrawn column {name} over the rest of each row" for name in names[gone]]
    kept = ~gone & ~totals
    lost = values[:, gone].sum(axis=1) if gone.any() else None
    return values[:, kept], columns and [label for label, keep in zip(columns, kept, strict=True) if keep], lost


def _align(
    rows: list[str] | None, columns: list[str] | None, values: Array, notes: list[str]
) -> tuple[list[str], Array]:
    """Put the columns in the order of the rows. One column may be left over, and is default."""
    height, width = values.shape
    has_default_row = bool(rows and any(_DEFAULT.fullmatch(_key(label)) for label in rows))
    has_default_row |= height <= width and not np.delete(values[-1], height - 1).any() and not columns
    if not 0 <= width - height <= (not has_default_row) or width < 2:
        raise ValueError(
            f"the table has {height} rows and {width} columns of ratings, and must be square but for a default "
            "column; if one column holds withdrawn ratings, pass withdrawn= its heading or number"
        )
    if not columns:
        if width > height:
            notes.append("there are no headings: took the last column for default")
        return (rows or [str(index + 1) for index in range(height)]) + ["D"] * (width - height), values
    keys = [_key(label) for label in columns]
    if len(set(keys)) < width:
        raise ValueError(f"the headings must be distinct, got {columns}")
    if rows is None:
        defaults = [label for label in columns if _DEFAULT.fullmatch(_key(label))]
        rows = [label for label in columns if width == height or label not in defaults][:height]
    order = [keys.index(key) if key in keys else -1 for key in map(_key, rows)]
    spare = [index for index in range(width) if index not in order]
    for row in (row for row in range(height) if order[row] < 0):
        key = _key(rows[row])
        alike = [i for i in spare if keys[i][:3] == key[:3] or _DEFAULT.fullmatch(key) and _DEFAULT.fullmatch(keys[i])]
        numbered = key.isdigit() or all(map(str.isdigit, keys))
        if not alike and not (numbered and row in spare):
            raise ValueError(f"the row {rows[row]!r} matches none of the columns {columns}")
        order[row] = alike[0] if alike else row
        spare.remove(order[row])
        if key.isdigit():
            rows[row] = columns[order[row]]
        elif not numbered:
            notes.append(f"took the row {rows[row]} and the column {columns[order[row]]} for one rating")
    if len(set(order)) < height:
        raise ValueError(f"the rows must have distinct ratings, got {rows}")
    for index in spare:
        if not _DEFAULT.fullmatch(keys[index]) and not (keys[index].isdigit() and index == width - 1):
            raise ValueError(
                f"the column {columns[index]!r} has no row; head it D if it is default, or pass "
                f"withdrawn={columns[index]!r}"
            )
    default = ["D" if columns[index].isdigit() and not rows[0].isdigit() else columns[index] for index in spare]
    return rows + default, values[:, order + spare]


def _probabilities(
    ratings: list[str], values: Array, lost: Array | None, shortfall: str | None, notes: list[str]
) -> tuple[list[str], Array]:
    shortfall = None if shortfall is None else checks.choice("shortfall", shortfall, ("default", "withdrawn"))
    defaults = [index for index, label in enumerate(ratings) if _DEFAULT.fullmatch(_key(label))]
    default = defaults[-1] if defaults else len(ratings) - 1
    if default < len(values) and not values[default].any():
        values[default, default], lost = 1.0, lost if lost is None else lost * (np.arange(len(values)) != default)
    absorbing = default >= len(values) or not np.delete(values[default], default).any()
    judged = np.arange(len(values)) != (default if absorbing else -1)
    totals = values.sum(axis=1) + (0 if lost is None else lost)
    if not values.any(axis=1).all():
        raise ValueError(f"the row {ratings[values.any(axis=1).argmin()]} has no migrations to any rating")
    whole = 100.0 if np.median(totals[judged]) > 2 else 1.0
    gaps = (1 - totals / whole) * judged
    if (values == values.round()).all() and np.abs(gaps).max() > _ROUNDING:
        notes.append("read as counts")
        gaps = 0 * gaps
    else:
        notes += ["read as percent"] * (whole == 100)
    if gaps.min() < -_ROUNDING or gaps.max() > (0.6 if lost is None else _ROUNDING):
        row = int(np.abs(gaps).argmax() if gaps.min() >= -_ROUNDING else gaps.argmin())
        across = np.abs(values.sum(axis=0) / whole - 1).max() < _ROUNDING
        hint = "the columns do, so pass transpose=True" if across else "check its entries"
        raise ValueError(f"the row {ratings[row]} sums to {totals[row]:g} and not {whole:g}; {hint}")
    if gaps.max() > _ROUNDING / 10 and not defaults and not absorbing and shortfall != "withdrawn":
        if shortfall is None:
            raise ValueError(
                f"rows fall short by up to {gaps.max():.2%} and there is no default column; "
                "pass shortfall='default' or shortfall='withdrawn'"
            )
        notes.append("took what each row falls short by for default")
        ratings, values, default = [*ratings, "D"], np.column_stack([values, whole * gaps.clip(0)]), len(ratings)
    elif gaps.max() > _ROUNDING:
        notes.append(f"rows fall short by up to {gaps.max():.2%}: taken for withdrawals and spread over each row")
    elif np.abs(gaps).max() > 1e-12:
        notes.append(f"scaled the rows, which were up to {np.abs(gaps).max():.2g} from summing to 1")
    if len(values) < len(ratings):
        notes.append(f"added an absorbing row for {ratings[-1]}")
        values = np.vstack([values, np.eye(len(ratings))[-1]])
    elif not absorbing:
        notes.append(f"{ratings[default]} is not absorbing, so the table has no default state")
    order = list(range(len(ratings)))
    if default != order[-1]:
        notes.append(f"reordered the ratings so that {ratings[default]} is last")
        order = order[::-1] if default == 0 else [*order[:default], *order[default + 1 :], default]
    return [ratings[index] for index in order], (values / values.sum(axis=1, keepdims=True))[np.ix_(order, order)]
