"""What the harness needs beyond the public names. Unlike those, these may change in any release."""

from __future__ import annotations

from . import checks
from .engine import total_degree
from .fitting import Calibration
from .models import Model, read_model_file, require_model, require_rate
from .readers import Sheet, UnknownColumn, read_table, read_tenor
from .storage import read_text, write_whole

__all__ = [
    "Calibration", "Sheet", "UnknownColumn", "checks", "read_model_file", "read_table", "read_tenor",
    "read_text", "require_model", "require_rate", "state_shape", "total_degree", "write_whole",
]  # fmt: skip


def state_shape(model: Model, state: object) -> tuple[int, ...]:
    """The shape that these states give a result. Raises `ValueError` if they are not the model's."""
    return model.dynamics.space.read(state).shape
