"""Cut text into cells, at the separator that leaves the most numbers whole."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

from .grids import Cells, filled, require_size
from .spaced_text import SPELLED_DATE, is_number, is_sentence, spaced_rows, words_of
from .tenors import whole_tenor

# These rarely stand inside a cell, unlike a comma or a space.
_CLEAR_SEPARATORS = ("\t", ";", "|")
# The share of lines that a separator must be on. The rest may be titles and footnotes.
_MOST_LINES = 0.6
# The separator is chosen from a sample, so that a large file costs no more.
_SEARCHED_LINES = 400
_SAMPLE_LINES = 120
_SAMPLE_LINE_LENGTH = 100_000
# A cell with this many words is prose, and the digits in it say nothing of the separator.
_PROSE_WORDS = 3
# A comma after a word tells against spaces by more than the number beside it tells for them.
_TRAILING_MARK = -2
# No text has this character. As a separator it cuts nothing, and as a last line it shows a quote left open.
_NOTHING = "\0"

_DATE_AND_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?: \d\d?:\d\d\S*)?|\d\d? [^\W\d]{3} \d\d")
_DECIMAL_COMMA = re.compile(r" *(-?\d+),\d+ ?%? *")


def read_text_table(text: str, decimal: str | None) -> Cells:
    require_size(text.count("\n"), 0)
    lines = text.split("\n")
    if re.fullmatch(r'"?sep=."?', lines[0], re.IGNORECASE):  # a line for Excel, and no part of the table
        lines = lines[1:]
    separator = _separator(lines, decimal)
    if separator == " ":
        return filled(spaced_rows(lines))
    return filled(_by_separator(lines, separator))


def _by_separator(lines: list[str], separator: str) -> Iterator[list[str]]:
    if separator == _NOTHING:
        yield from ([line] for line in lines)
        return
    trimmed = [line.rstrip(separator) + "\n" for line in lines]
    for place in _titles(trimmed[:_SAMPLE_LINES], separator):
        trimmed[place] = f'"{trimmed[place].strip()}"\n'
    require_size(0, max(line.count(separator) for line in trimmed))
    try:
        for row in csv.reader([*trimmed, _NOTHING], delimiter=separator, skipinitialspace=True):
            if row == [_NOTHING]:
                return
            yield row
    except csv.Error as failure:
        raise ValueError(f"the file is not a valid table: {failure}; a quotation mark may be left open") from None
    raise ValueError("the file is not a valid table: a quotation mark is left open")


def _titles(lines: list[str], separator: str) -> list[int]:
    """Return the lines whose commas are a sentence's: a space follows each, unlike in the headings below."""
    tight = re.compile(rf"{re.escape(separator)}(?! )")
    heading = next((place for place, line in enumerate(lines) if tight.search(line) or '"' in line), 0)
    if _line_score(lines[heading], separator) > 0:
        heading -= 1  # those are numbers, so the headings are the line before
    return [place for place in range(heading) if separator in lines[place]]


def _separator(lines: list[str], decimal: str | None) -> str:
    sample = [line[:_SAMPLE_LINE_LENGTH] for line in lines[:_SEARCHED_LINES] if line.strip()][:_SAMPLE_LINES]
    if _is_one_column(sample, decimal):
        return _NOTHING

    def score(separator: str) -> int:
        return sum(_line_score(line, separator) for line in sample)

    # A tab, semicolon or bar on most lines is the separator, whatever the commas are doing.
    usual = [mark for mark in _CLEAR_SEPARATORS if sum(mark in line for line in sample) > _MOST_LINES * len(sample)]
    if usual:
        best = max(usual, key=score)
        if score(best) >= min(score(","), 0):
            return best
    return max((",", *[mark for mark in _CLEAR_SEPARATORS if mark in "".join(sample)], " "), key=score)


def _is_one_column(sample: list[str], decimal: str | None) -> bool:
    """Return whether lines are numbers with decimal commas: their whole parts repeat, and no heading has a comma."""
    matches = [_DECIMAL_COMMA.fullmatch(line) for line in sample if "," in line]
    wholes = [match[1] for match in matches if match]
    if not wholes or len(wholes) < len(matches) or decimal == ".":
        return False
    return decimal == "," or len(set(wholes)) < len(wholes)


def _line_score(line: str, separator: str) -> int:
    if separator != " ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return sum(_cell_score(cell.strip()) for cell in cells)
    words = words_of(line)
    score = sum(_TRAILING_MARK if word.endswith((",", ";")) else _cell_score(word) for word in words)
    return min(score, 0) if is_sentence(words) else score


def _cell_score(cell: str) -> int:
    """Return a score above 0 for a number, and below 0 for one that is stuck to something else."""
    if not re.search(r"\d", cell):
        return 0
    if is_number(cell) or SPELLED_DATE.fullmatch(cell):
        return 1
    is_prose = len(re.findall(r"(?<!\S)[^\W\d]+(?!\S)", cell)) >= _PROSE_WORDS
    if is_prose or not re.search(r"[ ,;|\t]", cell) or _DATE_AND_TIME.fullmatch(cell) or whole_tenor(cell):
        return 0
    return -1
