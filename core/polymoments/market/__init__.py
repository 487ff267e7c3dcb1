"""Plain market data and its arithmetic. Nothing here reads a file or knows a model."""

from .contracts import MAX_CONTRACTS, MAX_DATES, SAME_DATE, Bond, Cap, Contract, Swaption, snapped
from .curve import (
    MAX_FREQUENCY,
    NO_INTEREST,
    Curve,
    bootstrap,
    forward_rates,
    payment_count,
    payment_dates,
    require_curve,
)
from .ratings import MAX_RATINGS, RatingTable, generator_of, off_diagonal, split_generator

__all__ = [
    "MAX_CONTRACTS", "MAX_DATES", "MAX_FREQUENCY", "MAX_RATINGS", "NO_INTEREST", "SAME_DATE", "Bond", "Cap", "Contract",
    "Curve", "RatingTable", "Swaption", "bootstrap", "forward_rates", "generator_of", "off_diagonal", "payment_count",
    "payment_dates", "require_curve", "snapped", "split_generator",
]  # fmt: skip
