"""The calls that users price with. Each names what it wants and hands it to the solver."""

from .boundaries import exercise_boundary
from .contracts import Book, price
from .credit import cds_spread, credit_spread, default_probability, risky_bond_price, spreads_by_rating
from .expectations import bond_price, expectation, migration_matrix, solve
from .generator import generator_matrix
from .issuers import Rate
from .options import bond_option, cash_flows
from .spread_search import option_adjusted_spread

__all__ = [
    "Book", "Rate", "bond_option", "bond_price", "cash_flows", "cds_spread", "credit_spread", "default_probability",
    "exercise_boundary", "expectation", "generator_matrix", "migration_matrix", "option_adjusted_spread", "price",
    "risky_bond_price", "solve", "spreads_by_rating",
]  # fmt: skip
