"""Find the line of a sheet that holds a curve's tenors, across or down."""

from __future__ import annotations

import datetime
import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ...arrays import Array
from ..tables.numerals import Kind
from ..tables.sheets import Sheet
from ..tables.tenors import UNITS, Tenor, read_labels
from .captions import MAX_TITLE_LINES
from .dates import is_date
from .evidence import plain
from .line_headings import COUNTER_HEADING, QUOTE_HEADING, TENOR_HEADING, counts_lines, heading_of, is_about_time
from .split_tenors import unit_rows

# Tenors in years are whole months, give or take this much of a month for rounding.
_MONTH_ROUNDING = 0.05
# Numbers with no heading are taken for tenors only if more than this share of them are whole months.
_WHOLE_SHARE = 0.7
# A day count and a spot lag move a time from its tenor by less than this share of it, plus this many years.
_DAY_COUNT_SLACK, _SPOT_LAG = 0.03, 0.02
# Coupons, say, are round and in order too.
_OF_AMOUNTS = re.compile(r"%|(?<![a-z])(?:bps?|coupon|change|spread|weight|amount|bid|ask|mid)(?![a-z])")


class Claim(IntEnum):
    """How strong the signs are that a line holds tenors."""

    BARE = 0
    TIME_HEADED = 1
    QUALIFIED = 2  # labels with more in them, such as "Swap 2Y", which might be the names of curves
    TENOR_HEADED = 3
    SPELLED = 4


@dataclass
class Axis:
    """`cells` is the sheet, turned if need be so that the tenors run across it, on `row`.

    tenors: by column.
    rows: those whose numbers belong to these tenors.
    unit_row: the one that holds the tenors' units, if they stand apart.
    passed_over: the columns that `tenors=` left out.
    origin: the day that they count from, if they were given as dates.
    """

    cells: Sheet
    down: bool
    row: int
    tenors: dict[int, Tenor]
    rows: range
    claim: Claim = Claim.SPELLED
    unit_row: int | None = None
    passed_over: set[int] = field(default_factory=set)
    origin: datetime.date | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return heading_of(self.cells[self.row], min(self.tenors))


def find_axes(sheet: Sheet, tenor_unit: str | None, renamed: dict[str, Tenor | None]) -> list[Axis]:
    """Return the line with the strongest claim, and any others that head tables of their own beside it."""
    sheet = without_numbered_headings(sheet)
    lines = []
    for down, cells in ((False, sheet), (True, sheet.transposed)):
        counts, units = cells.valued.sum(axis=0), unit_rows(cells)
        for row in range(min(len(cells.text), MAX_TITLE_LINES)):
            if axis := _axis(cells, down, row, units.get(row), counts > cells[row].valued, tenor_unit, renamed):
                lines.append(axis)
    if not lines:
        return []
    best = max(lines, key=_strength)
    if best.claim == Claim.BARE and _has_labels_elsewhere(best):
        return []
    if not best.down:
        lines += _later_headings(best, tenor_unit, renamed)
    return _tables(best, [axis for axis in lines if _is_another_table(axis, best)])


def _has_labels_elsewhere(axis: Axis) -> bool:
    """Return whether a line is headed as the tenors, and was not understood. Other numbers cannot stand in for it."""
    pillars = list(axis.tenors)
    for row in range(min(len(axis.cells.text), MAX_TITLE_LINES)):
        labels = axis.cells[row, pillars]
        is_headed = TENOR_HEADING.search(plain(heading_of(axis.cells[row], min(pillars))))
        if is_headed and labels.words.all() and not any(map(is_date, labels.text)):
            return True
    return False


def without_numbered_headings(sheet: Sheet) -> Sheet:
    """Return the sheet without headings that only count from 0, as those of a frame that has none do."""
    top = sheet[0]
    counts = top.numbers[1:]
    if len(sheet.text) > 1 and top.missing[0] and len(counts) and np.array_equal(counts, np.arange(len(counts))):
        return sheet[1:]
    return sheet


def _strength(axis: Axis) -> tuple[Claim, int, float, float]:
    """Return a rank: of equal claims, the longest line, then that with the roundest tenors and the shortest labels."""
    lengths = np.array([tenor.length for tenor in axis.tenors.values()])
    label = axis.cells.text[axis.row, min(axis.tenors)]
    return axis.claim, len(axis.tenors), _whole_share(lengths), -len(label) * (axis.claim == Claim.QUALIFIED)


