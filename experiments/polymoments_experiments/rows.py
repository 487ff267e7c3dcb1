"""A table as plain rows, shown as text or written as CSV. It needs no pandas, which is slow to import."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


class Rows(NamedTuple):
    """`values` has a list for each row, with None where there is nothing. `numeric` says which columns are."""

    names: list[str]
    values: list[list[object]]
    numeric: list[bool]

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Rows:
        values = np.where(frame.isna(), np.array(None), frame.to_numpy(object))
        return cls(list(frame), values.tolist(), [dtype.kind in "biuf" for dtype in frame.dtypes])

    @classmethod
    def of_columns(cls, columns: Sequence[tuple[str, np.ndarray]]) -> Rows:
        """Return the rows of columns that have no gaps."""
        names, arrays = zip(*columns, strict=True)
        values = [list(row) for row in zip(*(array.tolist() for array in arrays), strict=True)]
        return cls(list(names), values, [array.dtype.kind in "biuf" for array in arrays])

    def cells(self, formats: Mapping[str, str]) -> list[list[str]]:
        """Floats are shown to three digits, unless `formats` has their column."""

        def shown(name: str, value: object) -> str:
            if value is None:
                return ""
            return format(value, formats.get(name, ".3g")) if isinstance(value, float) else str(value)

        return [[shown(*pair) for pair in zip(self.names, row, strict=True)] for row in self.values]

    def records(self) -> list[dict[str, object]]:
        return [dict(zip(self.names, row, strict=True)) for row in self.values]

    def csv(self) -> str:
        return _csv_line(self.names) + "".join(map(_csv_line, self.values))


def _csv_line(row: Sequence[object]) -> str:
    # Before Python 3.13 a carriage return is quoted only if it is in the line ending. Unquoted, it starts a new row.
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(map(_inert, row))
    return text.getvalue().removesuffix("\r\n") + "\n"


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "'" + cell if isinstance(cell, str) and re.match(r"[\t\r\n]|\s*[-=+@]", cell) else cell
