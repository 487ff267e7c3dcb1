"""The races: each is a ratio between two jobs timed in one run. The report and the benchmarks share them."""

from .listing import notched_case, races
from .race import Race, Side, at_their_tol
from .searches import searches

__all__ = ["at_their_tol", "Race", "Side", "notched_case", "races", "searches"]
