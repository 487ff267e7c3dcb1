"""Files, pasted text and frames, turned into market data."""

from .contract_files import read_contracts
from .curve_files import UnknownColumn, read_curve
from .rating_files import read_ratings
from .series_files import read_series
from .sources import Source
from .tables import Sheet, read_table
from .tenors import whole_tenor
from .units import UNITS
from .vol_files import read_vols

__all__ = [
    "UNITS", "Sheet", "Source", "UnknownColumn", "read_contracts", "read_curve", "read_ratings", "read_series",
    "read_table", "read_vols", "whole_tenor",
]  # fmt: skip
