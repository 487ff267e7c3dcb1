"""JSON and Python lists as grids. What stands beside a table becomes its titles."""

from __future__ import annotations

from collections.abc import Sequence

from ... import checks
from .grids import Grid, filled, require_size

Rows = list[Sequence[object]]

_HEADINGS = ("columns", "ratings", "labels", "states")


def json_grids(data: object) -> list[Grid]:
    """Return the grids of a list of rows, records or matrices, or of a dict, whose tables are sheets named by key."""
    tables = _tables(data) if isinstance(data, dict) else {"": _rows(data)}
    return [Grid(name, filled(rows)) for name, rows in tables.items()]


def _rows(data: object) -> Rows:
    if isinstance(data, list) and data:
        if all(isinstance(row, dict) and any(map(_is_table, row.values())) for row in data):
            return _stacked([rows for row in data for rows in _tables(row).values()])
        if all(isinstance(row, dict) for row in data):
            keys = list(dict.fromkeys(key for row in data for key in row))
            require_size(len(data) * len(keys), len(keys))
            return [keys, *([row.get(key) for key in keys] for row in data)]
        if all(map(_is_table, data)):
            return _stacked([_rows(matrix) for matrix in data])
        if all(isinstance(row, list | tuple) for row in data):
            return data
    raise ValueError("the data must be a list of rows, a list of records, or a dict of rows")


def _is_table(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], list | dict)


def _stacked(tables: list[Rows]) -> Rows:
    return [row for rows in tables for row in [*rows, []]]


def _tables(data: dict[str, object]) -> dict[str, Rows]:
    """Return the matrices and their labels, or rows by name."""
    lists = {key: value for key, value in data.items() if isinstance(value, list) and value}
    nested = {key: value for key, value in data.items() if isinstance(value, dict)}
    matrices = [key for key, value in lists.items() if _is_table(value)]
    if matrices:
        headings = [key for key in _HEADINGS if key in lists and key not in matrices][:1]
        used = [*matrices, *headings, "index"]
        columns = lists[headings[0]] if headings else None
        tables = {key: _labelled(_rows(lists[key]), columns, lists.get("index")) for key in matrices}
    elif len(nested) == 1:
        used = list(nested)
        tables = {name or key: rows for key in used for name, rows in _tables(nested[key]).items()}
    elif nested:
        used = list(nested)
        tables = {"": _rows([{"": key} | row for key, row in nested.items()])}
    elif lists:
        used = list(lists)
        tables = {"": [[key, *value] for key, value in lists.items()]}
    else:
        return {"": list(data.items())}

    titles: Rows = [[_title(key, value)] for key, value in data.items() if key not in used]
    return {name: _stacked([titles, rows]) if titles else rows for name, rows in tables.items()}


def _title(key: str, value: object) -> str:
    return f"{key}: {checks.shown(value) if isinstance(value, list | dict) else value}"


def _labelled(rows: Rows, columns: list[object] | None, index: list[object] | None) -> Rows:
    if index and len(index) == len(rows):
        rows = [[label, *row] for label, row in zip(index, rows, strict=True)]
        columns = ["", *columns] if columns else None
    return [columns, *rows] if columns else rows
