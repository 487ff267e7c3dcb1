"""Files, pasted text and frames, turned into market data."""

from .books.contract_files import contracts_text, read_contracts
from .books.files import BondBook, read_book
from .credit.counts import read_default_counts
from .credit.histories import read_rating_histories
from .credit.loans import read_loans
from .credit.quotes import read_cds_quotes
from .credit.scenarios import read_scenarios
from .curves.compounding import COMPOUNDING_WORDS
from .curves.files import read_curve
from .curves.layout import UnknownColumn
from .labels.evidence import meant_by
from .labels.units import UNIT_NAMES, UNIT_WORDS, UNITS
from .ratings.files import read_ratings
from .series.files import read_series
from .tables.grids import text_of
from .tables.sheets import Page, Sheet, line_of, read_table
from .tables.sources import Source
from .tables.tenors import UNITS as TENOR_UNITS
from .tables.tenors import unit_named_in, whole_tenor
from .vols.files import read_vols

__all__ = [
    "COMPOUNDING_WORDS", "TENOR_UNITS", "UNITS", "UNIT_NAMES", "UNIT_WORDS", "BondBook", "Page", "Sheet", "Source",
    "UnknownColumn", "contracts_text", "line_of", "meant_by", "read_book", "read_cds_quotes", "read_contracts",
    "read_curve", "read_default_counts", "read_loans", "read_rating_histories", "read_ratings", "read_scenarios",
    "read_series", "read_table", "read_vols", "text_of", "unit_named_in", "whole_tenor",
]  # fmt: skip
