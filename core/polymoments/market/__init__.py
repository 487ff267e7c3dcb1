"""Plain market data and its arithmetic. Nothing here reads a file or knows a model."""

from .curve import MAX_FREQUENCY, Curve, bootstrap, forward_rates, payment_count, payment_dates, require_curve
from .ratings import MAX_RATINGS, RatingTable, generator_of, off_diagonal, split_generator

__all__ = [
    "MAX_FREQUENCY", "MAX_RATINGS", "Curve", "RatingTable", "bootstrap", "forward_rates", "generator_of",
    "off_diagonal", "payment_count", "payment_dates", "require_curve", "split_generator",
]  # fmt: skip
