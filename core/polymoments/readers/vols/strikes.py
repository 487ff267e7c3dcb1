"""Strikes in a file of vols: tell them from tenors, and find the quotes at the money."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import warn
from ..tables.numerals import Kind
from ..tables.sheets import Sheet

STRIKE = re.compile(r"strike|moneyness|offset|delta", re.IGNORECASE)
_AT_THE_MONEY = re.compile(r"(?<![a-z])(?:atmf?|at[- ]the[- ]money)(?![a-z])", re.IGNORECASE)
_RELATIVE = re.compile(r"offset|spread|relative|(?<![a-z])atmf?(?![a-z])", re.IGNORECASE)
# No swap is shorter than this in years, and a strike in decimals is.
_SHORTEST_SWAP = 0.2
# A day count moves a whole number of years by less than this.
_DAY_COUNT_SLACK = 0.05


def at_the_money(strikes: Sheet, heading: str = "") -> Array:
    """Flag the strikes that are at the money: those that say so, or else a 0 that is an offset from it.

    Among absolute strikes a 0 is a rate of 0, so offsets must be headed as such or be symmetric.
    """
    is_named = strikes.spelled("atm", "atmf", "at the money", "at-the-money")
    is_zero = strikes.numbers == 0
    if (is_named | is_zero | strikes.missing).all():
        return np.ones(len(is_named), bool)
    if is_named.any():
        return is_named
    numbers = set(strikes.numbers[strikes.numeric].tolist())
    are_offsets = bool(_RELATIVE.search(heading)) or numbers == {-number for number in numbers}
    return is_zero & are_offsets


def require_terms(labels: Sheet, words: Sequence[str]) -> None:
    """Refuse one side of a matrix whose numbers are strikes, by their signs or by the `words` around the matrix."""
    if not labels.numeric.any():
        return
    has_unit = labels.percent_signs | (labels.kinds == Kind.BP)
    is_strike = has_unit | (labels.numbers <= 0)
    if is_strike.any():
        raise _strikes(f"{labels.first(is_strike)} is a strike")
    for text in words:
        if STRIKE.search(text) and not _AT_THE_MONEY.search(text):
            raise _strikes(f"the file speaks of strikes, and {labels.first(labels.numeric)} may be one")


def require_swap_tenors(labels: Sheet) -> None:
    """Refuse bare numbers that nothing calls tenors, and that no swaps would have in years."""
    if not labels.numeric.all():
        return
    numbers = np.sort(labels.numbers)
    is_broken = (labels.numbers > 1) & (np.abs(labels.numbers - labels.numbers.round()) > _DAY_COUNT_SLACK)
    if numbers[-1] < _SHORTEST_SWAP:
        raise _strikes(f"{labels.named(0)} seems to be a strike")
    if is_broken.sum() < 2:
        return
    if numbers[0] > 1 or not np.allclose(np.diff(numbers), numbers[0]):
        raise _strikes(f"{labels.first(is_broken)} seems to be a strike")
    warn(f"{labels.first(is_broken)} was read as a swap's tenor and not a strike; pass tenor_unit= if so", UserWarning)


def _strikes(cause: str) -> ValueError:
    return ValueError(
        f"{cause}, and a matrix must hold at-the-money swaptions by expiry and tenor; pass tenors= if the labels are "
        "tenors. For other strikes or for caps, build the contracts and use quoted_price"
    )
