"""Files, pasted text and frames as rows of text cells."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
import zipfile
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING, TypeAlias

import numpy as np

from ..arrays import Array
from ..storage import FilePath, decode, read_bytes
from .tenors import whole_tenor

if TYPE_CHECKING:
    import pandas as pd
    from openpyxl.cell.read_only import ReadOnlyCell

# A str is a path, or the table itself if it has several lines.
Source: TypeAlias = "FilePath | IO[str] | IO[bytes] | pd.DataFrame | pd.Series | Array | list"
Rows = list[list[str]]

MAX_BYTES = 50_000_000
MAX_CELLS = 5_000_000
_MAX_COLUMNS = 20_000
_MAX_UNPACKED_BYTES = 4 * MAX_BYTES
# How an xlsx file and an older xls file begin.
_WORKBOOK_MARKS = (b"PK", b"\xd0\xcf\x11\xe0")

# These rarely stand inside a cell, unlike a comma or a space.
_CLEAR_SEPARATORS = ("\t", ";", "|")
# The share of lines that a separator must be on. The rest may be titles and footnotes.
_MOST_LINES = 0.6
# The separator is chosen from a sample, so that a large file costs no more.
_SEARCHED_LINES = 400
_SAMPLE_LINES = 120
_SAMPLE_LINE_LENGTH = 100_000
_SAMPLE_CELL_LENGTH = 40

_NUMBER_LIKE = re.compile(r"[-+−(]?(?:\d{1,3}(?:[.,]\d{3})+|\d*)(?:[.,]?\d+)?(?:[eE][-+]?\d+)?\)?\s*%?")
_DATE_LIKE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
_SPELLED_DATE = re.compile(r"(?:\d\d? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.?(?: \d\d?,?)?) \d{4}")
# Between columns that only spaces separate, these spaces belong to a cell.
_INNER_SPACE = re.compile(r"(?<=\d) (?=%|(?:mo|yr|month|year|week|wk|day)s?\b)", re.IGNORECASE)


def read_sheets(source: object) -> dict[str, Rows]:
    """Rows by sheet name, from any `Source`."""
    # Frames are known by their attributes, which saves importing pandas.
    if hasattr(source, "to_frame") and hasattr(source, "index"):
        source = source.to_frame()
    if hasattr(source, "columns"):
        return {"": _from_frame(source)}
    if isinstance(source, np.ndarray):
        return {"": _from_json(source.tolist())}
    if isinstance(source, list):
        return {"": _from_json(source)}

    content = _content(source)
    if isinstance(content, str):
        content = content.encode()
    elif content.startswith(_WORKBOOK_MARKS):
        return _from_workbook(content)
    text = decode(content)
    if not text.strip():
        raise ValueError("the file is empty")
    if "\0" in text:
        raise ValueError("the file is neither text nor an xlsx workbook")
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        try:
            return {"": _from_json(json.loads(text))}
        except (json.JSONDecodeError, RecursionError) as failure:
            raise ValueError(f"the file is not valid JSON: {failure}") from None
    return {"": _from_text(text)}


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


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime.date):
        return cell.isoformat()[: len("YYYY-MM-DD")]
    visible = str(cell).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.split())


def _texts(rows: Iterable[Iterable[object]]) -> Rows:
    """Rows of one width, without the empty columns on the right."""
    found: Rows = []
    width = 0
    for row in rows:
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        found.append(texts)
        width = max(width, len(texts), 1)
        _require_size(len(found), width)
    return [row + [""] * (width - len(row)) for row in found]


def _require_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > _MAX_COLUMNS:
        raise ValueError(f"the table is larger than the limit of {MAX_CELLS:,} cells or {_MAX_COLUMNS:,} columns")


def _from_frame(frame: pd.DataFrame) -> Rows:
    heading = [frame.index.name, *frame.columns]
    rows = [[label, *row] for label, row in zip(frame.index, frame.to_numpy(object), strict=True)]
    return _texts([heading, *rows])


def _from_text(text: str) -> Rows:
    import pandas as pd

    lines = text.split("\n")
    if re.fullmatch(r'"?sep=."?', lines[0], re.IGNORECASE):  # a line for Excel, and no part of the table
        lines = lines[1:]
    separator = _separator(lines)
    if separator == " ":
        return _texts(_split(line, " ") for line in lines)
    width = max(line.count(separator) for line in lines) + 1
    _require_size(len(lines), width)
    try:
        frame = pd.read_csv(
            io.StringIO("\n".join(lines)),
            sep=separator,
            header=None,
            names=range(width),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as failure:
        raise ValueError(f"the file is not a valid table: {failure}") from None
    return _texts(frame.to_numpy(object).tolist())


def _separator(lines: list[str]) -> str:
    """The mark that cuts the lines into the most numbers and dates."""
    sample = [line for line in lines[:_SEARCHED_LINES] if line.strip()][:_SAMPLE_LINES]

    def score(separator: str) -> int:
        return sum(_cell_score(cell.strip()) for line in sample for cell in _split(line, separator))

    # A tab, semicolon or bar on most lines is the separator, whatever the commas are doing.
    usual = [mark for mark in _CLEAR_SEPARATORS if sum(mark in line for line in sample) > _MOST_LINES * len(sample)]
    if usual:
        best = max(usual, key=score)
        if score(best) >= min(score(","), 0):
            return best
    return max((",", " ", *_CLEAR_SEPARATORS), key=score)


def _cell_score(cell: str) -> int:
    if not re.search(r"\d", cell):
        return 0
    if _SPELLED_DATE.fullmatch(cell):
        return 2  # as much as its day and year would score if spaces cut it up
    if _NUMBER_LIKE.fullmatch(cell[:_SAMPLE_CELL_LENGTH]):
        return 1
    if _DATE_LIKE.fullmatch(cell) or whole_tenor(cell):
        return 0
    return -1


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.findall(r'"[^"]*"|[^ \t]+', _INNER_SPACE.sub("\u00a0", line))
        return [cell.strip('"') for cell in cells]
    reader = csv.reader([line[:_SAMPLE_LINE_LENGTH]], delimiter=separator, skipinitialspace=True)
    return next(reader, [])


def _from_workbook(content: bytes) -> dict[str, Rows]:
    import openpyxl

    sheets = {}
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES / 1e6:g} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # other programs often record them wrongly
            sheets[sheet.title] = _texts(map(_as_shown, row) for row in sheet.iter_rows())
    except Exception as failure:  # openpyxl raises many kinds for a damaged file
        raise ValueError(f"the workbook cannot be read ({failure}); save it as xlsx or CSV") from None
    return sheets


def _as_shown(cell: ReadOnlyCell) -> object:
    """A cell's value, with a percent sign if its format gives it one."""
    if not isinstance(cell.value, int | float):
        return cell.value
    without_quoted_text = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in without_quoted_text:
        return f"{cell.value * 100:.15g}%"
    return cell.value


