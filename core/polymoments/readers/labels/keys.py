"""Which columns of a long table tell its curves, series or matrices apart."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence

from ...arrays import Array
from .evidence import plain

_NAMING = re.compile(r"curve|currency|ccy|country|area|rating|scenario|issuer|^key$|series|segment")
# These vary from one observation to the next, within one series.
_PASSING = re.compile(r"status|flag|conf|comment|note|remark|update")

Texts = Sequence[str] | Array


def telling_apart(entries: Sequence[Hashable], columns: Mapping[int, tuple[str, Texts]]) -> list[int]:
    """Return the columns that keep `entries` from repeating, and any more that name things."""
    headings = {index: plain(heading) for index, (heading, _) in columns.items()}
    texts = {index: own for index, (_, own) in columns.items() if not _PASSING.search(headings[index])}
    sizes = {index: len(set(own)) for index, own in texts.items()}
    usable = [index for index, size in sizes.items() if 1 < size <= len(entries) / 2]
    usable.sort(key=lambda index: (sizes[index], len(texts[index][0])))

    def distinct(indices: list[int], *more: Sequence[Hashable]) -> int:
        return len(set(zip(*more, *(texts[index] for index in indices), strict=True)))

    chosen: list[int] = []
    while usable and distinct(chosen, entries) < len(entries):
        best = max(usable, key=lambda index: distinct([*chosen, index], entries))
        if distinct([*chosen, best], entries) == distinct(chosen, entries):
            break
        chosen.append(best)
    for index in usable:
        if _NAMING.search(headings[index]) and distinct([*chosen, index]) > distinct(chosen):
            chosen.append(index)
    return sorted(chosen)


def grouped(places: Iterable[int], keys: Iterable[Iterable[str]]) -> dict[tuple[str, ...], list[int]]:
    groups: dict[tuple[str, ...], list[int]] = {}
    for place, key in zip(places, keys, strict=True):
        groups.setdefault(tuple(key), []).append(place)
    return groups
