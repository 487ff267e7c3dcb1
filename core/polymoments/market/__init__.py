"""Plain market data and its arithmetic. Nothing here reads a file or knows a model."""

from .curve import (
    MAX_FREQUENCY,
    MAX_PILLARS,
    NO_INTEREST,
    Curve,
    bootstrap,
    forward_rates,
    log_discount,
    payment_count,
    payment_dates,
    pillar_slopes,
    require_curve,
)
from .dates import (
    DAYS_A_YEAR,
    FREQUENCIES,
    SAME_DATE,
    Calendar,
    Day,
    Schedule,
    calendar_name,
    convention_name,
    day_count_name,
    read_day,
    same_dates,
    snapped,
    years_between,
)
from .projection import ONE_CURVE, Projection
from .rating_names import is_default, is_withdrawn, key_of
from .ratings import MAX_RATINGS, RatingTable, default_risk, generator_of, off_diagonal, out_of_order, split_generator
from .time_values import bachelier, black
from .units import HIGHEST_PRICE, check_accruals, check_normal_vols, check_prices, check_rates

__all__ = [
    "DAYS_A_YEAR", "FREQUENCIES", "HIGHEST_PRICE", "MAX_FREQUENCY", "MAX_PILLARS", "MAX_RATINGS", "NO_INTEREST",
    "ONE_CURVE", "SAME_DATE", "Calendar", "Curve", "Day", "Projection", "RatingTable", "Schedule", "bachelier", "black",
    "bootstrap", "calendar_name", "check_accruals", "check_normal_vols", "check_prices", "check_rates",
    "convention_name", "day_count_name", "default_risk", "forward_rates", "generator_of", "is_default", "is_withdrawn",
    "key_of", "log_discount", "off_diagonal", "out_of_order", "payment_count", "payment_dates", "pillar_slopes",
    "read_day", "require_curve", "same_dates", "snapped", "split_generator", "years_between",
]  # fmt: skip
