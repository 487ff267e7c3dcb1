"""The readers' options as flags, the same on every command that reads such a file."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Generic, TypeVar, cast

import numpy as np
from typer import Option

import polymoments as pm

from . import options as o
from .output import say_notes

Read = TypeVar("Read")
Command = Callable[..., None]

_FLAGS: dict[str, object] = {
    "quote": Annotated[str | None, Option(help="par, zero, discount, or bill for rates on a discount basis.")],
    "date": Annotated[
        str | None,
        Option(help="The date of the curve, from which any dated pillars count. Default: the latest complete one."),
    ],
    "kind": Annotated[str | None, Option(help="normal or lognormal.")],
    "shift": Annotated[float | None, Option(help="That of shifted lognormal vols, in decimals.")],
    "transpose": Annotated[bool | None, Option(help="Whether the vols' expiries run across.")],
    "column": Annotated[str | None, Option(help="Which column, where the file has several.")],
    "unit": Annotated[str | None, Option(help="percent, decimal or bp.")],
    "frequency": Annotated[int | None, Option(help="Coupons or compounding a year.")],
    "tenor_unit": Annotated[str | None, Option(help="years, months, weeks or days, for bare numbers.")],
    "dayfirst": o.DayFirst,
    "sheet": o.SheetName,
    "decimal": o.Decimal,
    "cells": o.Cells,
    "tenors": Annotated[
        str | None,
        Option(help="A tenor for each quote, as in 3M,1,-,5 where - leaves one out. Or LABEL=TENOR pairs, or a range."),
    ],
    "missing": o.MissingCodes,
    "columns": o.Columns,
}
# Flags that mean something else, or exist only, for one reader, by its name.
_OWN_FLAGS: dict[str, dict[str, object]] = {
    "read_ratings": {
        "table": Annotated[int, Option(help="Which table, counting from 1.")],
        "withdrawn": Annotated[str | None, Option(help="The withdrawn column's heading or number.")],
        "shortfall": Annotated[str | None, Option(help="default or withdrawn, for rows that fall short.")],
        "transpose": Annotated[bool, Option(help="Starting ratings run across.")],
    },
    "read_rating_histories": {
        "start": Annotated[str | None, Option(help="The first day of the window. Default: the first date.")],
        "end": Annotated[str | None, Option(help="The last day of the window. Default: the last date.")],
        "ratings": Annotated[
            str | None, Option(help="The labels, best first and without default, with commas between.")
        ],
        "default": o.Default,
        "withdrawn": Annotated[
            str | None, Option(help="The rating that means a withdrawal, if it is not NR or the like.")
        ],
    },
    "read_cds_quotes": {"quote": Annotated[str | None, Option(help="spread or upfront, if the file does not say.")]},
    "read_loans": {
        "kind": Annotated[str | None, Option(help="bullet, amortising or linear, if no column gives it.")],
        "frequency": Annotated[int | None, Option(help="Payments a year, if no column gives them. Default: 12.")],
        "date": Annotated[str | None, Option(help="Today's date, if the terms are maturity dates.")],
    },
}
# What turns a flag's text into the reader's argument, by the names of both.
_CONVERSIONS: dict[tuple[str, str], Callable[..., object]] = {
    ("read_ratings", "withdrawn"): lambda text: int(text) if text.isdigit() else text,
    ("read_rating_histories", "ratings"): lambda text: [label.strip() for label in text.split(",")],
}
_PREFIXED_DAY_FIRST = Annotated[bool | None, Option(help="Whether the day comes first in dates such as 01/02/2024.")]


@dataclass
class Reader(Generic[Read]):
    """A reader with the options that were given. `renamed` has the flag to show for some arguments in messages."""

    function: Callable[..., Read]
    options: Mapping[str, object]
    renamed: Mapping[str, str]

    def __call__(self, path: Path, **options: object) -> Read:
        """Read a file and print what was read, before anything is done with it."""
        given = {name: self._converted(name, value) for name, value in self.options.items() if value is not None}
        try:
            found = self.function(path, **{**given, **options})
        except ValueError as failure:
            raise type(failure)(f"{path.name}: {self._in_flags(str(failure))}") from None
        fields = found.attrs if hasattr(found, "attrs") else vars(found)  # only a pandas series has attrs
        say_notes([self._in_flags(note) for note in fields["notes"]])
        return found

    def _converted(self, name: str, value: object) -> object:
        if name == "columns":
            return o.terms_by_heading(cast("list[str]", value))
        conversion = _CONVERSIONS.get((self.function.__name__, name))
        return conversion(value) if conversion else value

    def _in_flags(self, text: str) -> str:
        for name, flag in self.renamed.items():
            text = re.sub(rf"\b{name}= ?", f"--{flag.replace('_', '-')} ", text)
        return text


def reads(
    parameter: str, function: Callable[..., Read], prefix: str = "", prefixed: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command a flag for each of a reader's options, and pass it the `Reader` as `parameter`.

    prefixed: the options whose names the command uses for something else. Their flags begin with `prefix`.
    """
    _, *arguments = inspect.signature(function).parameters.values()
    defaults = {argument.name: argument.default for argument in arguments}
    flags = {name: f"{prefix}_{name}" if name in prefixed else name for name in defaults}
    own = _OWN_FLAGS.get(function.__name__, {})
    renamed = {name: flags[name] for name in [*prefixed, *own] if name != "transpose"}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_reader(**given: object) -> None:
            options = {name: given.pop(flag) for name, flag in flags.items()}
            command(**given, **{parameter: Reader(function, options, renamed)})

        parameters = _with_flags(command, parameter, flags, defaults, own)
        with_reader.__dict__["__signature__"] = inspect.Signature(parameters)
        with_reader.__annotations__ = {one.name: one.annotation for one in parameters}
        return with_reader

    return decorate


