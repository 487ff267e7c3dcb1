"""A saved run of the gate, to compare a later one with."""

from __future__ import annotations

import json
from pathlib import Path
from typing import NamedTuple

from polymoments.support import read_text, write_whole

FORMAT = "polymoments-check"
VERSION = 1
_MAX_BYTES = 20_000_000
# Another processor or BLAS moves results by less than this, at the same order.
_ROUNDING = 1e-11


class Record(NamedTuple):
    """One value, with its true and its estimated error."""

    value: float
    error: float
    estimate: float
    order: float

    def moved_from(self, before: Record) -> float:
        """The change, if rounding cannot explain it, or else 0."""
        change = max(abs(self.value - before.value), abs(self.error - before.error))
        allowed = _ROUNDING * max(abs(self.value), 1)
        if self.order != before.order or not before.estimate:  # the second was saved before the call had an error
            allowed += self.estimate + before.estimate
        return 0.0 if change <= allowed else change


Baseline = dict[str, Record]


def save_baseline(path: Path, values: Baseline) -> None:
    document = {"format": FORMAT, "version": VERSION, "fields": Record._fields, "values": values}
    write_whole(path, json.dumps(document, indent=1))


def load_baseline(path: Path) -> Baseline:
    text = read_text(path, _MAX_BYTES)
    try:
        saved = json.loads(text)
        values = {key: Record(*map(float, row)) for key, row in saved["values"].items()}
        if values and saved["format"] == FORMAT and saved["version"] == VERSION:
            return values
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise ValueError(f"{path} is not a version {VERSION} baseline, as `polymoments check --save` writes")
