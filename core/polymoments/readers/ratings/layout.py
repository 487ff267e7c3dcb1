"""Find the migration tables on a sheet: their numbers, their labels, and the words around them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...market import key_of
from ..labels.captions import MAX_TITLE_LINES
from ..labels.evidence import plain
from ..labels.line_headings import counts_lines
from ..tables.sheets import Sheet
from .horizons import HORIZON_HEADING, beside_a_table

# Two headings and four entries.
_TWO_STATE_NUMBERS = 6
# Numbered grades are looked for on this many lines, so that a large sheet costs no more.
_MOST_LINES = 2000
# So many earlier lines of headings are kept, in case a later one is only a title.
_MOST_HEADERS = 3


@dataclass
class Migrations:
    """One table, as found. `rows` and `columns` are its labels, if it has any.

    own: the words in and beside it. titles: those above and below it. used: all the cells that were read.
    """

    rows: list[str] | None
    columns: list[str] | None
    cells: Sheet
    own: list[str]
    titles: list[str]
    used: list[Sheet]


@dataclass
class Block:
    """The lines of one table. `headers` are those that may head it, and `titles` others that are about it."""

    sheet: Sheet
    headers: list[int]
    lines: list[int] = field(default_factory=list)
    own: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)

    @property
    def cells(self) -> Sheet:
        return self.sheet[[*self.headers[-1:], *self.lines]]

    def migrations(self) -> Migrations:
        body = self.sheet[self.lines]
        first_used = int(np.flatnonzero((body.text != "").any(axis=0))[0])
        last_number = int(np.flatnonzero(body.valued_columns)[-1])
        label = _label_column(body, first_used, last_number)
        labels = None if label is None else list(body.text[:, label])
        header = self._header(labels or [])
        headings = np.full(body.text.shape[1], "", object) if header is None else self.sheet.text[header]

        def holds_entries(index: int) -> bool:
            if index == label or (body.words[:, index].any() and not body.valued[:, index].any()):
                return False
            if HORIZON_HEADING.fullmatch(plain(headings[index])):
                return False
            # A heading with nothing under it counts, unless it stands apart.
            is_headed = headings[index] and all(headings[last_number:index]) and index > first_used
            return bool(body.text[:, index].any() or is_headed)

        first = 0 if label is None or label > last_number else label + 1
        columns = [index for index in range(first, body.text.shape[1]) if holds_entries(index)]
        sides = [(headings[index], body[:, index]) for index in range(len(headings)) if index not in (label, *columns)]
        own = [*self.own, *beside_a_table(sides)]
        read = columns if label is None else [label, *columns]
        if header is None:
            return Migrations(labels, None, body[:, columns], own, self.titles, [body[:, read]])

        names = list(headings[columns])
        corner = "" if label is None else headings[label]
        if names and not names[-1] and corner and corner == body.text[0, label]:
            names = [corner, *names[:-1]]  # no corner cell, so each heading stands one to the left
        titles = [*self.titles, *(self.sheet.line(line) for line in self.headers if line != header), corner]
        return Migrations(labels, names, body[:, columns], own, titles, [body[:, read], self.sheet[header, read]])

    def _header(self, labels: list[str]) -> int | None:
        """Return the line of headings that has the most ratings, and of those the last."""
        keys = set(map(key_of, labels)) - {""}

        def fit(line: int) -> tuple[int, bool, int]:
            headings = [key_of(text) for text in self.sheet.text[line]]
            return len(keys.intersection(headings)), len(set(headings) - {""}) > 1, line

        return max(self.headers, key=fit, default=None)


def _label_column(body: Sheet, first_used: int, last_number: int) -> int | None:
    """Return the last column of words before the numbers end, or the first after them, or one that numbers the rows."""
    worded = np.flatnonzero(body.words.sum(axis=0) > body.valued.sum(axis=0))
    before = worded[worded < last_number]
    if len(before):
        return int(before[-1])
    if len(worded):
        return int(worded[0])
    return first_used if _counts_up(body.numbers[:, first_used]) else None


def _counts_up(numbers: Array) -> bool:
    """Return whether the numbers count up. Two are too few to tell, as 0 and 1 may be probabilities."""
    return len(numbers) > 2 and counts_lines(numbers)


def find_blocks(sheet: Sheet) -> Iterator[Block]:
    """Yield the tables that stand one under another, and then those beside them."""
    sheet = _with_grades_as_words(sheet)
    empty = (sheet.text == "").all(axis=0)
    numeric = sheet.valued_columns
    cuts = [0]
    for index in np.flatnonzero(empty):
        # One or two columns of numbers on the right are totals or counts, and no table.
        if numeric[cuts[-1] : index].sum() >= 2 and numeric[index:].sum() >= 3:
            cuts.append(int(index))
    shared: list[str] = []
    for first, last in itertools.pairwise([*cuts, None]):
        blocks = [block for block in _stacked(sheet[:, first:last]) if len(block.lines) > 1 or block.headers]
        blocks = [part for block in _by_dimensions(blocks) for part in _split_unlabelled(block)]
        _add_titles(blocks, shared)
        shared = shared or (blocks[0].titles if blocks else [])
        yield from blocks


def _with_grades_as_words(sheet: Sheet) -> Sheet:
    """Return the sheet with grades as words, where whole numbers stand both across a line and down from its corner."""
    marked = sheet.changed(np.copy)
    is_whole = sheet.numbers % 1 == 0
    lines = np.flatnonzero((is_whole.sum(axis=1) > 1) & (is_whole == sheet.numeric).all(axis=1))
    for line in lines[:_MOST_LINES]:
        for corner in np.flatnonzero(~marked[line].numeric[:-1] & ~marked[line].missing[1:]):
            across = corner + 1 + _leading_numbers(marked[line, corner + 1 :], len(sheet.text[0]))
            down = line + 1 + _leading_numbers(marked[line + 1 :, corner], len(across))
            grades, again = set(marked.numbers[line, across]), set(marked.numbers[down, corner])
            # Default may have a column and no row, or the other way round.
            if len(grades) == len(across) and len(grades & again) >= max(len(grades) - 1, len(again) - 1, 2):
                for place in ((line, across), (down, corner)):
                    marked.relabel(place, [f"{number:.0f}" for number in marked.numbers[place]])
    return marked


def _leading_numbers(cells: Sheet, most: int) -> Array:
    """Return the places of the first few numbers, up to the first empty cell."""
    end = int(np.append(cells.missing, True).argmax())
    return np.flatnonzero(cells[:end].numeric)[:most]


def _stacked(sheet: Sheet) -> Iterator[Block]:
    """Yield tables one under another. Each ends at a line of headings, or where a rating comes again."""
    block = Block(sheet, [])
    seen: set[str] = set()
    valued, words = sheet.valued, sheet.words
    for line in range(len(sheet.text)):
        numbers = sheet.numbers[line, valued[line]]
        labels = sheet.text[line, words[line]]
        if _is_heading(block, numbers, labels):
            if block.lines:
                yield block
            # A title that stands between two tables leaves the first one's headings in force.
            block = Block(sheet, [*block.headers[-_MOST_HEADERS:], line])
            seen = set()
        elif _is_row(block, line, numbers, labels):
            last_number = np.flatnonzero(valued[line])[-1]
            labels = labels[: max(words[line, :last_number].sum(), 1)]  # what follows the numbers is a remark
            if len(labels) and labels[-1] in seen:
                yield block
                block = Block(sheet, block.headers)
                seen = set()
            block.lines.append(line)
            seen.update(labels[-1:])
    if block.lines:
        yield block


def _is_heading(block: Block, numbers: Array, labels: Array) -> bool:
    """Return whether a line with these cells names or numbers the columns of a new table."""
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
    if len(labels) and HORIZON_HEADING.fullmatch(plain(labels[0]).strip(":")):
        return False
    if block.lines:
        return block.lines[-1] == line - 1
    return len(labels) > 0 and line - 1 in block.headers


def _add_titles(blocks: list[Block], shared: list[str]) -> None:
    """Give each table the lines since the one before. Those above the first and below the last go to all."""
    if not blocks:
        return
    sheet = blocks[0].sheet

    def texts(lines: range, block: Block) -> list[str]:
        return [text for line in lines[-MAX_TITLE_LINES:] if line not in block.headers and (text := sheet.line(line))]

    top = texts(range(blocks[0].lines[0]), blocks[0]) or shared
    footnotes = texts(range(blocks[-1].lines[-1] + 1, len(sheet.text))[:MAX_TITLE_LINES], blocks[-1])
    starts = [max(blocks[0].headers, default=0), *(block.lines[-1] + 1 for block in blocks)]
    for block, start in zip(blocks, starts, strict=False):
        block.own += texts(range(start, block.lines[0]), block)
        block.titles += [*top, *footnotes]


def _by_dimensions(blocks: list[Block]) -> Iterator[Block]:
    """Yield unlabelled tables that follow one line with their rows, columns, number and horizons."""
    for block in blocks:
        first = block.sheet[block.lines[0]]
        sizes, lines = first.numbers[first.numeric], block.lines[1:]
        if first.words.any() or not _are_dimensions(sizes, block.sheet[lines]):
            yield block
            continue
        height, horizons = int(sizes[0]), sizes[3:]
        for index, start in enumerate(range(0, len(lines), height)):
            own = [f"horizon: {horizons[index]:g}"] if len(horizons) == sizes[2] else []
            yield Block(block.sheet, [], lines[start : start + height], own)


def _are_dimensions(sizes: Array, below: Sheet) -> bool:
    if len(sizes) < 3:
        return False
    height, width, count = sizes[:3]
    is_whole = height > 0 and height % 1 == 0
    return bool(is_whole and height * count == len(below.text) and width == below.valued_columns.sum())


def _split_unlabelled(block: Block) -> Iterator[Block]:
    """Yield unlabelled tables. Each ends at a gap once it is about square, or at a last row that absorbs."""
    body = block.sheet[block.lines]
    width = int(body.valued_columns.sum())
    if body.words.any() or len(block.lines) <= width:
        yield block
        return
    # The default and withdrawn columns may have no row.
    fewest_lines = max(width - 2, 2)
    lines: list[int] = []
    for line in block.lines:
        if len(lines) >= fewest_lines:
            entries = block.sheet[lines[-1]]
            is_complete = len(lines) == width and not entries.numbers[entries.numeric][:-1].any()
            if is_complete or line > lines[-1] + 1:
                yield Block(block.sheet, block.headers, lines)
                lines = []
        lines.append(line)
    yield Block(block.sheet, block.headers, lines)
