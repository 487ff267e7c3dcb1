"""The calls that users price with. Each names what it wants and hands it to the solver."""

from .boundaries import exercise_boundary
from .contracts import Book, price
from .credit import credit_spread, default_probability, risky_bond_price, spreads_by_rating
from .default_swaps import CDSLegs, cds_legs, cds_spread, leg_claims
from .expectations import bond_price, expectation, migration_matrix, solve
from .generator import generator_matrix
from .issuers import Issuer, Rate, curve_of, default_rating
from .loans import loan_losses
from .losses import USUAL_LGD, expected_loss
from .options import bond_option, cash_flows
from .short_rates import short_rate, state_for_rate
from .spreads import option_adjusted_spread, spreads_within_reach

__all__ = [
    "USUAL_LGD", "Book", "CDSLegs", "Issuer", "Rate", "bond_option", "bond_price", "cash_flows", "cds_legs",
    "cds_spread", "credit_spread", "curve_of", "default_probability", "default_rating", "exercise_boundary",
    "expectation", "expected_loss", "generator_matrix", "leg_claims", "loan_losses", "migration_matrix",
    "option_adjusted_spread", "price", "risky_bond_price", "short_rate", "solve", "spreads_by_rating",
    "spreads_within_reach", "state_for_rate",
]  # fmt: skip
