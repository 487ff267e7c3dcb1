"""Files, pasted text and frames, turned into market data."""

from .compounding import COMPOUNDING_WORDS
from .contract_files import read_contracts
from .curve_files import read_curve
from .curve_layout import UnknownColumn
from .evidence import meant_by
from .grids import text_of
from .rating_files import read_ratings
from .series_files import read_series
from .tables import Page, Sheet, line_of, read_table
from .tenors import UNITS as TENOR_UNITS
from .tenors import unit_named_in, whole_tenor
from .units import UNIT_NAMES, UNIT_WORDS, UNITS
from .vol_files import read_vols

__all__ = [
    "COMPOUNDING_WORDS", "TENOR_UNITS", "UNITS", "UNIT_NAMES", "UNIT_WORDS",
    "Page", "Sheet", "UnknownColumn", "line_of", "meant_by", "read_contracts", "read_curve", "read_ratings",
    "read_series", "read_table", "read_vols", "text_of", "unit_named_in", "whole_tenor",
]  # fmt: skip
