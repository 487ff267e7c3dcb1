"""Files, pasted text and frames as rows of text cells."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
import zipfile
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..storage import decode, read_bytes

Rows = list[list[str]]
MAX_BYTES, MAX_CELLS = 50_000_000, 5_000_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER_LIKE = re.compile(r"[-+−(]?(?:\d{1,3}(?:[.,]\d{3})+|\d*)(?:[.,]?\d+)?(?:[eE][-+]?\d+)?\)?\s*%?")
_SPELLED_DATE = re.compile(r"(?:\d\d? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.?(?: \d\d?,?)?) \d{4}")
# Between columns that only spaces separate, these spaces belong to a cell.
_INNER_SPACE = re.compile(r"(?<=\d) (?=%|(?:mo|yr|month|year|week|wk|day)s?\b)", re.IGNORECASE)


def read_sheets(source: Any) -> dict[str, Rows]:
    """Rows by sheet name. `source` is a path, text of several lines, an open file, a frame or an array."""
    if hasattr(source, "to_frame") and hasattr(source, "index"):
        source = source.to_frame()
    if hasattr(source, "columns"):
        rows = [[label, *row] for label, row in zip(source.index, source.to_numpy(object), strict=True)]
        return {"": _texts([[source.index.name, *source.columns], *rows])}
    if isinstance(source, list | np.ndarray):
        return {"": _from_json(source.tolist() if isinstance(source, np.ndarray) else source)}
    content = source.read(MAX_BYTES + 1) if hasattr(source, "read") else source
    if not hasattr(source, "read") and not (isinstance(source, str) and "\n" in source):
        content = read_bytes(source, MAX_BYTES)
    if len(content) > MAX_BYTES:
        raise ValueError(f"the table is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    if content[:2] == b"PK" or content[:4] == b"\xd0\xcf\x11\xe0":
        return _from_workbook(content)
    text = decode(content.encode() if isinstance(content, str) else content)
    if "\0" in text or not text.strip():
        raise ValueError("the file is empty" if not text.strip() else "the file is neither text nor an xlsx workbook")
    if re.match(r"\s*(\{|\[\s*[\[{])", text):
        try:
            return {"": _from_json(json.loads(text))}
        except (json.JSONDecodeError, RecursionError) as failure:
            raise ValueError(f"the file is not valid JSON: {failure}") from None
    return {"": _from_text(text)}


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return "" if cell is None else " ".join(str(cell).replace("\u200b", "").replace("\ufeff", "").split())


def _texts(rows: Iterable[Iterable[Any]]) -> Rows:
    found: Rows = []
    width = 0
    for row in rows:
        found.append([_text(cell) for cell in row])
        while found[-1] and not found[-1][-1]:
            found[-1].pop()
        _require_size(len(found), width := max(width, len(found[-1]), 1))
    return [row + [""] * (width - len(row)) for row in found]


def _require_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > 20_000:
        raise ValueError(f"the table is larger than the limit of {MAX_CELLS:,} cells or 20,000 columns")


def _from_text(text: str) -> Rows:
    import pandas as pd

    lines = text.split("\n")
    lines = lines[bool(re.fullmatch(r'"?sep=."?', lines[0], re.IGNORECASE)) :]
    sample = [line for line in lines[:400] if line.strip()][:120]

    def numbers_found(separator: str) -> int:
        cells = (cell.strip() for line in sample for cell in _split(line, separator) if re.search(r"\d", cell))
        return sum(2 if _SPELLED_DATE.fullmatch(c) else 1 if _NUMBER_LIKE.fullmatch(c[:40]) else -1 for c in cells)

    # A tab, semicolon or bar on most lines is the separator, whatever the commas are doing.
    usual = [mark for mark in _SEPARATORS[:3] if sum(mark in line for line in sample) > 0.6 * len(sample)]
    separator = max(usual, key=numbers_found, default=None)
    if separator is None or numbers_found(separator) < min(numbers_found(","), 0):
        separator = max((",", " ", *_SEPARATORS[:3]), key=numbers_found)
    if separator == " ":
        return _texts(_split(line, " ") for line in lines)
    width = max(line.count(separator) for line in lines) + 1
    _require_size(len(lines), width)
    options: dict[str, Any] = {"dtype": str, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    try:
        frame = pd.read_csv(io.StringIO("\n".join(lines)), sep=separator, header=None, names=range(width), **options)
    except pd.errors.ParserError as failure:
        raise ValueError(f"the file is not a valid table: {failure}") from None
    return _texts(frame.to_numpy(object).tolist())


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', _INNER_SPACE.sub("\u00a0", line))]
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _from_workbook(content: bytes) -> dict[str, Rows]:
    import openpyxl

    def shown(cell: Any) -> Any:
        percent = isinstance(cell.value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        return f"{cell.value * 100:.15g}%" if percent else cell.value

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > 4 * MAX_BYTES:
            raise ValueError(f"it unpacks to more than {4 * MAX_BYTES / 1e6:g} MB")
        book, sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True), {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # other programs often record them wrongly
            sheets[sheet.title] = _texts(map(shown, row) for row in sheet.iter_rows())
    except Exception as failure:  # openpyxl raises many kinds for a damaged file
        raise ValueError(f"the workbook cannot be read ({failure}); save it as xlsx or CSV") from None
    return sheets


def _from_json(data: Any) -> Rows:
    """A list of rows or of records, a dict of rows, or a dict of one matrix and its labels."""
    if isinstance(data, dict):
        lists = {key: value for key, value in data.items() if isinstance(value, list) and value}
        tables = [value for value in lists.values() if isinstance(value[0], list | dict)]
        if tables:
            names = [lists[key] for key in ("columns", "ratings", "labels", "states") if key in lists]
            rows, index = _from_json(tables[0]), lists.get("index")
            if index and names and len(index) == len(rows):
                return _texts([["", *names[0]], *([label, *row] for label, row in zip(index, rows, strict=True))])
            return _texts(names[:1] + rows)
        nested = {key: value for key, value in data.items() if isinstance(value, dict)}
        if len(nested) == 1:
            return _from_json(*nested.values())
        if nested:
            return _from_json([{"": key} | row for key, row in nested.items()])
        return _texts([key, *value] for key, value in lists.items()) if lists else _texts(data.items())
    if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        keys = list(dict.fromkeys(key for row in data for key in row))
        _require_size(len(data), len(keys))
        return _texts([keys, *([row.get(key) for key in keys] for row in data)])
    if not isinstance(data, list) or not data or not all(isinstance(row, list | tuple) for row in data):
        raise ValueError("the data must be a list of rows, a list of records, or a dict of rows")
    if all(row and isinstance(row[0], list) for row in data):  # several matrices
        return _texts(row for matrix in data for row in [*_from_json(matrix), []])
    return _texts(data)
