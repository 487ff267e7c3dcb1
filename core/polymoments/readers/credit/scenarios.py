"""Paths of the economy with their weights: scenarios down and years across, the reverse, or a line for each state."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ...arrays import Array
from ...market import MAX_PATH_LENGTH, MAX_SCENARIOS, Scenarios
from ..labels.credit_headings import SCENARIO_TERMS
from ..labels.headings import checked_columns, places_of, terms_named, top_lines
from ..tables.sheets import Missing, Page, Sheet, only_page, read_table, shown
from ..tables.sources import Source
from ..tables.tenors import whole_tenor
from .records import Records, find_records, repeats

# Rounded weights, such as three of 33%, miss their total by up to this share.
_WEIGHT_ROUNDING = 0.0101
# A number of years from this on is a calendar year.
_FIRST_CALENDAR_YEAR = 1900
_YEAR = re.compile(r"(?:(?:year|yr|y|t|fy)[\s_]*\+?\s*)?(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_ACROSS = {
    "scenario": (*SCENARIO_TERMS["scenario"], *SCENARIO_TERMS["year"]),  # a corner may name either axis
    "weight": SCENARIO_TERMS["weight"],
}


def read_scenarios(
    path: Source,
    *,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> Scenarios:
    """Return up to 100 paths of a one-factor model's state, with their weights.

    The table has a line for each scenario, with its name, its weight and a column for each year; or that transposed;
    or the columns scenario, weight, year and state. Years count from today. Calendar years must follow each other,
    and the first is taken for the coming one. Weights are decimals or percent.
    columns: in the last layout, the term under a heading that is not understood, or None to leave that column out.
    The sources and the other options are those of `read_curve`.
    """
    given = checked_columns(columns, SCENARIO_TERMS)
    pages = read_table(path, sheet, decimal, cells, missing)
    if records := find_records(pages, SCENARIO_TERMS, ["year", "state"], given, "year", "scenarios"):
        names, weights, years, states = _by_line(records)
    elif not given and (holder := only_page(pages, _matrix, "scenarios")):
        _, records = holder
        names, weights, years, states = _by_scenario(records)
    else:
        raise ValueError(
            "no scenarios were found. Head the columns scenario, weight, 1, 2, 3 and so on, or else scenario, weight, "
            "year and state"
        )

    notes = [f"read the paths {', '.join(map(shown, names))}, of up to {len(years)} states"]
    paths = {}
    for name, own in zip(names, states, strict=True):
        length = int(np.isfinite(own).sum())
        if not length or np.isnan(own[:length]).any():
            raise ValueError(f"the path {shown(name)} has no state for year {years[np.isnan(own).argmax()]:g}")
        paths[name] = own[:length]
    longest = max(map(len, paths.values()))
    scenarios = Scenarios(paths, _shares(weights, names, notes), _times(years, notes)[:longest])
    scenarios.notes = notes + records.skipped()
    return scenarios


def _by_line(records: Records) -> tuple[list[str], Array, Array, Array]:
    """Return the names, the weights, the years in order, and the states (scenario, year), with NaN for gaps."""
    labels = records.labels("scenario") if "scenario" in records.places else ["path"] * len(records)
    names = list(dict.fromkeys(labels))
    years, columns = np.unique(records.meanings("year", _year_of), return_inverse=True)
    _require_few(len(names), len(years))
    rows = np.array([names.index(label) for label in labels])
    records.refuse(repeats(rows * len(years) + columns), "year", "is a year that its scenario already has")
    states = np.full((len(names), len(years)), np.nan)
    states[rows, columns] = records.numbers("state")

    stated = _weights(records, may_be_blank=True)
    is_stated = ~np.isnan(stated)
    weighted, firsts = np.unique(rows[is_stated], return_index=True)
    weights = np.full(len(names), np.nan)
    weights[weighted] = stated[is_stated][firsts]
    records.refuse(is_stated & (stated != weights[rows]), "weight", "differs from its scenario's first weight")
    return names, weights, years, states


def _by_scenario(records: Records) -> tuple[list[str], Array, Array, Array]:
    """Return the names, weights, years and states (scenario, year) of a table with a column for each year."""
    terms = [term for term in records.places if term not in _ACROSS]
    _require_few(len(records), len(terms))
    names = records.labels("scenario")
    records.refuse(repeats(np.array(names)), "scenario", "is the name of another scenario")
    years = np.array([_year_of(records.heading(term)) for term in terms])
    if repeats(years).any():
        raise ValueError(f"the year {years[repeats(years)][0]:g} stands twice; leave one out with cells=")
    states = np.transpose([records.numbers(term, may_be_blank=True) for term in terms])
    order = years.argsort()
    return names, _weights(records, may_be_blank=False), years[order], states[:, order]


def _matrix(page: Page) -> Records | None:
    """Return a table with a line for each scenario, which may be the page transposed."""
    for cells in (page.cells, page.cells.transposed):
        for top in top_lines(cells):
            headings = cells[top]
            if not terms_named(headings, _ACROSS, {}) or not (years := _years_among(headings)):
                continue
            places = places_of(headings, _ACROSS, {})
            if "scenario" not in places:
                places["scenario"] = min(*years, *places.values()) - 1
            if places["scenario"] >= 0 and cells[top + 1 :].words[:, places["scenario"]].any():
                _require_no_other_numbers(headings, cells[top + 1 :], places["scenario"], {*years, *places.values()})
                places |= {f"column {place}": place for place in years}
                return Records.under(page, headings, cells[top + 1 :], places, "scenario")
    return None


def _require_no_other_numbers(headings: Sheet, below: Sheet, names: int, read: set[int]) -> None:
    """Refuse numbers after the names under a heading that is not understood, since they may be a year of the paths."""
    for place in range(names, np.flatnonzero(~headings.missing).max() + 1):
        if place not in read and below.numeric[:, place].any():
            raise ValueError(f"{headings.named(place)} is not a year; pass cells= to leave its numbers out")


def _years_among(headings: Sheet) -> list[int]:
    return [place for place, text in enumerate(headings.text) if _YEAR.fullmatch(text) or whole_tenor(text)]


def _year_of(text: str) -> float:
    if match := _YEAR.fullmatch(text):
        return float(match[1].replace(",", "."))
    tenor = whole_tenor(text)
    if tenor is None or not tenor.has_unit:
        raise ValueError("is not a number of years")
    return tenor.length


def _times(years: Array, notes: list[str]) -> Array:
    if years[0] == 0:
        raise ValueError("year 0 is today, and a path has the state in each coming year; leave it out with cells=")
    if years[0] < _FIRST_CALENDAR_YEAR:
        return years
    if (np.diff(years) != 1).any():
        raise ValueError(
            f"calendar years must follow each other, but {years[np.diff(years).argmax()] + 1:g} is lacking"
        )
    notes.append(f"{years[0]:g} is taken for the year that begins today")
    return years - years[0] + 1


def _weights(records: Records, may_be_blank: bool) -> Array:
    if "weight" not in records.places:
        return np.full(len(records), np.nan)
    weights = records.numbers("weight", may_be_blank, may_show_unit=True)
    records.refuse(weights < 0, "weight", "is below 0")
    return np.where(records["weight"].percent_signs, weights / 100, weights)


def _shares(weights: Array, names: list[str], notes: list[str]) -> Array:
    if len(names) == 1 and np.isnan(weights[0]):
        return np.ones(1)
    if np.isnan(weights).any():
        raise ValueError(f"the path {shown(names[np.isnan(weights).argmax()])} has no weight; head a column 'weight'")
    total = weights.sum()
    miss = min(abs(total / whole - 1) for whole in (1, 100))
    if miss > _WEIGHT_ROUNDING:
        raise ValueError(f"the weights sum to {total:g}, and must sum to 1 or 100")
    if not np.isclose(miss, 0):
        notes.append(f"scaled the weights, which sum to {total:g}")
    return weights / total


def _require_few(scenarios: int, years: int) -> None:
    if scenarios > MAX_SCENARIOS or years > MAX_PATH_LENGTH:
        raise ValueError(
            f"there are {scenarios:,} paths of {years:,} states; the limits are {MAX_SCENARIOS} and {MAX_PATH_LENGTH}"
        )
