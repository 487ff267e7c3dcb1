"""The calls that users price with. Each names what it wants and hands it to the solver."""

from .credit import Rate, cds_spread, credit_spread, default_probability, risky_bond_price, spreads_by_rating
from .expectations import bond_price, expectation, migration_matrix, solve
from .generator import generator_matrix
from .options import bond_option, cash_flows

__all__ = [
    "Rate", "bond_option", "bond_price", "cash_flows", "cds_spread", "credit_spread", "default_probability",
    "expectation", "generator_matrix", "migration_matrix", "risky_bond_price", "solve", "spreads_by_rating",
]  # fmt: skip
