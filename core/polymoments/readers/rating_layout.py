"""Find the migration tables on a sheet: their numbers, and the labels of their rows and columns."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .tables import Sheet

# Two headings and four entries.
_TWO_STATE_NUMBERS = 6


@dataclass
class Block:
    """The lines of one table, as found. `header` is None if it has none."""

    sheet: Sheet
    header: int | None
    lines: list[int] = field(default_factory=list)

    def parts(self) -> tuple[list[str] | None, list[str] | None, Sheet]:
        """Row labels, column labels and the cells under them."""
        body = self.sheet[self.lines]
        first_used = int(np.flatnonzero((body.text != "").any(axis=0))[0])
        last_number = int(np.flatnonzero(body.numeric.any(axis=0))[-1])
        label = _label_column(body, first_used, last_number)
        headings = None if self.header is None else self.sheet.text[self.header]

        def holds_entries(index: int) -> bool:
            if index == label or (body.words[:, index].any() and not body.numeric[:, index].any()):
                return False
            if body.text[:, index].any():
                return True
            return headings is not None and bool(headings[index]) and index > first_used

        first = 0 if label is None or label > last_number else label + 1
        columns = [index for index in range(first, body.text.shape[1]) if holds_entries(index)]
        labels = None if label is None else list(body.text[:, label])
        if headings is None:
            return labels, None, body[:, columns]
        names = list(headings[columns])
        if names and not names[-1] and label is not None:
            corner = headings[label]
            if corner and corner == body.text[0, label]:  # no corner cell, so each heading stands one to the left
                names = [corner, *names[:-1]]
        return labels, names, body[:, columns]


def _label_column(body: Sheet, first_used: int, last_number: int) -> int | None:
    """The last column of words before the numbers end, or the first after them, or one that numbers the rows."""
    worded = np.flatnonzero(body.words.sum(axis=0) > body.numeric.sum(axis=0))
    before = worded[worded < last_number]
    if len(before):
        return int(before[-1])
    if len(worded):
        return int(worded[0])
    return first_used if _counts_up(body.numbers[:, first_used]) else None


def _counts_up(numbers: Array) -> bool:
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def find_blocks(sheet: Sheet) -> Iterator[Block]:
    """Tables one under another, and then those beside them."""
    empty = (sheet.text == "").all(axis=0)
    numeric = np.asarray(sheet.numeric.any(axis=0))
    cuts = [0]
    for index in np.flatnonzero(empty):
        # One or two columns of numbers on the right are totals or counts, and no table.
        if numeric[cuts[-1] : index].sum() >= 2 and numeric[index:].sum() >= 3:
            cuts.append(int(index))
    for first, last in itertools.pairwise([*cuts, None]):
        for block in _stacked(sheet[:, first:last]):
            if len(block.lines) > 1 or block.header is not None:
                yield from _split_unlabelled(block)


def _stacked(sheet: Sheet) -> Iterator[Block]:
    """A table ends at a line of headings, or where a rating comes again."""
    block = Block(sheet, None)
    seen: set[str] = set()
    numeric, words = sheet.numeric, sheet.words
    for line in range(len(sheet.text)):
        numbers = sheet.numbers[line, numeric[line]]
        labels = sheet.text[line, words[line]]
        if _is_heading(block, numbers, labels):
            if block.lines:
                yield block
            block = Block(sheet, line)
            seen = set()
        elif _is_row(block, line, numbers, labels):
            last_number = np.flatnonzero(numeric[line])[-1]
            labels = labels[: max(words[line, :last_number].sum(), 1)]  # what follows the numbers is a remark
            if len(labels) and labels[-1] in seen:
                yield block
                block = Block(sheet, block.header)
                seen = set()
            block.lines.append(line)
            seen.update(labels[-1:])
    if block.lines:
        yield block


def _is_heading(block: Block, numbers: Array, labels: Array) -> bool:
    """Whether a line with these cells names or numbers the columns of a new table."""
    if _counts_up(numbers) or numbers.tolist() == [1, 2]:
        return True
    if numbers.tolist() == [0, 1]:
        # These could be probabilities, so they head only a 2 by 2 table that stands alone.
        return not block.lines and block.sheet.numeric.sum() == _TWO_STATE_NUMBERS
    return len(labels) >= 2 and len(numbers) < 2


def _is_row(block: Block, line: int, numbers: Array, labels: Array) -> bool:
    if len(numbers) != 1:
        return len(numbers) > 1
    # A line with one number, such as an absorbing row with blanks, must follow the table directly.
    if block.lines:
        return block.lines[-1] == line - 1
    return len(labels) > 0 and block.header == line - 1


def _split_unlabelled(block: Block) -> Iterator[Block]:
    """With no labels to repeat, a table ends at a gap once it is about square."""
    body = block.sheet[block.lines]
    width = int(body.numeric.any(axis=0).sum())
    if body.words.any() or len(block.lines) <= width:
        yield block
        return
    # The default and withdrawn columns may have no row.
    fewest_lines = max(width - 2, 2)
    lines: list[int] = []
    for line in block.lines:
        if len(lines) >= fewest_lines and line > lines[-1] + 1:
            yield Block(block.sheet, block.header, lines)
            lines = []
        lines.append(line)
    yield Block(block.sheet, block.header, lines)