def _from_json(data: object) -> Rows:
    """A list of rows, of records or of matrices, or a dict."""
    if isinstance(data, dict):
        return _from_dict(data)
    if isinstance(data, list) and data:
        if all(isinstance(row, dict) for row in data):
            keys = list(dict.fromkeys(key for row in data for key in row))
            _require_size(len(data), len(keys))
            rows = [[row.get(key) for key in keys] for row in data]
            return _texts([keys, *rows])
        if all(isinstance(row, list | tuple) for row in data):
            if all(row and isinstance(row[0], list) for row in data):  # matrices, with an empty row after each
                return _texts(row for matrix in data for row in [*_from_json(matrix), []])
            return _texts(data)
    raise ValueError("the data must be a list of rows, a list of records, or a dict of rows")


def _from_dict(data: dict[str, object]) -> Rows:
    """One matrix and its labels, or rows by name."""
    lists = {key: value for key, value in data.items() if isinstance(value, list) and value}
    tables = [value for value in lists.values() if isinstance(value[0], list | dict)]
    if tables:
        rows = _from_json(tables[0])
        headings = [lists[key] for key in ("columns", "ratings", "labels", "states") if key in lists]
        index = lists.get("index")
        if index and headings and len(index) == len(rows):
            labelled = [[label, *row] for label, row in zip(index, rows, strict=True)]
            return _texts([["", *headings[0]], *labelled])
        return _texts(headings[:1] + rows)
    nested = {key: value for key, value in data.items() if isinstance(value, dict)}
    if len(nested) == 1:
        return _from_json(*nested.values())
    if nested:
        return _from_json([{"": key} | row for key, row in nested.items()])
    if lists:
        return _texts([key, *value] for key, value in lists.items())
    return _texts(data.items())
