"""What stands around a line of tenors: the quotes, their dates, and the words about them."""

from __future__ import annotations

import datetime
import itertools
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..labels.captions import Captions, captions_of
from ..labels.dates import DATE_HEADING, PILLAR_HEADING, Dates, dates_in, read_dates
from ..labels.evidence import plain
from ..labels.keys import Texts
from ..labels.line_headings import COUNTER_HEADING, counts_lines, heading_of, heading_place, is_about_time
from ..labels.observations import dated_lines, no_date
from ..labels.tenor_axes import Axis, measures
from ..tables.sheets import Sheet
from ..tables.tenors import UNITS

_NOT_THE_QUOTES_DATE = re.compile(rf"{PILLAR_HEADING.pattern}|start|settle|effective|spot|update", re.IGNORECASE)
# In one list of pillars, a quote may be this many days staler than another.
_STALE_DAYS = 7


class Words(NamedTuple):
    """A line of text and its heading, with an entry for each row or each column of a table."""

    heading: str
    texts: Texts
    cells: Sheet


@dataclass
class Table:
    """An axis and what stands around it, in the axis' own rows and columns.

    rows: those that hold quotes.
    row_dates, column_dates: the dates of the quotes, by row or, with one quote to a line, by column.
    row_words, column_words: what else is said of each row and each column.
    times: the file's own year fractions, if it has them.
    spent: other cells that were read.
    """

    axis: Axis
    rows: list[int]
    titles: list[str] = field(default_factory=list)
    row_dates: dict[int, datetime.date] = field(default_factory=dict)
    column_dates: dict[int, datetime.date] = field(default_factory=dict)
    row_words: list[Words] = field(default_factory=list)
    column_words: list[Words] = field(default_factory=list)
    times: Sheet | None = None
    spent: list[Sheet] = field(default_factory=list)

    @property
    def quoted(self) -> list[int]:
        """The tenors' columns that have any number."""
        pillars = list(self.axis.tenors)
        return list(itertools.compress(pillars, self.axis.cells[self.rows][:, pillars].valued_columns))

    @property
    def is_a_history(self) -> bool:
        return bool(self.row_dates) or len(set(self.column_dates.values())) > 1

    @property
    def is_a_list(self) -> bool:
        """Whether each line is a pillar. Otherwise each tenor is a series, and other series may stand beside it."""
        return self.axis.down and len(set(self.column_dates.values())) < 2


def table_of(axis: Axis, dayfirst: bool | None) -> Table | None:
    is_valued = axis.cells[:, list(axis.tenors)].valued_rows
    rows = [row for row in axis.rows if is_valued[row] and row != axis.row]
    if not axis.down:
        rows = [row for row in rows if row > axis.row] or rows
    table = Table(axis, rows)
    date_row = _set_aside_dates(table, dayfirst) if axis.down else None
    _set_aside_times(table)
    if not table.rows:
        return None
    if axis.down:
        _describe_down(table, date_row, dayfirst)
    else:
        _describe_across(table, dayfirst)
    return table


def _set_aside_dates(table: Table, dayfirst: bool | None) -> int | None:
    """Set aside each column of dates, which holds no quotes, and return the row of the one that dates them."""
    axis, pillars = table.axis, list(table.axis.tenors)
    found: dict[int, Dates] = {}
    for row in axis.rows:
        line, heading = axis.cells[row, pillars], heading_of(axis.cells[row], pillars[0])
        dates_the_quotes = not axis.origin and not _NOT_THE_QUOTES_DATE.search(heading)
        if row == axis.row or not (dates_the_quotes or line.numeric.any()):
            continue
        dates = _carried_down(dates_in(line, heading, dayfirst), line, axis)
        if sum(map(bool, dates)) > len(dates) / 2:
            table.rows = [other for other in table.rows if other != row]
            if dates_the_quotes and not _end_the_tenors(dates, axis):
                found[row] = dates
    if not found or not table.rows:
        return None

    row = max(found, key=lambda own: len(set(found[own])))
    table.column_dates = {column: day for column, day in zip(pillars, found[row], strict=True) if day}
    for column in table.quoted:
        if column not in table.column_dates:
            raise no_date(axis.cells.named((row, column)))
    table.spent.append(axis.cells[row, [*heading_place(axis.cells[row], pillars[0]), *pillars]])
    if len(set(axis.tenors.values())) == len(axis.tenors):
        _date_as_one(table)
    return row


def _carried_down(dates: Dates, line: Sheet, axis: Axis) -> Dates:
    """Fill the blanks under each date, if the dates stand just where the tenors begin again."""
    tenors = list(axis.tenors.values())
    begins = [tenor == tenors[0] for tenor in tenors]
    if sum(begins) < 2 or [bool(day) for day in dates] != begins or line.missing.sum() < begins.count(False):
        return dates
    filled = list(dates)
    for row in range(1, len(filled)):
        filled[row] = filled[row] or filled[row - 1]
    return filled


def _end_the_tenors(dates: Dates, axis: Axis) -> bool:
    """Return whether these are the days on which the tenors end: each tenor has one, and they lie as far apart."""
    pairs = {(day, tenor.length) for day, tenor in zip(dates, axis.tenors.values(), strict=True) if day}
    days, lengths = zip(*pairs, strict=True)
    spread = (max(days) - min(days)).days * UNITS["days"]
    is_spelled = all(tenor.has_unit for tenor in axis.tenors.values())
    expected = (max(lengths) - min(lengths)) * (1 if is_spelled else UNITS["days"])
    return len(set(lengths)) == len(pairs) and spread > expected / 2


