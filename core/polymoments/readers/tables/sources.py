"""Files, pasted text and frames as grids of text."""

from __future__ import annotations

import json
import re
from typing import IO, TYPE_CHECKING, TypeAlias

import numpy as np

from ...arrays import Array
from ...storage import FilePath, decode, read_bytes
from .grids import Cells, Grid, filled
from .json_tables import json_grids
from .text_tables import read_text_table
from .workbooks import read_workbook

if TYPE_CHECKING:
    import pandas as pd

# A str is a path, or the table itself if it has several lines.
Source: TypeAlias = "FilePath | IO[str] | IO[bytes] | pd.DataFrame | pd.Series | Array | list"

MAX_BYTES = 50_000_000
# How an xlsx file and an older xls file begin.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grids(source: object, decimal: str | None) -> list[Grid]:
    """Return the sheets of any `Source`."""
    # Frames are known by their attributes, which saves importing pandas.
    if hasattr(source, "to_frame") and hasattr(source, "index"):
        source = source.to_frame()
    if hasattr(source, "columns"):
        return [Grid("", _from_frame(source))]
    if isinstance(source, np.ndarray):
        return json_grids(source.tolist())
    if isinstance(source, list):
        return json_grids(source)

    content = _content(source)
    if isinstance(content, str):
        content = content.encode()
    elif content.startswith(_WORKBOOK_MARKS):
        return read_workbook(content)
    text = decode(content)
    if not text.strip():
        raise ValueError("the file is empty")
    if "\0" in text:
        raise ValueError("the file is neither text nor an xlsx workbook")
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        try:
            return json_grids(json.loads(text))
        except (json.JSONDecodeError, RecursionError) as failure:
            raise ValueError(f"the file is not valid JSON: {failure}") from None
    return [Grid("", read_text_table(text, decimal))]


def _content(source: object) -> str | bytes:
    if hasattr(source, "read"):
        content = source.read(MAX_BYTES + 1)
    elif isinstance(source, str) and "\n" in source:
        content = source
    else:
        content = read_bytes(source, MAX_BYTES)
    if len(content) > MAX_BYTES:
        raise ValueError(f"the table is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    return content


def _from_frame(frame: pd.DataFrame) -> Cells:
    """Return a frame's cells. Each level of its headings is a line, and each level of its index a column."""
    *groups, last = (frame.columns.get_level_values(level) for level in range(frame.columns.nlevels))
    headings = [[*[""] * frame.index.nlevels, *group] for group in groups]
    labels = frame.index if frame.index.nlevels > 1 else [(label,) for label in frame.index]
    rows = [[*label, *row] for label, row in zip(labels, frame.to_numpy(object), strict=True)]
    return filled([*headings, [*frame.index.names, *last], *rows])
