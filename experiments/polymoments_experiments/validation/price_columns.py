"""Which column of a table of prices holds what, and in which unit. None is passed over without a note."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from polymoments.support import Sheet

from .price_headings import CONTRACT, HARMLESS, TIME, VALUE, Heading, read_heading, titled

Option = TypeVar("Option")

# With no unit given, bond prices that all lie between these are per 100, and yields that mostly reach 1 are percent.
_PER_HUNDRED = (5, 500)
_LARGEST_DECIMAL_YIELD = 1


class Wanted(NamedTuple):
    """What the caller knows. `quantities` are those that the table may hold, with the usual one first."""

    states: tuple[str, ...]
    quantities: Sequence[str]
    has_times: bool
    has_ratings: bool
    unit: str | None = None
    frequency: int | None = None


class Columns(NamedTuple):
    """`places` and `headings` are by role. `unit` is that of the values."""

    places: Mapping[str | int, int]
    headings: Mapping[str | int, Heading]
    quantity: str
    frequency: int | None
    unit: str


def is_heading_line(texts: Sequence[str], wanted: Wanted) -> bool:
    roles = {heading.role for text in texts if (heading := read_heading(text, wanted.states))}
    return VALUE in roles and (TIME in roles or not wanted.has_times)


def columns_of(texts: Sequence[str], body: Sheet, titles: Sequence[str], wanted: Wanted, notes: list[str]) -> Columns:
    """`texts` are the headings, `body` the rows under them, and `titles` the lines above them, nearest first."""
    understood = {place: heading for place, text in enumerate(texts) if (heading := read_heading(text, wanted.states))}
    places = _places(texts, understood, wanted)
    headings = {role: titled(understood[place], titles) for role, place in places.items()}
    for role, heading in headings.items():
        if heading.unclear:
            raise ValueError(f"prices has the heading {texts[places[role]]!r}, whose unit is not understood")

    given = [name for axis, name in enumerate(wanted.states) if axis in places]
    if given and len(given) < len(wanted.states):
        raise ValueError(f"prices has columns for {', '.join(given)}, but needs all of {', '.join(wanted.states)}")
    for place, text in enumerate(texts):
        if place not in places.values() and not body[:, place].missing.all():
            _pass_over(text, body[:, place], understood.get(place), wanted, bool(given), notes)

    value, text = headings[VALUE], texts[places[VALUE]]
    quantity = next((name for name in wanted.quantities if name == value.quantity), wanted.quantities[0])
    unit = _agreed("unit", wanted.unit, value.unit, text) or _unit_by_size(body[:, places[VALUE]], quantity, notes)
    frequency = _agreed("frequency", wanted.frequency, value.frequency, text)
    return Columns(places, headings, quantity, frequency or None, unit)


def _places(texts: Sequence[str], understood: Mapping[int, Heading], wanted: Wanted) -> dict[str | int, int]:
    roles: list[str | int] = [*range(len(wanted.states)), TIME if wanted.has_times else CONTRACT]
    if wanted.has_ratings:
        roles += ["from", "to"]
    candidates = {role: [place for place, heading in understood.items() if heading.role == role] for role in roles}
    if not wanted.has_times and not candidates[CONTRACT]:  # as a book names its bonds
        candidates[CONTRACT] = [place for place, text in enumerate(texts) if text.lower() == "id"]
    candidates[VALUE] = _value_places(texts, understood, wanted)
    for role, places in candidates.items():
        if isinstance(role, int):  # a state's own name is surer than any other for it
            places[:] = [place for place in places if texts[place] == wanted.states[role]] or places
        if len(places) > 1:
            raise ValueError(f"prices has several columns that may be meant: {[texts[p] for p in places]}; keep one")
    return {role: places[0] for role, places in candidates.items() if places}


def _value_places(texts: Sequence[str], understood: Mapping[int, Heading], wanted: Wanted) -> list[int]:
    """Return the columns of the first wanted quantity in the table. With ratings, "price" says no more than "value"."""
    values = {place: heading.quantity for place, heading in understood.items() if heading.role == VALUE}
    unspecific = (None, "price") if wanted.has_ratings else (None,)
    usual, *others = wanted.quantities
    for kinds in [(usual, *unspecific), *((other,) for other in others)]:
        if places := [place for place, quantity in values.items() if quantity in kinds]:
            return places
    found = ", ".join(repr(texts[place]) for place in values)
    raise ValueError(f"prices has {found}, but what is to be judged is {' or '.join(wanted.quantities)}")


def _pass_over(
    text: str, cells: Sheet, heading: Heading | None, wanted: Wanted, has_states: bool, notes: list[str]
) -> None:
    """Refuse a column that could change what the rows mean, and note any other."""
    numbers = cells.numbers[cells.numeric]
    if not text and len(numbers) and np.array_equal(numbers, np.unique(numbers.round().clip(0))):
        notes.append("a column with no heading was taken for a frame's index, and was not read")
        return
    if text.lower() in ("unit", "units"):
        raise ValueError(f"prices has the column {text!r}; put each unit in its heading, as in 'time (months)'")
    is_known = heading is not None and (heading.role == HARMLESS or "rate" not in text.lower())
    if len(numbers) and not wanted.states and not is_known:
        raise ValueError(f"prices has numbers under {text!r}, which may be states; then pass no other state")
    if len(numbers) and not has_states and not is_known:
        raise ValueError(
            f"prices has numbers under {text!r}, which may be the state; "
            f"head that column {' or '.join(map(repr, wanted.states))} if it is, or else remove it"
        )
    notes.append(f"the column {text!r} was not read")


def _agreed(name: str, asked: Option | None, headed: Option | None, text: str) -> Option | None:
    if asked is not None and headed is not None and asked != headed:
        raise ValueError(f"{name}={asked!r} contradicts the heading {text!r}, or a title above it")
    return headed if asked is None else asked


def _unit_by_size(cells: Sheet, quantity: str, notes: list[str]) -> str:
    sizes = np.abs(cells.numbers[cells.numeric & ~cells.percent_signs])
    if not len(sizes):
        return "decimal"
    if quantity == "price" and _PER_HUNDRED[0] < sizes.min() and sizes.max() < _PER_HUNDRED[1]:
        notes.append(f"prices were read as per 100, since all are above {_PER_HUNDRED[0]}; unit='decimal' says not")
        return "percent"
    if quantity == "yield" and np.median(sizes) >= _LARGEST_DECIMAL_YIELD:
        notes.append("yields were read as percent, since most reach 1; unit='decimal' or unit='bp' says not")
        return "percent"
    return "decimal"
