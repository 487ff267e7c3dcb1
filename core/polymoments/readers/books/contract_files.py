"""Contracts as TOML. A file holds a version, and a `[[contract]]` table of terms for each.

Version 2 adds swaps, terms by period, floating coupons, windows, contracts with dates and credit default swaps.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from typing import TypeVar

from ... import checks
from ...instruments import (
    CDS,
    MAX_DATES,
    Bond,
    Cap,
    CDSOption,
    Contract,
    DatedBond,
    DatedCDS,
    Floating,
    Swap,
    Swaption,
    Window,
    dated_bond,
    dated_cap,
    dated_cds,
    dated_swap,
    dated_swaption,
)
from ...market import MAX_FREQUENCY
from ...storage import FilePath, read_text

Built = TypeVar("Built")

VERSION = 2
_MAX_BYTES = 5_000_000
# A schedule is short to write and long to hold, so the contracts of a file have limits of their own.
_MOST_CONTRACTS, _MOST_DATES = 10_000, 6_000_000
_TYPES: dict[str, Callable[..., Contract]] = {
    "Swaption": Swaption, "Cap": Cap, "Bond": Bond, "Swap": Swap, "CDS": CDS, "CDSOption": CDSOption,
}  # fmt: skip
_DATED_TYPES: dict[str, Callable[..., Contract]] = {
    "Swaption": dated_swaption, "Cap": dated_cap, "Bond": dated_bond, "Swap": dated_swap, "CDS": dated_cds,
}  # fmt: skip
# TOML has no None, so this stands for the coupon of a floating-rate note.
_NO_FIXED_COUPON = "floating"
_TIMES = ("times", "exercise", "accrual_times")
# The terms that are amounts by time, and what a schedule of each calls its one amount.
_AMOUNTS = {"coupons": "amount", "calls": "price", "puts": "price", "repayments": "amount"}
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


def contracts_text(contracts: Mapping[str, Contract]) -> str:
    """Return the text of a file that holds these contracts, with every digit of their terms."""
    lines = [f"version = {VERSION}"]
    for name, contract in contracts.items():
        lines += ["", "[[contract]]", *_entries({"name": name, **_table_of(contract)})]
    return "\n".join(lines) + "\n"


def _table_of(contract: Contract) -> dict[str, object]:
    if isinstance(contract, DatedCDS):
        return {"type": "CDS", **contract.terms._asdict()}
    if not isinstance(contract, DatedBond):
        return {"type": type(contract).__name__, **vars(contract)}
    terms = contract.terms._asdict()
    if contract.terms.coupon is None:
        terms["coupon"] = _NO_FIXED_COUPON
    elif contract.terms.floating_from is None:
        del terms["floating_frequency"], terms["floating_day_count"]
    return {"type": "Bond", **terms}


def _as_toml(value: object) -> str:
    """Return a term on one line, since a schedule of many lines would bury the other terms."""
    if isinstance(value, Window):
        value = {"window": (value.first, value.last), "price": value.price}
    elif isinstance(value, Floating):
        value = vars(value)
    elif isinstance(value, Mapping):
        value = tuple(value.items())
    if isinstance(value, dict):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    import tomli_w

    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _entries(table: Mapping[str, object]) -> list[str]:
    given = {key: value for key, value in table.items() if value is not None and value != () and value != {}}
    return [f"{key} = {_as_toml(value)}" for key, value in given.items()]


def _contracts(document: Mapping[str, object]) -> dict[str, Contract]:
    checks.version(document.get("version"), VERSION, "contract files")
    tables = document.get("contract")
    if isinstance(tables, dict):
        tables = [tables]
    if not isinstance(tables, list) or not tables:
        raise ValueError("the file has no [[contract]] table")
    checks.keys("the file", document, ("version", "contract"), ["date"])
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
            contracts[name] = _contract(table, document.get("date"))
        except ValueError as failure:
            raise ValueError(f"contract {checks.shown(name)}: {failure}") from None
        dates += sum(len(getattr(contracts[name], term, None) or ()) for term in (*_TIMES, *_AMOUNTS))
        if dates > _MOST_DATES:
            raise ValueError(f"the contracts have over {_MOST_DATES:,} dates between them")
    return contracts


def _contract(table: dict[str, object], date: object) -> Contract:
    """Return one table's contract. One that has a date for its maturity counts from its `date`, or the file's."""
    given = table.pop("type", None)
    in_any_case = (name for name in _TYPES if isinstance(given, str) and name.lower() == given.lower())
    name = checks.choice("type", next(in_any_case, given), _TYPES)
    if name not in _DATED_TYPES or not isinstance(table.get("maturity"), datetime.date | str):
        return _built(f"a {name}", table, _TYPES[name])
    terms: dict[str, object] = {**({} if date is None else {"date": date}), **table}
    if name != "CDS":  # a standard one has no start of its own
        terms.setdefault("start", None)
    if terms.get("coupon") == _NO_FIXED_COUPON:
        terms["coupon"] = None
    checks.arguments(f"a {name} with dates", terms, _DATED_TYPES[name])
    return _DATED_TYPES[name](**terms)


def _built(name: str, table: Mapping[str, object], kind: Callable[..., Built]) -> Built:
    checks.arguments(name, table, kind)
    terms = dict(table)
    for key, value in table.items():
        if key == "floating" and isinstance(value, dict) and "times" in value:
            terms[key] = _built("floating", value, Floating)
        elif key in _TIMES or key == "floating":
            terms[key] = _times(key, value)
        elif key in _AMOUNTS:
            terms[key] = _amounts(key, value)
    return kind(**terms)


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
    """Return a schedule with one amount, or a list of those, of pairs [time, amount], or of windows."""
    label = _AMOUNTS[key]
    pairs: list[object] = []
    for part in value if isinstance(value, list) else [value]:
        if isinstance(part, dict) and "window" in part and label == "price":
            checks.keys(f"a window of {key}", part, ["window"], [label])
            if not isinstance(part["window"], list) or len(part["window"]) != 2:
                raise ValueError(f"a window of {key} must be [first, last], got {checks.shown(part['window'])}")
            first, last = part["window"]
            pairs.append(Window(first, last, part.get(label, 1)))
        elif isinstance(part, dict):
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
    first = checks.number(f"first, in {key},", table["first"], -checks.MAX_TIME, checks.MAX_TIME)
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
    earliest = 0.0 if first >= 0 else -checks.MAX_TIME
    return [max(last - left / frequency, earliest) for left in range(periods, -1, -1)]


def _require_few(key: str, count: int) -> None:
    if count > MAX_DATES + 1:
        raise ValueError(f"{key} has at least {count:,} dates; the limit is {MAX_DATES:,}")
