"""From a migration table's entries to rows that sum to 1, with default last."""

from __future__ import annotations

import numpy as np

from .. import checks
from ..arrays import Array
from .rating_labels import is_default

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
    notes: list[str],
) -> tuple[list[str], Array]:
    """The ratings and a square matrix. `lost` holds each row's withdrawals, if the table gave them."""
    if shortfall is not None:
        checks.choice("shortfall", shortfall, ("default", "withdrawn"))
    defaults = [index for index, label in enumerate(ratings) if is_default(label)]
    default = defaults[-1] if defaults else len(ratings) - 1
    is_default_row = np.arange(len(values)) == default
    if is_default_row.any() and not values[default].any():
        values[default, default] = 1.0
        if lost is not None:
            lost = np.where(is_default_row, 0.0, lost)
    absorbing = not is_default_row.any() or not np.delete(values[default], default).any()
    # An absorbing row may be written as 1 in a table of percent or counts.
    judged = ~is_default_row if absorbing else np.full(len(values), True)
    whole, gaps = _gaps(ratings, values, lost, judged, notes)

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
    return _default_last(ratings, values / values.sum(axis=1, keepdims=True), default, notes)


def _gaps(
    ratings: list[str],
    values: Array,
    lost: Array | None,
    judged: Array,
    notes: list[str],
) -> tuple[float, Array]:
    """What a whole row sums to, and the share of it by which each `judged` row falls short."""
    if not values.any(axis=1).all():
        raise ValueError(f"the row {ratings[values.any(axis=1).argmin()]} has no migrations to any rating")
    totals = values.sum(axis=1)
    if lost is not None:
        totals = totals + lost
    percent = np.median(totals[judged]) > _LARGEST_FRACTION_SUM
    whole = 100.0 if percent else 1.0
    gaps = np.where(judged, 1 - totals / whole, 0.0)
    if (values == values.round()).all() and np.abs(gaps).max() > _ROUNDING:
        notes.append("read as counts")
        return whole, np.zeros(len(gaps))
    if percent:
        notes.append("read as percent")

    allowed_shortfall = _LARGEST_SHORTFALL if lost is None else _ROUNDING
    if gaps.min() < -_ROUNDING:
        row = gaps.argmin()
    elif gaps.max() > allowed_shortfall:
        row = gaps.argmax()
    else:
        return whole, gaps
    columns_are_whole = np.abs(values.sum(axis=0) / whole - 1).max() < _ROUNDING
    hint = "the columns do, so pass transpose=True" if columns_are_whole else "check its entries"
    raise ValueError(f"the row {ratings[row]} sums to {totals[row]:g} and not {whole:g}; {hint}")


def _default_last(ratings: list[str], matrix: Array, default: int, notes: list[str]) -> tuple[list[str], Array]:
    order = list(range(len(ratings)))
    if default != order[-1]:
        notes.append(f"reordered the ratings so that {ratings[default]} is last")
        if default == 0:  # the table runs worst first
            order.reverse()
        else:
            order.append(order.pop(default))
    return [ratings[index] for index in order], matrix[np.ix_(order, order)]
