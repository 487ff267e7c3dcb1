"""Tables, files and plots for the command line."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import write_whole

from ..report import Table, render

RESULT_FORMAT = "polymoments-result"
RESULT_VERSION = 1
_OPTIONS = (
    "quote|date|column|unit|tenor_unit|sheet|decimal|withdrawn|shortfall|table|outside|shift|tol|rate|default|method"
    "|quantity|cells|tenors|missing|frequency|years"
)
_SWITCHES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "transpose=True": "--transpose",
    "transpose=False": "--no-transpose",
}


def say(text: str, *, error: bool = False, flags: bool = False) -> None:
    """Print without terminal control characters. With `flags`, Python's argument names become options."""
    if flags:
        text = re.sub("|".join(_SWITCHES), lambda match: _SWITCHES[match[0]], text)
        text = re.sub(rf"\b({_OPTIONS})= ?", lambda match: f"--{match[1].replace('_', '-')} ", text)
        text = re.sub(r"(--[a-z-]+ )'(\w+)'", r"\1\2", text)
    stream = sys.stderr if error else sys.stdout
    plain = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say_notes(notes: Sequence[str]) -> None:
    for note in notes:
        say(f"note: {note}", error=True, flags=True)


def show(frame: pd.DataFrame, **formats: str) -> None:
    table = Table(frame, formats=dict.fromkeys(frame, "g") | {"value": ".12f", "error": ".1e"} | formats)
    rows = [list(map(str, frame)), *table.cells()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, table.numeric(), strict=True)
        say("  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells).rstrip())


def say_parameters(model: pm.Model, state: ArrayLike, left_out: Collection[str] = ()) -> None:
    listed = []
    for name, value in [*model.params.items(), ("state", state)]:
        numbers = np.asarray(value.values if isinstance(value, pm.Piecewise) else value)
        if name not in left_out:
            listed.append(f"{name} = {np.round(numbers, 6)}")
    say(", ".join(listed))


def require_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before any work: outputs must have a folder, and must not replace an input or each other."""
    taken = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path is None or str(path) == "-":
            continue
        if path.resolve() in taken:
            raise ValueError(f"{path} would be overwritten while in use; choose another name")
        if path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: its folder does not exist")
        taken.add(path.resolve())


def emit(
    frame: pd.DataFrame,
    csv: Path | None,
    as_json: Path | None,
    plot: Path | None,
    draw: Callable[[], bytes] | None,
    display: Callable[[pd.DataFrame], None] = show,
    **about: object,
) -> None:
    """Write whatever was asked for, and `display` the table unless standard output is taken."""
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    document = {"format": RESULT_FORMAT, "version": RESULT_VERSION, **about, "rows": rows}
    if plot and draw:
        write_whole(plot, draw())
    for path, text in ((csv, render.csv(frame)), (as_json, json.dumps(document, indent=1) + "\n")):
        if path and str(path) == "-":
            _print_file(text)
        elif path:
            write_whole(path, text)
    if "-" not in (str(csv), str(as_json)):
        display(frame)


def _print_file(text: str) -> None:
    """The bytes that a file would get, whatever the locale's encoding and line ends."""
    if not hasattr(sys.stdout, "buffer"):  # redirected to a string
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
