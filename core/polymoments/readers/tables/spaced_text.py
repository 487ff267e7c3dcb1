"""A table that only spaces separate, as pasted from a page. Its titles and headings have spaces of their own."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from .grids import MISSING
from .tenors import UNIT_WORDS, whole_tenor

SPELLED_DATE = re.compile(r"\b(?:\d\d?\.? [^\W\d]{3,9}\.?|[^\W\d]{3,9}\.?(?: \d\d?,?)?) (?:19|20)\d\d(?![\d.,]\d|\d)")
_NUMBER = re.compile(r"[-+−(]?(?:\d{1,3}(?:[.,]\d{3})+|\d*)(?:[.,]?\d+)?(?:[eE][-+]?\d+)?\)?\s*(?:%|bps?)?")
_DATE = re.compile(r"\d{1,4}[-/.]\w+(?:[-/.]\d+)?")
# Any number is shorter, and a longer cell is slow to match.
_LONGEST_NUMBER = 40
# A line with this many words, and fewer numbers, is a sentence.
_SENTENCE_WORDS = 3
# Spaces that belong to a cell: in "3 months", "Rate (%)", "From / To", "CCC to C" and "Not rated".
_INNER_SPACES = re.compile(
    rf"{SPELLED_DATE.pattern}|\d (?:%|bps?\b|(?=\w\w)(?:{UNIT_WORDS})\b)|\w \([^\d()]+\)| / "
    r"|C to C\b|not rated|ratings? withdrawn",
    re.IGNORECASE,
)
# But under this heading, near the top, a unit of time is a cell of its own.
_UNIT_HEADING = re.compile(r"(?<!\S)units?(?!\S)", re.IGNORECASE)
_HEADING_LINES = 20
_BEFORE_A_UNIT = re.compile(rf"(?<=\d) (?=(?:{UNIT_WORDS})\b)", re.IGNORECASE)
# More spaces that belong to a cell, in a heading that has more words than the table has columns.
_HEADING_SPACES = re.compile(r" (?:in|to|of) | (?:rates?|yields?|factors?|vols?|date|fraction|off)\b", re.IGNORECASE)


def is_number(word: str) -> bool:
    return len(word) <= _LONGEST_NUMBER and bool(_NUMBER.fullmatch(word)) and bool(re.search(r"\d", word))


def is_sentence(words: list[str]) -> bool:
    plain = sum(not re.search(r"\d", word) and not _is_value(word) for word in words)
    return plain >= _SENTENCE_WORDS and plain > sum(map(is_number, words))


def words_of(line: str, *inner_spaces: re.Pattern[str]) -> list[str]:
    for pattern in (_INNER_SPACES, *inner_spaces):
        line = pattern.sub(lambda match: match[0].replace(" ", "\N{NO-BREAK SPACE}"), line)
    words = re.findall(r'"[^"]*"|[^ \t]+', line)
    return [word.strip('"').replace("\N{NO-BREAK SPACE}", " ") for word in words]


def spaced_rows(lines: list[str]) -> Iterator[list[str]]:
    """Yield rows of cells. A title stays one cell, and the last line of text above numbers is cut to match them."""
    if any(_UNIT_HEADING.search(line) for line in lines[:_HEADING_LINES]):
        lines = [_BEFORE_A_UNIT.sub("\t", line) for line in lines]
    runs = [(is_data, list(run)) for is_data, run in itertools.groupby(lines, _is_data)]
    for index, (is_data, run) in enumerate(runs):
        if is_data:
            yield from _data_rows(run)
            continue
        worded = [place for place, line in enumerate(run) if line.strip(" -=_")]
        for place, line in enumerate(run):
            if index + 1 < len(runs) and place in worded[-1:]:
                yield _heading(line, [words_of(below) for below in runs[index + 1][1]])
            else:
                yield words_of(line) if _are_tenors(words_of(line)[1:]) else [line]


def _data_rows(lines: list[str]) -> Iterator[list[str]]:
    """Yield rows of numbers. A short line stays one cell, unless its numbers line up and so show where its gap is."""
    rows = [words_of(line) for line in lines]
    counts = [sum(map(_is_value, row)) for row in rows]
    fullest = counts.index(max(counts))
    for line, row, count in zip(lines, rows, counts, strict=True):
        if 0 < count < counts[fullest] and len(row) < len(rows[fullest]):
            yield _lined_up(line, lines[fullest]) or [line]
        else:
            yield row


def _is_value(word: str) -> bool:
    return is_number(word) or word.lower() in MISSING or word == "-"


def _lined_up(line: str, full: str) -> list[str] | None:
    """Return the line's words under those of a full line, if it has a visible gap and each word is under just one."""
    columns = _extents(full)
    cells = [""] * len(columns)
    for word, (start, end) in zip(words_of(line), _extents(line), strict=True):
        under = [place for place, (left, right) in enumerate(columns) if left < end and start < right]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word
    return cells if "  " in line.strip() else None


def _extents(line: str) -> list[tuple[int, int]]:
    extents = [(0, 0)]
    for word in words_of(line):
        start = line.find(word, extents[-1][1])
        extents.append((start, start + len(word)))
    return extents[1:]


def _is_data(line: str) -> bool:
    words = words_of(line)
    return any(is_number(word) or _DATE.fullmatch(word) for word in words) and not is_sentence(words)


def _are_tenors(words: list[str]) -> bool:
    return sum(whole_tenor(word) is not None for word in words) > len(words) / 2


def _heading(line: str, rows: list[list[str]]) -> list[str]:
    """Return the line's cells, one over each column. If they cannot be told, it is a title."""
    width = max(map(len, rows))
    to_last_number = max((place + 1 for row in rows for place, word in enumerate(row) if is_number(word)), default=0)
    has_labels = not is_number(rows[0][0])
    for words in (words_of(line), re.split(r"\s{2,}", line.strip()), words_of(line, _HEADING_SPACES)):
        if to_last_number <= len(words) <= width:
            return words
        if has_labels and len(words) == to_last_number - 1 and (len(words) > 1 or " " not in words[0]):
            return ["", *words]
    extra = len(words) - width
    if extra > 0:
        corner, headings = words[: extra + 1], words[extra + 1 :]
        fits = len(headings) == 1 or rows[0][0] in headings[:1] or _are_tenors(headings)
        if fits and not any(map(whole_tenor, corner)):
            return [" ".join(corner), *headings]
    return [line]