def _whole_share(lengths: Array) -> float:
    months = lengths / UNITS["months"]
    return float((np.abs(months - months.round()) < _MONTH_ROUNDING).mean())


def _is_ordered(lengths: Array) -> bool:
    steps = np.diff(lengths)
    return bool((steps > 0).all() or (steps < 0).all())


def _axis(
    cells: Sheet,
    down: bool,
    row: int,
    unit_row: int | None,
    is_quoted: Array,
    tenor_unit: str | None,
    renamed: dict[str, Tenor | None],
) -> Axis | None:
    """Return one line as an axis of tenors, if it is one.

    `is_quoted` tells which columns have numbers in another row.
    """
    line = cells[row]
    labels = {int(column): line.text[column] for column in np.flatnonzero(line.words)}
    bare = np.flatnonzero((line.kinds == Kind.NUMBER) & (line.numbers >= 0))
    if unit_row is not None:  # a number whose unit is not understood is then no tenor
        labels |= {int(column): f"{line.numbers[column]:.12g} {cells.text[unit_row, column]}" for column in bare}
        bare = np.array([], int)
    spelled, passed_over = _spelled(line, labels, tenor_unit, renamed)
    bare = np.setdiff1d(bare, [*spelled, *passed_over])
    families = Counter(tenor.family for column, tenor in spelled.items() if is_quoted[column])
    spelled = {column: tenor for column, tenor in spelled.items() if tenor.family in families}

    quoted = [tenor for column, tenor in spelled.items() if is_quoted[column]]
    numbered = bare[is_quoted[bare]]
    claim = _spelled_claim(quoted, line.numbers[numbered])
    if unit_row is not None and quoted:  # even one, so that the others are refused by name
        claim = Claim.SPELLED
    if claim is None and len(numbered) > 1:
        claim = _bare_claim(cells, down, row, numbered, bool(quoted))
    if claim is None:
        return None
    tenors = spelled | {int(column): Tenor(float(line.numbers[column]), False) for column in bare}
    tenors = {column: tenors[column] for column in _span(tenors, is_quoted) if column in tenors}
    return Axis(cells, down, row, tenors, range(len(cells.text)), claim, unit_row, passed_over)


def _span(tenors: dict[int, Tenor], is_quoted: Array) -> range:
    """Return the columns from the first quoted tenor to the last, and any that adjoin. One further off is a title."""
    quoted = [column for column in tenors if is_quoted[column]]
    first, last = min(quoted), max(quoted)
    while first - 1 in tenors and tenors[first - 1].family == tenors[first].family:
        first -= 1
    while last + 1 in tenors and tenors[last + 1].family == tenors[last].family:
        last += 1
    return range(first, last + 1)


def _spelled(
    line: Sheet, labels: dict[int, str], tenor_unit: str | None, renamed: dict[str, Tenor | None]
) -> tuple[dict[int, Tenor], set[int]]:
    """Return the tenors, and the columns to leave out. A label that is `renamed` joins the line's usual family."""
    texts = [text.lower() for text in line.text] if renamed else []
    given = {column: renamed[text] for column, text in enumerate(texts) if text in renamed}
    tenors = read_labels({column: text for column, text in labels.items() if column not in given}, tenor_unit)
    usual = "".join(family for family, _ in Counter(tenor.family for tenor in tenors.values()).most_common(1))
    tenors |= {column: tenor._replace(family=usual) for column, tenor in given.items() if tenor}
    return tenors, {column for column, tenor in given.items() if tenor is None}


def _spelled_claim(tenors: list[Tenor], bare: Array) -> Claim | None:
    if len({tenor.length for tenor in tenors}) < 2 or (len(bare) > len(tenors) and _whole_share(bare) < 1):
        return None
    if not any(tenor.has_unit for tenor in tenors) and len({tenor.family for tenor in tenors}) == len(tenors):
        return None  # codes that only happen to end in a number, each the name of something else
    return Claim.SPELLED if sum(not tenor.family for tenor in tenors) > 1 else Claim.QUALIFIED


