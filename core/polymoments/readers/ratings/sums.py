"""From a migration table's entries to rows that sum to 1."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...market import is_default, key_of

# Rows that are further than this from 1 are not merely rounded.
_ROUNDING = 0.02
# Where no column is default, a shortfall this small may be the defaults left out.
_SMALLEST_DEFAULT = _ROUNDING / 10
# Withdrawals that were left out never take more of a row than this.
_LARGEST_SHORTFALL = 0.6
# Rows nearer than this to 1 are scaled without a note.
_EXACT = 1e-12
# Rows that usually sum to more than this are in percent.
_LARGEST_FRACTION_SUM = 2


def probabilities(
    ratings: list[str],
    values: Array,
    lost: Array | None,
    shortfall: str | None,
    are_counts: bool | None,
    notes: list[str],
) -> tuple[list[str], Array, int]:
    """Return the ratings, a square matrix, and the place of default, or else of the last rating.

    lost: each row's withdrawals, if the table gave them.
    are_counts: whether the entries are said to be counts, or None if that is left to them.
    """
    defaults = [index for index, label in enumerate(ratings) if is_default(label)]
    default = _default_among(defaults, ratings, values)
    is_default_row = np.arange(len(values)) == default
    if is_default_row.any() and not values[default].any():
        values[default, default] = 1.0
        if lost is not None:
            lost = np.where(is_default_row, 0.0, lost)
    absorbing = not is_default_row.any() or not np.delete(values[default], default).any()
    # An absorbing row may be written as 1 in a table of percent or counts.
    judged = ~is_default_row if absorbing else np.full(len(values), True)
    whole, gaps = _gaps(ratings, values, lost, judged, are_counts, notes)

    if gaps.max() > _SMALLEST_DEFAULT and not defaults and not absorbing and shortfall != "withdrawn":
        if shortfall is None:
            raise ValueError(
                f"rows fall short by up to {gaps.max():.2%} and there is no default column; "
                "pass shortfall='default' or shortfall='withdrawn'"
            )
        notes.append("took what each row falls short by for default")
        default = len(ratings)
        ratings = [*ratings, "D"]
        values = np.column_stack([values, whole * gaps.clip(0)])
    elif gaps.max() > _ROUNDING:
        notes.append(f"rows fall short by up to {gaps.max():.2%}: taken for withdrawals and spread over each row")
    elif np.abs(gaps).max() > _EXACT:
        notes.append(f"scaled the rows, which were up to {np.abs(gaps).max():.2g} from summing to 1")

    if len(values) < len(ratings):
        notes.append(f"added an absorbing row for {ratings[-1]}")
        values = np.vstack([values, np.eye(len(ratings))[-1]])
    elif not absorbing:
        notes.append(f"{ratings[default]} is not absorbing, so the table has no default state")
    return ratings, values / values.sum(axis=1, keepdims=True), default


def _default_among(named: list[int], ratings: list[str], values: Array) -> int:
    """Return the rating that is named default and is never left.

    One only called D gives way to a last one that absorbs.
    """

    def absorbs(index: int) -> bool:
        return index >= len(values) or not np.delete(values[index], index).any()

    last = len(ratings) - 1
    named = sorted(named, key=lambda index: key_of(ratings[index]) != "d")
    absorbing = [index for index in (last, *named) if absorbs(index)]
    if absorbing:
        return absorbing[-1]
    return named[-1] if named else last


def _gaps(
    ratings: list[str],
    values: Array,
    lost: Array | None,
    judged: Array,
    are_counts: bool | None,
    notes: list[str],
) -> tuple[float, Array]:
    """Return what a whole row sums to, and the share of it by which each `judged` row falls short."""
    if not values.any(axis=1).all():
        raise ValueError(f"the row {ratings[values.any(axis=1).argmin()]} has no migrations to any rating")
    totals = values.sum(axis=1)
    if lost is not None:
        totals = totals + lost
    percent = np.median(totals[judged]) > _LARGEST_FRACTION_SUM
    whole = 100.0 if percent else 1.0
    gaps = np.where(judged, 1 - totals / whole, 0.0)
    columns_are_whole = np.abs(values.sum(axis=0) / whole - 1).max() < _ROUNDING
    if are_counts is None:  # not if they sum to 100 by columns, or in most of the rows
        exact_rows = (np.abs(gaps[judged]) < _EXACT).sum()
        are_counts = not columns_are_whole and exact_rows <= max(judged.sum() / 2, 1)
    if are_counts and (values == values.round()).all() and np.abs(gaps).max() > _ROUNDING:
        notes.append("read as counts")
        return whole, np.zeros(len(gaps))
    notes.append("read as percent" if percent else "read as fractions")

    allowed_shortfall = _LARGEST_SHORTFALL if lost is None else _ROUNDING
    if gaps.min() < -_ROUNDING:
        row = gaps.argmin()
    elif gaps.max() > allowed_shortfall:
        row = gaps.argmax()
    else:
        return whole, gaps
    hint = "check its entries, or pass transpose=True if each column is a starting rating"
    if columns_are_whole:
        hint = "the columns do, so pass transpose=True"
    raise ValueError(f"the row {ratings[row]} sums to {totals[row]:g} and not {whole:g}; {hint}")
