"""Yearly counts of obligors and of their defaults, by rating."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class DefaultCounts:
    """`obligors` (year, rating) had each rating as the year began, and `defaults` of them defaulted within it.

    years: every one from the first to the last. A year or a rating with no figures has 0 obligors.
    notes: what was read and skipped.
    """

    years: Array
    ratings: list[str]
    obligors: Array
    defaults: Array
    notes: list[str]
    # Where the file first names each rating, for messages.
    _cells: list[str] = field(repr=False)

    def cell_of(self, rating: str) -> str:
        return self._cells[self.ratings.index(rating)]

    def __repr__(self) -> str:
        return f"DefaultCounts({self.years[0]} to {self.years[-1]}, for {', '.join(self.ratings)})"
