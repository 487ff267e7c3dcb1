"""What is priced: the paper's cases, a few others that experiments share, and seeded random ones."""

from .contracts import (
    BERMUDAN,
    FLAT_CURVE,
    FLAT_RATE,
    G2_CORRELATION,
    MEASURES,
    bermudan,
    bermudan_on_curves,
    bermudan_risk,
    callable_bond,
    dated_book,
    dated_curve,
    flat_curve,
    hull_white,
    two_factor_bermudan,
)
from .paper import (
    ASSUMPTIONS,
    DOWNGRADES,
    GENERATOR,
    HORIZONS,
    JUMP_TO_DEFAULT,
    MATURITIES,
    RATINGS,
    UPGRADES,
    annual,
    cir_curve,
    cir_sets,
    commuting_cases,
    last_row,
    non_commuting_cases,
    paper_table,
    table_cases,
)
from .shared import (
    POSITIVE,
    SEED,
    cir_series,
    ckls,
    notched_generator,
    notched_model,
    swaption,
    swaption_coupons,
    swaption_price,
    typed_cir,
)
from .sweep import (
    BOOKS_IN_A_ROUND,
    CALLS_IN_A_ROUND,
    CONTRACTS_IN_A_ROUND,
    RANGES,
    random_book,
    random_call,
    random_case,
    random_contract,
)

__all__ = [
    "ASSUMPTIONS", "BERMUDAN", "BOOKS_IN_A_ROUND", "CALLS_IN_A_ROUND", "CONTRACTS_IN_A_ROUND", "DOWNGRADES",
    "FLAT_CURVE", "FLAT_RATE", "G2_CORRELATION", "GENERATOR", "HORIZONS", "JUMP_TO_DEFAULT", "MATURITIES", "MEASURES",
    "POSITIVE", "RANGES", "RATINGS", "SEED", "UPGRADES", "annual", "bermudan", "bermudan_on_curves", "bermudan_risk",
    "callable_bond", "cir_curve", "cir_series", "cir_sets", "ckls", "commuting_cases", "dated_book", "dated_curve",
    "flat_curve", "hull_white", "last_row", "non_commuting_cases", "notched_generator", "notched_model", "paper_table",
    "random_book", "random_call", "random_case", "random_contract", "swaption", "swaption_coupons", "swaption_price",
    "table_cases", "two_factor_bermudan", "typed_cir",
]  # fmt: skip
