"""Contracts as TOML. A file holds a version, and a `[[contract]]` table of terms for each."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ... import checks
from ...instruments import MAX_DATES, Bond, Cap, Contract, Swaption
from ...market import MAX_FREQUENCY
from ...storage import FilePath, read_text

VERSION = 1
_MAX_BYTES = 5_000_000
# A schedule is short to write and long to hold, so the contracts of a file have limits of their own.
_MOST_CONTRACTS, _MOST_DATES = 10_000, 6_000_000
_TYPES: dict[str, Callable[..., Contract]] = {"Swaption": Swaption, "Cap": Cap, "Bond": Bond}
_TIMES = ("times", "exercise")
# The terms that are amounts by time, and what a schedule of each calls its one amount.
_AMOUNTS = {"coupons": "amount", "calls": "price", "puts": "price"}
_SCHEDULE = ("first", "last", "frequency")
# From `first` to `last` must be a whole number of periods, to within this many years: about an hour.
_SCHEDULE_ROUNDING = 1e-4


def read_contracts(path: FilePath) -> dict[str, Contract]:
    """Return the contracts of a TOML file of at most 5 MB, by name. One with no name goes by its number, from 1."""
    import tomllib

    text = read_text(path, _MAX_BYTES)
    try:
        return _contracts(tomllib.loads(text))
    except (ValueError, RecursionError) as failure:
        raise ValueError(f"{path}: {failure}") from None


def _contracts(document: Mapping[str, object]) -> dict[str, Contract]:
    checks.version(document.get("version"), VERSION, "contract files")
    tables = document.get("contract")
    if isinstance(tables, dict):
        tables = [tables]
    if not isinstance(tables, list) or not tables:
        raise ValueError("the file has no [[contract]] table")
    checks.keys("the file", document, ("version", "contract"))
    checks.integer("the number of contracts", len(tables), 1, _MOST_CONTRACTS)

    contracts: dict[str, Contract] = {}
    dates = 0
    for number, table in enumerate(tables, start=1):
        if not isinstance(table, dict):
            raise ValueError(f"contract {number} must be a table, got {checks.shown(table)}")
        name = table.pop("name", str(number))
        if not isinstance(name, str) or name in contracts:
            raise ValueError(f"contract {number} needs a name of its own, in quotes; got {checks.shown(name)}")
        try:
            contracts[name] = _contract(table)
        except ValueError as failure:
            raise ValueError(f"contract {checks.shown(name)}: {failure}") from None
        dates += sum(len(getattr(contracts[name], term, ())) for term in (*_TIMES, *_AMOUNTS))
        if dates > _MOST_DATES:
            raise ValueError(f"the contracts have over {_MOST_DATES:,} dates between them")
    return contracts


def _contract(table: dict[str, object]) -> Contract:
    given = table.pop("type", None)
    name = checks.choice("type", given.capitalize() if isinstance(given, str) else given, _TYPES)
    checks.arguments(f"a {name}", table, _TYPES[name])
    terms: dict[str, object] = {}
    for key, value in table.items():
        if key in _TIMES:
            terms[key] = _times(key, value)
        elif key in _AMOUNTS:
            terms[key] = _amounts(key, value)
        else:
            terms[key] = value
    return _TYPES[name](**terms)


def _times(key: str, value: object) -> list[float]:
    """Return a time or a schedule, or a list of these."""
    times: list[float] = []
    for part in value if isinstance(value, list) else [value]:
        if isinstance(part, dict):
            checks.keys(f"a schedule of {key}", part, _SCHEDULE)
            times += _schedule(key, part)
        else:
            times.append(checks.number(f"a time in {key}", part))
        _require_few(key, len(times))
    return times


def _amounts(key: str, value: object) -> list[object]:
    """Return a schedule with one amount, or a list of those and of pairs [time, amount]."""
    label = _AMOUNTS[key]
    pairs: list[object] = []
    for part in value if isinstance(value, list) else [value]:
        if isinstance(part, dict):
            checks.keys(f"a schedule of {key}", part, (*_SCHEDULE, label))
            pairs += [(time, part[label]) for time in _schedule(key, part)]
        elif isinstance(part, list) and len(part) == 2:
            pairs.append(part)
        else:
            raise ValueError(f"{key} must hold schedules or pairs [time, {label}], got {checks.shown(part)}")
        _require_few(key, len(pairs))
    return pairs


def _schedule(key: str, table: Mapping[str, object]) -> list[float]:
    """Return `frequency` times a year.

    A month has no exact decimal, so ends within an hour of one are moved onto it.
    """
    first = checks.number(f"first, in {key},", table["first"], 0.0, checks.MAX_TIME)
    last = checks.number(f"last, in {key},", table["last"], first, checks.MAX_TIME)
    frequency = checks.integer(f"frequency, in {key},", table["frequency"], 1, MAX_FREQUENCY)
    periods = round((last - first) * frequency)
    if abs(last - first - periods / frequency) > _SCHEDULE_ROUNDING:
        raise ValueError(
            f"{key} has no whole number of periods from {first:g} to {last:g} at frequency {frequency}; "
            "list an odd date on its own"
        )
    _require_few(key, periods + 1)
    whole = round(last * frequency) / frequency
    if abs(whole - last) <= _SCHEDULE_ROUNDING:
        last = whole
    return [max(last - left / frequency, 0.0) for left in range(periods, -1, -1)]


def _require_few(key: str, count: int) -> None:
    if count > MAX_DATES + 1:
        raise ValueError(f"{key} has at least {count:,} dates; the limit is {MAX_DATES:,}")
