"""Contracts as they are written, with dates and conventions. Each becomes a contract in years from a valuation date."""

from .bond_terms import RIGHT_TYPES, BondTerms
from .bonds import DatedBond, dated_bond
from .default_swaps import DatedCDS, dated_cds
from .swaps import dated_cap, dated_swap, dated_swaption

__all__ = [
    "RIGHT_TYPES", "BondTerms", "DatedBond", "DatedCDS", "dated_bond", "dated_cap", "dated_cds", "dated_swap",
    "dated_swaption",
]  # fmt: skip
