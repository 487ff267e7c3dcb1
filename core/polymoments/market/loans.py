"""A book of fixed-rate loans, and what each has at risk in each of its periods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

KINDS_OF_LOAN = ("bullet", "amortising", "linear")
MAX_TERM = 100.0
# A term that is within this share of a period of a payment date ends on it, so that 60 months are no more than 5 years.
_SAME_PAYMENT = 1e-9


@dataclass(frozen=True, eq=False)
class LoanBook:
    """Loans, with an entry for each in every field but `notes`.

    rates: in decimals a year, compounded at each payment.
    terms: the years that remain. Payments count from today, and the last period is short if the term ends within it.
    kinds: "bullet", "amortising" for level payments, or "linear" for equal repayments.
    frequencies: the payments a year.
    lgds: each loan's own share that is lost in default, if the file gives them.
    lines: where each stands in its file.
    """

    names: list[str]
    ratings: list[str]
    balances: Array
    rates: Array
    terms: Array
    kinds: Array
    frequencies: Array
    lgds: Array | None
    lines: list[int]
    notes: list[str]

    def __repr__(self) -> str:
        return f"LoanBook({len(self.names):,} loans, with a balance of {self.balances.sum():,.2f})"


def periods_of(book: LoanBook) -> Array:
    """Return the number of periods of each loan, with a fraction where the last is short."""
    periods = book.terms * book.frequencies
    whole = periods.round()
    return np.where((np.abs(periods - whole) < _SAME_PAYMENT) & (whole > 0), whole, periods)


def discounted_exposures(periods: Array, rates: Array, kind: str) -> Array:
    """Return the share of the balance that is owed through each period, discounted from its end: (loan, period).

    rates: for one period.
    """
    begins = np.arange(np.ceil(periods.max()))
    left = (periods[:, None] - begins).clip(0)
    growth = np.log1p(rates)[:, None]
    owed = left / periods[:, None]
    if kind == "bullet":
        owed = np.where(left > 0, 1.0, 0.0)
    if kind == "amortising":  # what is owed is the value of the payments that are left
        (rows,) = np.nonzero(rates)  # with no interest, level payments are equal repayments
        owed[rows] = np.expm1(-growth[rows] * left[rows]) / np.expm1(-growth[rows] * periods[rows, None])
    return owed * np.exp(-growth * (begins + left.clip(0, 1)))
