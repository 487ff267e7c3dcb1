"""Plain market data and its arithmetic. Nothing here reads a file or knows a model."""

from .bootstrap import CashFlows, bootstrap, par_discounts
from .curve import (
    MAX_FREQUENCY,
    MAX_PILLARS,
    NO_INTEREST,
    Curve,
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
    standard_maturity,
    standard_premium_dates,
    years_between,
)
from .default_counts import DefaultCounts
from .histories import EstimatedTable, RatingHistories, Spells
from .loans import KINDS_OF_LOAN, MAX_TERM, LoanBook, discounted_exposures, periods_of
from .projection import ONE_CURVE, Projection
from .rating_names import is_default, is_withdrawn, key_of, place_of, scale_order, scale_rank
from .ratings import (
    MAX_RATINGS,
    RatingTable,
    check_credit_order,
    default_risk,
    downgrades_and_upgrades,
    generator_of,
    notes_on_order,
    off_diagonal,
    out_of_order,
    split_generator,
)
from .scenarios import MAX_PATH_LENGTH, MAX_SCENARIOS, Scenarios
from .survival import MAX_NAMES, MAX_QUOTES, CDSQuotes, SurvivalCurve
from .time_values import bachelier, black
from .units import HIGHEST_PRICE, check_accruals, check_normal_vols, check_prices, check_rates

__all__ = [
    "DAYS_A_YEAR", "FREQUENCIES", "HIGHEST_PRICE", "KINDS_OF_LOAN", "MAX_FREQUENCY", "MAX_NAMES", "MAX_PATH_LENGTH",
    "MAX_PILLARS", "MAX_QUOTES", "MAX_RATINGS", "MAX_SCENARIOS", "MAX_TERM", "NO_INTEREST", "ONE_CURVE", "SAME_DATE",
    "CDSQuotes", "Calendar", "CashFlows", "Curve", "Day", "DefaultCounts", "EstimatedTable", "LoanBook", "Projection",
    "RatingHistories", "RatingTable", "Scenarios", "Schedule", "Spells", "SurvivalCurve", "bachelier", "black",
    "bootstrap", "calendar_name", "check_accruals", "check_credit_order", "check_normal_vols", "check_prices",
    "check_rates", "convention_name", "day_count_name", "default_risk", "discounted_exposures",
    "downgrades_and_upgrades", "forward_rates", "generator_of", "is_default", "is_withdrawn", "key_of", "log_discount",
    "notes_on_order", "off_diagonal", "out_of_order", "par_discounts", "payment_count", "payment_dates", "periods_of",
    "pillar_slopes", "place_of", "read_day", "require_curve", "same_dates", "scale_order", "scale_rank", "snapped",
    "split_generator", "standard_maturity", "standard_premium_dates", "years_between",
]  # fmt: skip
