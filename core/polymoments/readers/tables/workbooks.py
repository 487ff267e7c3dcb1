"""An xlsx workbook's cells, with what their formats add to their meaning."""

from __future__ import annotations

import bisect
import functools
import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .grids import FORMAT_PERCENT, FROM_1904, UNCOMPUTED, Cells, Grid, placed, read_area, require_size
from .numerals import Kind, read_cell
from .tenors import is_time_unit

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_MAX_UNPACKED_BYTES = 200_000_000
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
# A script that writes formulas asks for this, as it cannot compute them. Some store a 0 for each meanwhile.
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
# In a format: quoted text, an escaped character, and a character that only pads or fills the cell, as in 0.00_%.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].')
_MERGED_DOWN = re.compile(rb"""<(?:\w+:)?mergeCell +ref=["'](([A-Z]+)\d+:\2\d+)["']""")
# The numbers that the readers would take for dates, under a heading for dates.
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 99_999

Formulas = dict[tuple[int, int], str]


def read_workbook(content: bytes) -> list[Grid]:
    try:
        return _grids(content)
    except Exception as failure:  # openpyxl raises many kinds for a damaged file
        raise ValueError(f"the workbook cannot be read ({failure}); save it as xlsx or CSV") from None


def _grids(content: bytes) -> list[Grid]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES / 1e6:g} MB")

    def has(pattern: re.Pattern[bytes], part: str) -> bool:
        return any(pattern.search(archive.read(name)) for name in archive.namelist() if part in name)

    # openpyxl gives a cell's value or its formula, so the formulas take a second pass.
    formulas: dict[str, Formulas] = {}
    if has(_FORMULA_TAG, "worksheets/"):
        formulas = {sheet.title: _formulas(sheet) for sheet in _sheets(content, values=False)}
    zeros_are_computed = not has(_TO_BE_COMPUTED, "workbook.xml")

    grids = []
    for sheet in _sheets(content, values=True):
        own = formulas.get(sheet.title, {})
        rows = ([(cell.column - 1, _value(cell, own, zeros_are_computed)) for cell in row] for row in _rows(sheet))
        cells = placed(rows)
        # In this mode openpyxl does not list merged cells.
        merges = _MERGED_DOWN.findall(archive.read(sheet._worksheet_path))
        _fill_merged(cells, [reference.decode() for reference, _ in merges])
        grids.append(Grid(sheet.title, cells, hidden=sheet.sheet_state != "visible"))
    return grids


def _fill_merged(cells: Cells, references: list[str]) -> None:
    """Copy each cell that is merged down a column into the lines of numbers that it spans. Headings stay single."""
    if not references:
        return
    lines = [
        line for line, row in cells.items() if any(read_cell(text, ".")[1] >= Kind.NUMBER for text in row.values())
    ]
    spanned = 0
    for area in filter(None, map(read_area, references)):
        column = area.columns.start
        text = cells.get(area.lines.start, {}).get(column)
        own = lines[bisect.bisect(lines, area.lines.start) : bisect.bisect_left(lines, area.lines.stop)]
        spanned += len(own)
        require_size(spanned, 1)
        for line in own:
            if text:
                cells[line].setdefault(column, text)


def _sheets(content: bytes, values: bool) -> list[ReadOnlyWorksheet]:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values).worksheets


def _rows(sheet: ReadOnlyWorksheet) -> Iterator[list[ReadOnlyCell]]:
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()  # other programs often record them wrongly
    for row in sheet.iter_rows():
        yield [cell for cell in row if cell is not EMPTY_CELL]


def _formulas(sheet: ReadOnlyWorksheet) -> Formulas:
    cells = (cell for row in _rows(sheet) for cell in row if cell.data_type == "f")
    return {(cell.row, cell.column): str(getattr(cell.value, "text", cell.value)) for cell in cells}


def _value(cell: ReadOnlyCell, formulas: Formulas, zeros_are_computed: bool) -> object:
    formula = formulas.get((cell.row, cell.column))
    if formula:
        has_no_value = cell.value is None and cell.data_type == "n"  # any other type is a result that is empty
        if has_no_value or (cell.value == 0 and not zeros_are_computed):
            return UNCOMPUTED + formula
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return cell.value
    unit = _unit_of_format(cell.number_format or "")
    if unit == FORMAT_PERCENT:
        return f"{cell.value * 100:.15g}{unit}"
    if unit:
        return f"{cell.value}{unit}"
    if _FIRST_SERIAL <= cell.value <= _LAST_SERIAL and cell.parent.parent.epoch.year == 1904:
        return f"{cell.value}{FROM_1904}"
    return cell.value


@functools.lru_cache(maxsize=256)
def _unit_of_format(number_format: str) -> str:
    """Return what a format such as 0.00%, 0" bp" or 0"M" shows after the number."""
    if "%" in _LITERAL.sub("", number_format):
        return FORMAT_PERCENT
    for_positive = number_format.split(";")[0]
    literal = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(for_positive)).strip()
    return literal if literal.lower() in ("%", "bp", "bps") or is_time_unit(literal) else ""
