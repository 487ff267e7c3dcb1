"""The `polymoments` command. Exit codes: 0 success, 1 a failed check, 2 bad input, 3 no answer or verdict."""

from __future__ import annotations

import gc
import importlib
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

import polymoments as pm

from .output import say

# Each command's module. Only that of the one that is called is imported.
_COMMANDS = {
    "price": "pricing", "migrate": "migration", "spreads": "migration", "option": "pricing",
    "contracts": "contracts", "risk": "risk", "book": "books", "ratings": "reading", "curve": "reading",
    "histories": "credit", "cycle": "credit", "loss": "credit", "cds": "default_swaps", "calibrate": "fitting",
    "calibrate-options": "swaptions", "estimate": "fitting", "validate": "validation", "revalidate": "validation",
    "report": "evidence", "check": "evidence",
}  # fmt: skip

# What these options mean when no file follows them.
_BARE = {"--csv": "-", "--json": "-", "--plot": "plot.png"}


def _say_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        say(f"polymoments {metadata.version('polymoments')}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_say_version, is_eager=True)
    ] = False,
) -> None:
    pass


def application(commands: Iterable[str] = _COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="Discounted moments of diffusions to a stated tolerance, with the evidence.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_common_options)
    for name in commands:
        module = importlib.import_module(f".{_COMMANDS[name]}", __name__)
        app.command(name)(getattr(module, name.replace("-", "_")))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return application()


def main(arguments: Sequence[str] | None = None) -> None:
    filled = _with_defaults(sys.argv[1:] if arguments is None else arguments)
    names_a_command = bool(filled) and filled[0] in _COMMANDS
    app = application(filled[:1] if names_a_command else _COMMANDS)
    if arguments is None:  # the process is ours, and need not search its modules for garbage as it ends
        gc.freeze()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", error=True, flags=True)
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
