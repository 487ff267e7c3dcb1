"""The readers' options as flags, the same on every command that reads such a file."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Generic, TypeVar

import pandas as pd
from typer import Option

import polymoments as pm
from polymoments.support import VolMatrix

from . import options as o
from .output import say_notes

Read = TypeVar("Read", pm.Curve, VolMatrix, pd.Series)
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
}
_PREFIXED_DAY_FIRST = Annotated[bool | None, Option(help="Whether the day comes first in dates such as 01/02/2024.")]


@dataclass
class Reader(Generic[Read]):
    """A reader with the options that were given. `renamed` has the flags that do not go by their arguments' names."""

    function: Callable[..., Read]
    options: Mapping[str, object]
    renamed: Mapping[str, str]

    def __call__(self, path: Path, **options: object) -> Read:
        """Read a file and print what was read, before anything is done with it."""
        try:
            found = self.function(path, **{**self.options, **options})
        except ValueError as failure:
            raise type(failure)(f"{path.name}: {self._in_flags(str(failure))}") from None
        notes = found.attrs["notes"] if isinstance(found, pd.Series) else found.notes
        say_notes([self._in_flags(note) for note in notes])
        return found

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
    _, *names = inspect.signature(function).parameters
    flags = {name: f"{prefix}_{name}" if name in prefixed else name for name in names}
    renamed = {name: flags[name] for name in prefixed}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_reader(**given: object) -> None:
            options = {name: given.pop(flag) for name, flag in flags.items()}
            command(**given, **{parameter: Reader(function, options, renamed)})

        parameters = _with_flags(command, parameter, flags)
        with_reader.__dict__["__signature__"] = inspect.Signature(parameters)
        with_reader.__annotations__ = {own.name: own.annotation for own in parameters}
        return with_reader

    return decorate


def _with_flags(command: Command, replaced: str, flags: Mapping[str, str]) -> list[inspect.Parameter]:
    """Typer finds a command's flags in its signature."""
    parameters = dict(inspect.signature(command, eval_str=True).parameters)
    del parameters[replaced]
    for name, flag in flags.items():
        annotation = _PREFIXED_DAY_FIRST if name == "dayfirst" and flag != name else _FLAGS[name]
        parameters[flag] = inspect.Parameter(flag, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
    return list(parameters.values())


def reads_forecast(command: Command) -> Command:
    """Give a command the flags of a forecast curve's file, and pass it their `Reader` as `read_forecast`."""
    _, *names = inspect.signature(pm.read_curve).parameters
    return reads("read_forecast", pm.read_curve, "forecast", names)(command)


def discounting(rate: str | None, curve: Path | None, read_curve: Reader[pm.Curve]) -> pm.Curve | str | None:
    """What the library takes as `rate`."""
    if curve and rate:
        raise ValueError("give --rate or --curve, not both")
    return read_curve(curve) if curve else rate
