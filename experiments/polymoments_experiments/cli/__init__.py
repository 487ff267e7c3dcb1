"""The `polymoments` command. Exit codes: 0 success, 1 a failed check, 2 bad input, 3 no answer or verdict."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence

import typer

import polymoments as pm

from . import evidence, fitting, pricing
from .output import say

app = typer.Typer(
    help="Discounted moments of diffusions to a stated tolerance, with the evidence.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    pricing.price, pricing.migrate, pricing.spreads, pricing.option, fitting.ratings, fitting.curve,
    fitting.calibrate, fitting.estimate, evidence.validate, evidence.report, evidence.check,
):  # fmt: skip
    app.command()(command)

# What these options mean when no file follows them.
_BARE = {"--csv": "-", "--json": "-", "--plot": "plot.png"}


def main(arguments: Sequence[str] | None = None) -> None:
    given, filled = list(sys.argv[1:] if arguments is None else arguments), []
    for argument, following in zip(given, [*given[1:], "--"], strict=False):
        bare = argument in _BARE and (following.startswith("--") or following.endswith(".toml"))
        filled += [argument, _BARE[argument]] if bare else [argument]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", error=True)
            app(filled, prog_name="polymoments")
    except (ValueError, pm.ConvergenceError) as failure:
        say(f"error: {failure}", error=True, flags=True)
        sys.exit(2 if isinstance(failure, ValueError) else 3)
