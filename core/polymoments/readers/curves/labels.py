"""Which labels belong to one curve, and whether any that were not understood may be its pillars."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ..labels.captions import MAX_TITLE_LINES
from ..labels.dates import dates_in
from ..labels.evidence import plain
from ..labels.line_headings import heading_of
from ..labels.observations import is_summary
from ..tables.sheets import Sheet, shown
from ..tables.tenors import UNITS, Tenor, read_tenor, spans, whole_tenor
from .tables import Table

# A curve is often built from several of these, each over its own stretch of tenors.
_INSTRUMENT = re.compile(
    r"(?:depo(?:sit)?|cash|mm|money|market|libor|euribor|t-?bill|bill|t-?note|note|t-?bond|bond|swap|irs|ois|treasury"
    r"|rate|yield)s?"
)
_FORWARD_START = re.compile(r"\d+ ?[ymw]? ?(?:x|×|into|/)? ?\d+ ?[ymw]?")
_START_HEADING = re.compile(
    r"(?:(?:forward |fwd |accrual |period )?(?:start(?:ing|s)?|begin(?:ning|s)?)|effective|from)"
    r"(?: ?(?:date|dt|day|time|term|tenor))?(?: ?\(\w+\))?"
)
_FORWARD_INSTRUMENT = re.compile(r"(?<![a-z])(?:fras?|fut|futures?)(?![a-z])")
# Where a word ends and an abbreviation begins, as in TermFRA, or the other way round, as in IRFuture.
_CASE_CHANGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
# Starts that lie further apart than this, in days, differ by more than a spot lag.
_SPOT_DAYS = 7


def families(tenors: Mapping[int, Tenor], is_a_list: bool) -> dict[str, list[int]]:
    """Return the columns of each curve, by the rest of their labels. A label that stands alone makes no curve."""
    found: dict[str, list[int]] = {}
    for column, tenor in tenors.items():
        found.setdefault(tenor.family, []).append(column)
    if len(found) > 1 and (is_a_list or "" not in found) and _are_stretches(found, tenors):
        return {"": list(tenors)}
    return {family: columns for family, columns in found.items() if len(columns) > 1 or len(tenors) == 1}


def _are_stretches(found: Mapping[str, list[int]], tenors: Mapping[int, Tenor]) -> bool:
    """Return whether the families differ only by instrument, and each ends before the next begins."""
    words = [set(re.split("[ _]", family)) for family in found]
    differing = set.union(*words) - set.intersection(*words) - {""}
    lengths = sorted(sorted(tenors[column].length for column in columns) for columns in found.values())
    follow = all(first[-1] < second[0] for first, second in itertools.pairwise(lengths))
    return follow and all(map(_INSTRUMENT.fullmatch, differing))


def require_every_pillar(table: Table, rows: Sequence[int], columns: Sequence[int], others: set[int]) -> None:
    """Refuse a label that may be one of this curve's, and has a number. `others` are the columns of other curves."""
    axis = table.axis
    has_number = axis.cells[list(rows)].valued_columns
    first, last = min(columns), max(columns)
    start = first - _adjoining(has_number[:first][::-1])
    stop = last + _adjoining(has_number[last + 1 :])
    own = [axis.tenors[column] for column in columns]
    doubtful = sorted(set(np.flatnonzero(has_number).tolist()) - {*columns, *others, *axis.passed_over})
    for column in doubtful:
        label = axis.cells.text[axis.row, column]
        is_near = start <= column <= stop
        if (is_near or spans(label.lower())) and _may_be_a_pillar(label, own, first < column < last, table.is_a_list):
            cause = "starts forward, and a curve needs rates from today"
            if not _FORWARD_START.fullmatch(label.lower()):
                cause = "has a number, and is not understood as a tenor of this curve"
            if axis.unit_row is not None:
                cause = f"has the unit {axis.cells.named((axis.unit_row, column))}, which is not understood"
            raise ValueError(
                f"the label {axis.cells.named((axis.row, column))} {cause}; "
                "pass tenors= with its tenor, or with - to leave it out"
            )


def _adjoining(flags: Array) -> int:
    return sum(1 for _ in itertools.takewhile(bool, flags))


def _may_be_a_pillar(label: str, own: Sequence[Tenor], is_between: bool, is_a_list: bool) -> bool:
    if is_summary(label):
        return False
    if other := read_tenor(label):
        if other.family == own[0].family:
            return True
        is_new = other.length not in {tenor.length for tenor in own} or not other.has_unit
        return is_new and (is_a_list or (is_between and other.has_unit))
    if re.search(r"\d", label):
        return is_a_list or label[0].isdigit() or bool(spans(label.lower()))
    return is_between and (is_a_list or not label)


def require_no_later_start(table: Table, columns: list[int]) -> None:
    """Refuse pillars that start forward, as a line of starts or of instruments beside them may show."""
    axis = table.axis
    for words in table.column_words:
        texts = [words.texts[column] for column in columns]
        forward = [text for text in texts if _FORWARD_INSTRUMENT.search(plain(_CASE_CHANGE.sub(" ", text)))]
        if 0 < len(forward) < len(texts):  # on every line, FRA may be France
            raise ValueError(
                f"the instrument {shown(forward[0])} starts forward, and a curve needs rates from today; "
                "pass cells= without such lines, or without that column if the rates do run from today"
            )
    for row in axis.rows[:MAX_TITLE_LINES]:
        heading = heading_of(axis.cells[row], min(axis.tenors))
        is_of_starts = row not in (axis.row, *table.row_dates) and _START_HEADING.fullmatch(plain(heading))
        if is_of_starts and _starts_later(axis.cells[row, columns], table):
            raise ValueError(
                f"the starts under {heading!r} make these forward rates, and a curve needs rates from today; "
                "pass cells= without them if the rates do run from today"
            )


def _starts_later(starts: Sheet, table: Table) -> bool:
    spread = []
    for dayfirst in (True, False):  # in doubt, the order that puts them closer
        try:
            days = [day for day in dates_in(starts, "date", dayfirst) if day]
        except ValueError:
            continue
        if days:
            spread.append((max(days) - (table.axis.origin or min(days))).days)
    if spread:
        return min(spread) > _SPOT_DAYS
    tenors = [tenor for text in starts.text[starts.words] if (tenor := whole_tenor(text))]
    longest = max((tenor.length for tenor in tenors), default=0)
    return len(set(starts.numbers[starts.numeric])) > 1 or longest > _SPOT_DAYS * UNITS["days"]
