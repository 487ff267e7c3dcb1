"""Find the migration tables on a sheet: their numbers, and the labels of their rows and columns."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .tables import Sheet


@dataclass
class Block:
    """The lines of one table, as found. `header` is None if it has none."""

    sheet: Sheet
    header: int | None
    lines: list[int] = field(default_factory=list)

    def parts(self) -> tuple[list[str] | None, list[str] | None, Sheet]:
        """Row labels, column labels and the cells under them."""
        body = self.sheet[self.lines]
        labelled = np.flatnonzero(body.words.sum(axis=0) > body.numeric.sum(axis=0))
        last_number = np.flatnonzero(body.numeric.any(axis=0))[-1]
        labelled = labelled[labelled < last_number] if (labelled < last_number).any() else labelled[:1]
        used = np.flatnonzero((body.text != "").any(axis=0))
        label = int(labelled[-1]) if len(labelled) else used[0] if _counts_up(body.numbers[:, used[0]]) else None
        headings = None if self.header is None else self.sheet.text[self.header]
        columns = [
            index
            for index in range(0 if label is None or label > last_number else label + 1, body.text.shape[1])
            if index != label
            if not body.words[:, index].any() or body.numeric[:, index].any()
            if body.text[:, index].any() or headings is not None and headings[index] and index > used[0]
        ]
        names = None if headings is None else list(headings[columns])
        if names and not names[-1] and label is not None and headings is not None and headings[label]:
            shifted = [headings[label], *names[:-1]]  # no corner cell, so each heading stands one to the left
            names = shifted if shifted[0] == body.text[0, label] else names
        return None if label is None else list(body.text[:, label]), names, body[:, columns]


def _counts_up(numbers: Array) -> bool:
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def find_blocks(sheet: Sheet) -> Iterator[Block]:
    """Tables one under another, and then those beside them."""
    empty, numeric = (sheet.text == "").all(axis=0), np.asarray(sheet.numeric.any(axis=0))
    cuts = [0]
    for index in np.flatnonzero(empty):
        if numeric[cuts[-1] : index].sum() >= 2 and numeric[index:].sum() >= 3:
            cuts.append(int(index))
    for first, last in itertools.pairwise([*cuts, None]):
        for block in _stacked(sheet[:, first:last]):
            yield from _split_unlabelled(block) if len(block.lines) > 1 or block.header is not None else ()


def _stacked(sheet: Sheet) -> Iterator[Block]:
    block, seen, numeric, words = Block(sheet, None), set[str](), sheet.numeric, sheet.words
    for line in range(len(sheet.text)):
        numbers, labels = sheet.numbers[line, numeric[line]], sheet.text[line, words[line]]
        two_states = numbers.tolist() == [1, 2] or numbers.tolist() == [0, 1] and not block.lines and numeric.sum() == 6
        numbered = _counts_up(numbers) or two_states
        if numbered or len(labels) >= 2 and len(numbers) < 2:
            yield from [block] * bool(block.lines)
            block, seen = Block(sheet, line), set()
        elif len(numbers) >= 2 or len(numbers) and (len(labels) or block.lines) and _continues(block, line):
            last_number = np.flatnonzero(numeric[line])[-1]
            labels = labels[: max(words[line, :last_number].sum(), 1)]  # what follows the numbers is a remark
            if len(labels) and labels[-1] in seen:
                yield block
                block, seen = Block(sheet, block.header), set()
            block.lines.append(line)
            seen.update(labels[-1:])
    yield from [block] * bool(block.lines)


def _continues(block: Block, line: int) -> bool:
    """Whether a line with one number, such as an absorbing row with blanks, belongs to the table."""
    return block.lines[-1] == line - 1 if block.lines else block.header == line - 1


def _split_unlabelled(block: Block) -> Iterator[Block]:
    """With no labels to repeat, a table ends at a gap once it is about square."""
    body = block.sheet[block.lines]
    width, lines = int(body.numeric.any(axis=0).sum()), list[int]()
    for line in block.lines:
        if (
            not body.words.any()
            and len(block.lines) > width
            and len(lines) >= max(width - 2, 2)
            and line > lines[-1] + 1
        ):
            yield Block(block.sheet, block.header, lines)
            lines = []
        lines.append(line)
    yield Block(block.sheet, block.header, lines)
