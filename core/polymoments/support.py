"""What the harness needs beyond the public names. Unlike those, these may change in any release."""

from __future__ import annotations

from . import checks
from .engine import total_degree
from .fitting import Calibration, OptionCalibration
from .market import MAX_FREQUENCY, Contract, VolMatrix, listed
from .models import ALPHA, Model, model_table, read_model_file, require_model, require_rate
from .pricing import exercise_boundary
from .readers import UNITS, Sheet, Source, UnknownColumn, read_contracts, read_table, whole_tenor
from .storage import read_text, write_whole

__all__ = [
    "ALPHA", "MAX_FREQUENCY", "UNITS",
    "Calibration", "Contract", "OptionCalibration", "Sheet", "Source", "UnknownColumn", "VolMatrix", "checks",
    "exercise_boundary", "listed", "model_table", "read_contracts", "read_model_file", "read_table",
    "read_text", "require_model", "require_rate", "state_shape", "total_degree", "whole_tenor", "write_whole",
]  # fmt: skip


def state_shape(model: Model, state: object) -> tuple[int, ...]:
    """The shape that these states give a result. Raises `ValueError` if they are not the model's."""
    return model.dynamics.space.read(state).shape
