"""The speed targets: each is a ratio between two jobs timed in one run. The report and the benchmarks share them."""

from .race import Race, Side
from .targets import notched_case, races

__all__ = ["Race", "Side", "notched_case", "races"]
