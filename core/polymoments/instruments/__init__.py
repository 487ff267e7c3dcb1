"""Contracts as data: their terms, the legs and rights that those stand for, and their quoted vols."""

from .bonds import Bond, Window
from .contracts import MAX_CONTRACTS, Contract, has_windows, last_choice, last_payment, listed, structure_of
from .dated import (
    RIGHT_TYPES,
    BondTerms,
    DatedBond,
    DatedCDS,
    dated_bond,
    dated_cap,
    dated_cds,
    dated_swap,
    dated_swaption,
)
from .default_payments import gauss_rule, knots_of, on_nodes, on_survival
from .default_swaps import CDS, CDSOption, legs_of
from .events import claim_of
from .floating import Floating
from .legs import payments
from .quotes import HIGHEST_VOL, Quote, check_convention, implied_vol, is_quoted, quoted_price
from .rights import DefaultLegs, Option, Structure
from .swaps import Cap, Swap, Swaption
from .terms import MAX_DATES
from .vol_matrix import VolMatrix
from .windows import Jump, RateMoves, WindowClaim, first_span

__all__ = [
    "CDS", "HIGHEST_VOL", "MAX_CONTRACTS", "MAX_DATES", "RIGHT_TYPES", "Bond", "BondTerms", "CDSOption", "Cap",
    "Contract", "DatedBond", "DatedCDS", "DefaultLegs", "Floating", "Jump", "Option", "Quote", "RateMoves", "Structure",
    "Swap", "Swaption", "VolMatrix", "Window", "WindowClaim", "check_convention", "claim_of", "dated_bond", "dated_cap",
    "dated_cds", "dated_swap", "dated_swaption", "first_span", "gauss_rule", "has_windows", "implied_vol", "is_quoted",
    "knots_of", "last_choice", "last_payment", "legs_of", "listed", "on_nodes", "on_survival", "payments",
    "quoted_price", "structure_of",
]  # fmt: skip
