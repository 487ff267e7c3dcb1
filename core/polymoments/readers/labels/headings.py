"""Which column holds which term, in a table that has a line of headings and a row for each record."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from ... import checks
from ..tables.sheets import Sheet, column_of, listing, shown
from .evidence import plain

# For each term, patterns for its heading in plain words. A later pattern counts only if no heading fits an earlier one.
Terms = Mapping[str, Sequence[str]]
# The user's term, or None, for some of the headings.
Given = Mapping[str, str | None]

# The headings are sought within this many lines.
_MOST_TITLE_LINES = 60
SUMMARY = re.compile(r"(grand |sub ?|portfolio |weighted )?(totals?|sum|average|avg|mean|count)\b", re.IGNORECASE)
# Words about a column's unit or format, which do not say what it holds.
_ASIDE = re.compile(
    r"%|(?<![a-z])(in )?(pct|percent|per cent|bps?|decimals?|per 100|of par|of face|p a|per year(?=\))|calendar days"
    r"|(yyyy|dd|mm)\W?(mmm?|dd)\W?(dd|yyyy|yy))(?![a-z])"
)
_MONTH_FIRST, _DAY_FIRST = re.compile(r"mm\W?dd\W?yy", re.IGNORECASE), re.compile(r"dd\W?mm\W?yy", re.IGNORECASE)


def top_lines(cells: Sheet) -> range:
    """Return the lines among which a table's headings are sought."""
    return range(min(len(cells.text), _MOST_TITLE_LINES))


def places_of(headings: Sheet, terms: Terms, given: Given) -> dict[str, int]:
    """Return the place of each term that a line of headings has. Of several ids, the first is taken."""
    words = [words_of(text) for text in headings.text]
    chosen = given_places(headings, given)
    read = {term: place for place, term in chosen.items() if term is not None}
    free = [place for place in range(len(words)) if place not in chosen]
    for term in [term for term in terms if term not in read]:
        places = _matching(terms[term], words, free)
        if len(places) > 1 and term != "id":
            names = " and ".join(f"{column_of(headings.places[own])} ({shown(headings.text[own])})" for own in places)
            raise ValueError(f"the columns {names} could each be the {term}; leave one out with columns= or cells=")
        if places:
            read[term] = places[0]
    return read


def terms_named(line: Sheet, terms: Terms, given: Given) -> set[str]:
    """Return the terms that a line would give if it were the headings."""
    words = [words_of(text) for text in line.text[line.words]]
    named = {term for term, patterns in terms.items() if _matching(patterns, words, range(len(words)))}
    return named | {term for heading, term in given.items() if term is not None and heading in line.text}


def checked_columns(columns: Given | None, terms: Terms) -> dict[str, str | None]:
    given = checks.mapping("columns", columns)
    for heading, term in given.items():
        if term is not None:
            checks.choice(f"the term of the column {checks.shown(heading)}", term, terms)
    named = [term for term in given.values() if term is not None]
    if len(set(named)) < len(named):
        raise ValueError(f"columns gives one term to several headings: {checks.shown(given)}")
    return given


def given_places(headings: Sheet, given: Given) -> dict[int, str | None]:
    texts = headings.text.tolist()
    for heading in given:
        if texts.count(heading) != 1:
            known = listing(list(filter(None, texts)))
            raise ValueError(f"columns names {checks.shown(heading)}, which must be just one of the headings {known}")
    return {texts.index(heading): term for heading, term in given.items()}


def words_of(heading: str) -> str:
    words = re.findall(r"[^\W_]+", _ASIDE.sub(" ", plain(heading).replace("p.a.", "p a")))
    return " ".join("date" if word == "dt" else word for word in words)


def day_first_in(headings: str) -> bool | None:
    """Return whether the headings say that the day comes first, or None if they do not say."""
    is_day, is_month = bool(_DAY_FIRST.search(headings)), bool(_MONTH_FIRST.search(headings))
    return is_day if is_day != is_month else None


def _matching(patterns: Sequence[str], words: list[str], among: Iterable[int]) -> list[int]:
    for pattern in patterns:
        squeezed = pattern.replace(" ?", "").replace(" ", "")
        if places := [place for place in among if re.fullmatch(squeezed, words[place].replace(" ", ""))]:
            return places
    return []
