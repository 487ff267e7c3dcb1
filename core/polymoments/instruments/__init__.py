"""Contracts as data: their terms, the legs and rights that those stand for, and their quoted vols."""

from .contracts import (
    MAX_CONTRACTS,
    MAX_DATES,
    Bond,
    Cap,
    Contract,
    Swaption,
    last_choice,
    last_payment,
    listed,
    structure_of,
)
from .events import claim_of
from .legs import payments
from .quotes import HIGHEST_VOL, Quote, check_convention, implied_vol, is_quoted, quoted_price
from .rights import Option, Structure
from .vol_matrix import VolMatrix

__all__ = [
    "HIGHEST_VOL", "MAX_CONTRACTS", "MAX_DATES", "Bond", "Cap", "Contract", "Option", "Quote", "Structure", "Swaption",
    "VolMatrix", "check_convention", "claim_of", "implied_vol", "is_quoted", "last_choice", "last_payment", "listed",
    "payments", "quoted_price", "structure_of",
]  # fmt: skip
