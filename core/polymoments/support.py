"""What the harness needs beyond the public names. Unlike those, these may change in any release."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import checks
from .engine import total_degree
from .instruments import Contract, DatedBond, DatedCDS, VolMatrix, has_windows, listed
from .loading import on_demand
from .market import MAX_FREQUENCY, CDSQuotes, DefaultCounts, LoanBook, RatingHistories, RatingTable, SurvivalCurve
from .models import ALPHA, STATIONARY, Model, model_table, model_text, read_model_file, require_model, require_rate
from .pricing import USUAL_LGD, default_rating, exercise_boundary
from .solver import columns_of
from .storage import read_bytes, read_text, write_whole

if TYPE_CHECKING:
    from .fitting import Calibration, OptionCalibration, SpreadCalibration
    from .readers import (
        COMPOUNDING_WORDS,
        TENOR_UNITS,
        UNIT_NAMES,
        UNIT_WORDS,
        UNITS,
        BondBook,
        Page,
        Sheet,
        UnknownColumn,
        contracts_text,
        line_of,
        meant_by,
        read_contracts,
        read_table,
        text_of,
        unit_named_in,
        whole_tenor,
    )
else:
    __getattr__ = on_demand(
        __name__,
        {
            ".fitting": "Calibration OptionCalibration SpreadCalibration",
            ".readers": "COMPOUNDING_WORDS TENOR_UNITS UNIT_NAMES UNIT_WORDS UNITS Page Sheet UnknownColumn line_of "
            "BondBook contracts_text meant_by read_contracts read_table text_of unit_named_in whole_tenor",
        },
    )

__all__ = [
    "ALPHA", "COMPOUNDING_WORDS", "MAX_FREQUENCY", "STATIONARY", "TENOR_UNITS", "UNITS", "UNIT_NAMES", "UNIT_WORDS",
    "USUAL_LGD", "BondBook", "CDSQuotes", "Calibration", "Contract", "DatedBond", "DatedCDS", "DefaultCounts",
    "LoanBook", "OptionCalibration", "Page", "RatingHistories", "RatingTable", "Sheet", "SpreadCalibration",
    "SurvivalCurve", "UnknownColumn", "VolMatrix", "checks", "columns_of", "contracts_text", "default_rating",
    "exercise_boundary", "has_windows", "line_of", "listed", "meant_by", "model_table", "model_text", "on_demand",
    "read_bytes", "read_contracts", "read_model_file", "read_table", "read_text", "require_model", "require_rate",
    "state_shape", "text_of", "total_degree", "unit_named_in", "whole_tenor", "write_whole",
]  # fmt: skip


def state_shape(model: Model, state: object) -> tuple[int, ...]:
    """Return the shape that these states give a result. Raises `ValueError` if they are not the model's."""
    return model.dynamics.space.read(state).shape