def _bare_claim(cells: Sheet, down: bool, row: int, columns: Array, has_spelled: bool) -> Claim | None:
    line = cells[row]
    lengths = line.numbers[columns]
    heading = plain(heading_of(line, columns[0]))
    is_of_quotes = bool(QUOTE_HEADING.search(heading))
    if len(set(lengths)) < 2 or COUNTER_HEADING.fullmatch(heading):
        return None
    if down and (is_of_quotes or _OF_AMOUNTS.search(heading)):
        return None
    is_ordered, is_long = _is_ordered(lengths), down and len(set(lengths)) < len(lengths)
    if is_ordered or is_long or _whole_share(lengths) == 1:
        if TENOR_HEADING.search(heading) and not is_of_quotes:
            return Claim.TENOR_HEADED
        if is_about_time(heading):
            return Claim.TIME_HEADED
    if not is_ordered:
        return None

    before = cells[:row, columns]
    if down and row and counts_lines(before.numbers[0]):  # a frame's index
        before = before[1:]
    if before.numeric.any():
        return None
    over = before[-1:]
    has_headings = over.words.sum() >= len(columns) / 2 and len(set(over.text.flat)) > 1
    # Across, the heading may stand on the line above. Down, it may be the first of several lines.
    earlier = [*line.text[: columns[0]], *([] if down or has_headings or not row else cells.text[row - 1])]
    if any(is_about_time(plain(text)) for text in earlier) and not has_headings:
        return Claim.TIME_HEADED
    is_an_index = not has_spelled and lengths[0] == 0 and counts_lines(lengths)
    return Claim.BARE if _whole_share(lengths) > _WHOLE_SHARE and not has_headings and not is_an_index else None


def measures(numbers: Array, years: Array) -> str | None:
    """Return the unit in which these numbers are about these times, if there is one."""
    for unit, size in UNITS.items():
        if np.allclose(numbers * size, years, rtol=_DAY_COUNT_SLACK, atol=_SPOT_LAG):
            return unit
    return None


def _later_headings(best: Axis, tenor_unit: str | None, renamed: dict[str, Tenor | None]) -> list[Axis]:
    """Return the lines where the headings stand again, however far down, as in files that were joined end to end."""
    cells = best.cells
    counts = cells.valued.sum(axis=0)
    rows = np.flatnonzero(cells[:, list(best.tenors)].words.sum(axis=1) > 1)
    found = (_axis(cells, False, row, None, counts > 0, tenor_unit, renamed) for row in rows[rows >= MAX_TITLE_LINES])
    return [axis for axis in found if axis]


def _is_another_table(axis: Axis, best: Axis) -> bool:
    """Return whether a line has other tenors than the best, and does not only spell them again."""
    if axis.down != best.down or axis is best:
        return False
    if axis.claim not in (best.claim, Claim.SPELLED) and (not axis.heading or axis.heading != best.heading):
        is_set_apart = not any(axis.cells.text[axis.row - 1])
        if not (axis.claim == Claim.TENOR_HEADED and is_set_apart):
            return False
    if axis.claim <= Claim.TIME_HEADED and axis.heading != best.heading:
        return False
    common = [column for column in axis.tenors if column in best.tenors]
    own, others = (np.array([line.tenors[column].length for column in common]) for line in (axis, best))
    return not common or not (measures(own, others) or measures(others, own))


def _tables(best: Axis, others: list[Axis]) -> list[Axis]:
    """Return the lines of tenors, each with the rows up to the next."""
    axes = sorted([best, *others], key=lambda axis: axis.row)
    ends = [*(axis.row for axis in axes[1:]), len(best.cells.text)]
    starts = [0, *ends[:-1]]
    tables = [replace(axis, rows=range(start, end)) for axis, start, end in zip(axes, starts, ends, strict=True)]
    for axis, following in itertools.pairwise(tables):
        rows = [row for row in axis.rows if row != axis.row]
        if not axis.cells[rows][:, list(axis.tenors)].valued.any():
            first, second = (line.cells.named((line.row, min(line.tenors))) for line in (axis, following))
            raise ValueError(
                f"two lines of tenors stand together, at {first} and {second}, as the starts and ends of forward "
                "rates do; pass cells= with one of them, if the rates run from today"
            )
    return tables
