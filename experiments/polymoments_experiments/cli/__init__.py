"""The `polymoments` command. Exit codes: 0 success, 1 a failed check, 2 bad input, 3 no answer or verdict."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated

import typer

import polymoments as pm

from . import contracts, evidence, fitting, pricing, reading, risk, swaptions, validation
from .output import say

app = typer.Typer(
    help="Discounted moments of diffusions to a stated tolerance, with the evidence.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    pricing.price, pricing.migrate, pricing.spreads, pricing.option, contracts.contracts, risk.risk, reading.ratings,
    reading.curve, fitting.calibrate, swaptions.calibrate_options, fitting.estimate, validation.validate,
    evidence.report, evidence.check,
):  # fmt: skip
    app.command()(command)

# What these options mean when no file follows them.
_BARE = {"--csv": "-", "--json": "-", "--plot": "plot.png"}


def _say_version(asked: bool) -> None:
    if asked:
        say(f"polymoments {metadata.version('polymoments')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_say_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    filled = _with_defaults(sys.argv[1:] if arguments is None else arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", error=True)
            app(filled, prog_name="polymoments")
    except (ValueError, pm.ConvergenceError) as failure:
        say(f"error: {failure}", error=True, flags=True)
        sys.exit(2 if isinstance(failure, ValueError) else 3)


def _with_defaults(arguments: Sequence[str]) -> list[str]:
    """Typer has no option with an optional value, so the value is filled in where none follows."""
    filled = []
    for argument, following in zip(arguments, [*arguments[1:], "--"], strict=False):
        filled.append(argument)
        if argument in _BARE and (following.startswith("--") or following.endswith(".toml")):
            filled.append(_BARE[argument])
    return filled
