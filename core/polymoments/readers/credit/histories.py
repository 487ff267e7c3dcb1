"""Rating histories: an id, a date and a rating on each line."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence

import numpy as np

from ... import checks
from ...arrays import Array
from ...market import (
    Day,
    RatingHistories,
    Spells,
    is_default,
    is_withdrawn,
    key_of,
    place_of,
    read_day,
    scale_order,
    scale_rank,
)
from ..labels.credit_headings import HISTORY_TERMS
from ..labels.headings import checked_columns
from ..tables.sheets import Missing, listing, read_table
from ..tables.sources import Source
from .records import Records, find_records, missing_headings

# The intervals of a duration estimate take two matrix exponentials for each rate.
MAX_HISTORY_RATINGS = 50
# A date in no year of this range is a slip, or a code such as 9999-12-31, and would stretch the window.
_FIRST_YEAR, _YEARS_AHEAD = 1900, 100
# So is a last date that is this many years after every other.
_STRAY_YEARS = 5


def read_rating_histories(
    path: Source,
    *,
    start: Day | None = None,
    end: Day | None = None,
    ratings: Sequence[str] | None = None,
    default: str | None = None,
    withdrawn: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> RatingHistories:
    """Return the histories in a file with an id, a date and a rating on each line. `.table()` estimates migration.

    A rating holds until the obligor's next line, or else until `end`. A withdrawal or a default ends a history, and a
    later rating begins a new one.
    start, end: the window in which ratings were observed. By default it runs from the first date to the last.
    ratings: the labels, best first and without default, if they are on no known scale and are not numbers.
    default, withdrawn: the labels for those, beside the usual ones such as D and NR.
    columns: the term under a heading that is not understood, or None to leave that column out.
    The sources and the other options are those of `read_curve`.
    """
    given = checked_columns(columns, HISTORY_TERMS)
    pages = read_table(path, sheet, decimal, cells, missing)
    records = find_records(pages, HISTORY_TERMS, HISTORY_TERMS, given, "date", "rating histories")
    if records is None:
        raise missing_headings(pages, HISTORY_TERMS, list(HISTORY_TERMS), given)

    _, obligors = np.unique(records.labels("id"), return_inverse=True)
    this_year = datetime.date.today().year
    dates = records.dates("date", dayfirst, this_year + 1)
    years = np.array([date.year for date in dates])
    records.refuse((years < _FIRST_YEAR) | (years > this_year + _YEARS_AHEAD), "date", "is in no likely year")
    days = np.array([date.toordinal() for date in dates])
    first = min(dates) if start is None else read_day("start", start)
    last = max(dates) if end is None else read_day("end", end)
    if first >= last:
        raise ValueError(f"the window from {first} to {last} is empty; pass a later end=")
    if end is None and len(years) > 1:
        _require_no_stray_end(records, years)

    labels, codes = _coded(records, ratings, default, withdrawn)
    notes = [
        f"read {len(records):,} ratings of {obligors.max() + 1:,} obligors, with {records.sources}",
        f"the window runs from {first} to {last}, and a last rating holds until its end; pass end= for another day",
    ]
    spells = Spells.of(obligors, days, codes, len(labels) - 1, notes)
    return RatingHistories(labels, first, last, notes + records.skipped(), spells)


def _require_no_stray_end(records: Records, years: Array) -> None:
    """Refuse a last date that stands alone, since every other obligor would be taken to survive until then."""
    before_last, last = np.sort(years)[-2:]
    if last - before_last >= _STRAY_YEARS:
        records.refuse(years == last, "date", "is years after every other date; correct it, or pass end=")


def _coded(
    records: Records, ratings: Sequence[str] | None, default: str | None, withdrawn: str | None
) -> tuple[list[str], Array]:
    """Return the ratings, best first and default last, and each row's place among them. A withdrawal is one further."""
    labels = records.labels("rating")
    distinct = list(dict.fromkeys(labels))
    if ratings is not None and (isinstance(ratings, str) or not checks.is_list(ratings)):
        raise ValueError(f"ratings must be a list of labels, got {checks.shown(ratings)}")
    listed = [] if ratings is None else [str(rating) for rating in ratings]

    def means(label: str, given: str | None) -> bool:
        return given is not None and place_of(label, [str(given)]) == 0

    if withdrawn is not None and not any(means(label, withdrawn) for label in distinct):
        raise ValueError(f"withdrawn={withdrawn!r} is none of the ratings {listing(distinct)}")
    lost = {label for label in distinct if means(label, withdrawn) or (is_withdrawn(label) and label not in listed)}
    is_a_grade = any((scale_rank(label) or (0, 0)) > (scale_rank("D-") or (0, 0)) for label in distinct)  # as E is
    usual = [label for label in distinct if is_default(label) and not (is_a_grade and key_of(label) == "d")]
    failed = [label for label in distinct if means(label, default)]
    failed += [label for label in usual if label not in listed and label not in failed]
    if not failed and (default is None or not is_default(str(default))):
        raise ValueError(
            f"none of the ratings {listing(distinct)} is default; pass default= its label, and withdrawn= any that "
            "means a withdrawal. If no obligor defaulted, pass default='D'"
        )

    live = [label for label in distinct if label not in lost and label not in failed]
    ordered = [rating for rating in listed if rating not in failed and rating not in lost] or _best_first(records, live)
    checks.integer("the number of ratings, without default,", len(ordered), 1, MAX_HISTORY_RATINGS)
    places = {label: place_of(label, ordered) for label in live}
    places |= dict.fromkeys(failed, len(ordered)) | dict.fromkeys(lost, len(ordered) + 1)
    codes = [places[label] for label in labels]
    records.refuse(np.array([code is None for code in codes]), "rating", f"is not one of {listing(ordered)}")
    return [*ordered, failed[0] if failed else str(default)], np.array(codes)


def _best_first(records: Records, labels: list[str]) -> list[str]:
    """Return the labels in the order of the agencies' scale or of their numbers. Spellings of one rating are merged."""
    if all(label.isdecimal() for label in labels):
        return sorted(labels, key=int)
    merged = list({key_of(label): label for label in reversed(labels)}.values())
    order = scale_order(merged)
    if order is None or len(set(map(scale_rank, merged))) < len(merged):
        unknown = [label for label in labels if scale_rank(label) is None]
        advice = "pass ratings= all the labels, best first, or withdrawn= if one means a withdrawal"
        records.refuse(np.isin(records.labels("rating"), unknown[:1]), "rating", f"is on no known scale; {advice}")
        raise ValueError(f"the ratings {listing(merged)} are on more than one scale; {advice}")
    return [merged[place] for place in order]