def _with_flags(
    command: Command, replaced: str, flags: Mapping[str, str], defaults: Mapping[str, object], own: Mapping[str, object]
) -> list[inspect.Parameter]:
    """Typer finds a command's flags in its signature."""
    parameters = dict(inspect.signature(command, eval_str=True).parameters)
    del parameters[replaced]
    for name, flag in flags.items():
        annotation = _PREFIXED_DAY_FIRST if name == "dayfirst" and flag != name else own.get(name) or _FLAGS[name]
        parameters[flag] = inspect.Parameter(
            flag, inspect.Parameter.KEYWORD_ONLY, default=defaults[name], annotation=annotation
        )
    return list(parameters.values())


def reads_with_prefix(prefix: str, function: Callable[..., Read]) -> Callable[[Command], Command]:
    """Give a command all of a reader's options as `--PREFIX-...`, and pass it the `Reader` as `read_PREFIX`."""
    _, *names = inspect.signature(function).parameters
    return reads(f"read_{prefix}", function, prefix, names)


def reads_forecast(command: Command) -> Command:
    """Give a command the flags of a forecast curve's file."""
    return reads_with_prefix("forecast", pm.read_curve)(command)


def reads_scenarios(command: Command) -> Command:
    """Give a command the flags of a file of scenarios."""
    return reads_with_prefix("scenarios", pm.read_scenarios)(command)


def load_credit(
    model: Path, texts: list[str] | None, scenarios: Path | None, read_scenarios: Reader[pm.Scenarios]
) -> tuple[pm.RatingModel, np.ndarray | str | pm.Scenarios]:
    """A rating model, and what a credit call takes for its state."""
    if scenarios is None:
        return o.load_ratings(model, texts)
    if texts:
        raise ValueError("give --state or --scenarios, not both, since a scenario gives the state from today on")
    return cast(pm.RatingModel, pm.load_model(model)), read_scenarios(scenarios)


def discounting(
    rate: str | None, curve: Path | None, read_curve: Reader[pm.Curve], rate_model: Path | None
) -> pm.Curve | pm.Model | str | None:
    """Return what the library takes as `rate`."""
    if curve and rate:
        raise ValueError("give --rate or --curve, not both")
    if rate_model and (curve or rate):
        raise ValueError("--rate-model has its own curve; give no --rate or --curve beside it")
    if rate_model:
        return pm.load_model(rate_model)
    return read_curve(curve) if curve else rate
