"""The readers' rule: a cell that was not used is reported. A reader only says which cells it used."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from ...arrays import Array
from .sheets import NAMES_SHOWN, Page, Sheet, column_of, line_of, named_cell, shown


def skipped(page: Page, used: Iterable[Sheet]) -> list[str]:
    """Return notes that cover every other cell of the page: whole lines, then whole columns, then single cells."""
    cells = page.cells
    is_used = page.flags(used)
    left = ~cells.missing & ~is_used
    is_used &= ~cells.missing

    lines = np.flatnonzero(left.any(axis=1) & ~is_used.any(axis=1))
    notes = _lines(cells, lines)
    left[lines] = False

    columns = np.flatnonzero((left.sum(axis=0) > 1) & ~is_used.any(axis=0))
    headed = [(left[:, column].argmax(), column) for column in columns]
    names = [f"{column_of(cells.places[cell])} ({shown(cells.text[cell])})" for cell in headed[:NAMES_SHOWN]]
    notes += _some("column", names, len(columns))
    left[:, columns] = False

    strays = itertools.islice(zip(cells.text[left], cells.places[left], strict=True), NAMES_SHOWN)
    notes += _some("cell", [named_cell(text, place) for text, place in strays], int(left.sum()))
    return page.notes + notes


def _lines(cells: Sheet, lines: Array) -> list[str]:
    numbers = [line_of(cells.places[line].max()) for line in lines]
    notes = [
        f"skipped line {number}: {shown(cells.line(line))}"
        for number, line in zip(numbers[:NAMES_SHOWN], lines, strict=False)
    ]
    if len(lines) > NAMES_SHOWN:
        notes.append(f"skipped {len(lines) - NAMES_SHOWN:,} more lines, from {numbers[NAMES_SHOWN]} to {numbers[-1]}")
    return notes


def _some(noun: str, names: list[str], count: int) -> list[str]:
    if not count:
        return []
    more = f" and {count - len(names):,} more" if count > len(names) else ""
    return [f"skipped the {noun}{'s' if count > 1 else ''} {', '.join(names)}{more}"]
