"""Plain market data and its arithmetic. Nothing here reads a file or knows a model."""

from .contracts import (
    MAX_CONTRACTS,
    MAX_DATES,
    SAME_DATE,
    Bond,
    Cap,
    Contract,
    Swaption,
    last_choice,
    last_payment,
    listed,
    snapped,
)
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
    require_curve,
)
from .quotes import HIGHEST_VOL, Quote, check_convention, implied_vol, is_quoted, quoted_price
from .rating_names import is_default, is_withdrawn, key_of
from .ratings import MAX_RATINGS, RatingTable, default_risk, generator_of, off_diagonal, out_of_order, split_generator
from .units import HIGHEST_PRICE, check_normal_vols, check_prices, check_rates
from .vols import VolMatrix

__all__ = [
    "HIGHEST_PRICE", "HIGHEST_VOL", "MAX_CONTRACTS", "MAX_DATES", "MAX_FREQUENCY", "MAX_PILLARS", "MAX_RATINGS",
    "NO_INTEREST", "SAME_DATE", "Bond", "Cap", "Contract", "Curve", "Quote", "RatingTable", "Swaption", "VolMatrix",
    "bootstrap", "check_convention", "check_normal_vols", "check_prices", "check_rates", "default_risk",
    "forward_rates", "generator_of", "implied_vol", "is_default", "is_quoted", "is_withdrawn", "key_of", "last_choice",
    "last_payment", "listed", "log_discount", "off_diagonal", "out_of_order", "payment_count", "payment_dates",
    "quoted_price", "require_curve", "snapped", "split_generator",
]  # fmt: skip