def _date_as_one(table: Table) -> None:
    """Give the lines one date if each tenor stands once, as they are one curve even if their dates differ a little."""
    first, last = min(table.column_dates.values()), max(table.column_dates.values())
    if (last - first).days > _STALE_DAYS:
        raise ValueError(f"the pillars are dated from {first} to {last}; pass cells= with those of one curve")
    if first < last:
        table.axis.notes.append(f"the quotes are not all of one day: the oldest is of {first}")
    table.column_dates = dict.fromkeys(table.column_dates, last)


def _set_aside_times(table: Table) -> None:
    """Set aside each line that only measures the tenors again, or counts them."""
    axis, pillars = table.axis, table.quoted
    lengths = np.array([axis.tenors[column].length for column in pillars])
    # Above a history, such lines come first.
    for row in table.rows[:] if axis.down else table.rows[:2]:
        line, heading = axis.cells[row, pillars], plain(heading_of(axis.cells[row], pillars[0]))
        is_headed = is_about_time(heading)
        unit = measures(line.numbers, lengths)
        may_be_an_index = axis.down and row < axis.row and (not heading or COUNTER_HEADING.fullmatch(heading))
        is_an_index = may_be_an_index and counts_lines(line.numbers)
        if is_an_index or (is_headed and (unit or measures(lengths, line.numbers))):
            table.rows.remove(row)
        if is_headed and unit == "years" and not axis.origin and table.times is None:
            table.times = axis.cells[row]


def _describe_down(table: Table, date_row: int | None, dayfirst: bool | None) -> None:
    """Name or date the curves by the headings, and describe the pillars by the columns of words."""
    axis, cells, pillars = table.axis, table.axis.cells, list(table.axis.tenors)
    captions = captions_of(cells.transposed, range(pillars[0], pillars[-1] + 1), table.rows, axis.row)
    table.titles = captions.titles
    for column, texts in zip(captions.lines, captions.headings, strict=True):
        side = cells[[axis.row], column]
        is_headed = bool(DATE_HEADING.search(side.text[0]))
        dates = [] if table.row_dates else read_dates(texts[table.rows], dayfirst, is_headed)
        if _take_dates(table, dates):
            table.spent += [cells[list(table.row_dates), column], side]
        else:
            table.row_words.append(Words("", texts, cells[:, column]))
    table.rows = list(table.row_dates) or table.rows

    taken = {*table.rows, axis.row, axis.unit_row, date_row}
    for row in axis.rows:
        line = cells[row]
        if row not in taken and line[pillars].words.any():
            table.column_words.append(Words(heading_of(line, pillars[0]), np.where(line.words, line.text, ""), line))
    table.column_words.append(Words("", _sections(table, captions), cells[axis.row]))


def _take_dates(table: Table, dates: Dates) -> bool:
    """Take these dates as the rows' own, if at least half of the rows have one."""
    if sum(map(bool, dates)) < len(table.rows) / 2:
        return False
    table.row_dates = {row: day for row, day in zip(table.rows, dates, strict=True) if day}
    return True


def _sections(table: Table, captions: Captions) -> list[str]:
    """Return for each pillar the last text that stands among those before it, such as a second title."""
    cells, tenors = table.axis.cells, table.axis.tenors
    is_quoted = cells.valued_columns
    heading_words = set(cells.text[:, captions.lines].flat)
    headings = [list(cells.text[table.rows, line]) for line in captions.lines]
    sections = [""] * len(is_quoted)
    section = ""
    for before, column in itertools.pairwise(tenors):
        texts = []
        for line in range(before + 1, column):
            if is_quoted[line]:
                continue
            over = cells[table.rows, line]
            if over.words.sum() > 1 and list(over.text) not in headings:
                raise ValueError(f"{over.first(over.words)} heads another table; pass cells= with one of them")
            texts += [text for text in cells.text[cells[:, line].words, line] if text not in heading_words]
        section = "; ".join(texts) or section
        sections[column] = section
    return sections


def _describe_across(table: Table, dayfirst: bool | None) -> None:
    """Name or date the curves by the columns beside the quotes, and describe the pillars by the headings."""
    axis, cells, pillars = table.axis, table.axis.cells, table.quoted
    side = None
    for column in range(cells.text.shape[1]):
        line, heading = cells[:, column], cells.text[axis.row, column]
        if column in axis.tenors or line[table.rows].missing.all():
            continue
        dates = [] if table.row_dates else dates_in(line[table.rows], heading, dayfirst)
        if _take_dates(table, dates):
            is_repeat = (cells.text[:, pillars] == cells.text[axis.row, pillars]).all(axis=1)
            table.rows = dated_lines(line, [row for row in table.rows if not is_repeat[row]], list(table.row_dates))
            table.spent.append(line[[axis.row, *table.rows]])
            side = column
        elif line[table.rows].words.any() or (column < pillars[0] and not heading):
            table.row_words.append(Words(heading, np.where(line.missing, "", line.text), line))
            side = column if side is None else side

    first = max(table.rows[0], axis.row + 1)
    captions = captions_of(cells, range(first, max(table.rows[-1] + 1, first)), pillars, side)
    table.titles = captions.titles
    for row, texts in zip(captions.lines, captions.headings, strict=True):
        if row != axis.row:
            table.column_words.append(Words("", texts, cells[row]))
