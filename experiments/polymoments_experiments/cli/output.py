"""Tables, files and plots for the command line."""

from __future__ import annotations

import contextlib
import json
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import columns_of, write_whole

from ..rows import Rows

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = "polymoments-result"
RESULT_VERSION = 1
_OPTIONS = (
    "quote|date|column|unit|tenor_unit|sheet|decimal|withdrawn|shortfall|table|outside|shift|tol|rate|default|method"
    "|quantity|cells|tenors|missing|frequency|years|columns|day_count|call_type|forecast|lgd|recovery|coupon|correlation"
)
_SWITCHES = {
    "pass speed= and vol=": "pass --speed and --vol",
    "pass speed=": "pass --speed",
    "pass premia=True and liquidity=True": "pass --premia and --liquidity",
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
    _show(Rows.of_frame(frame), **formats)


def show_matrix(title: str, matrix: np.ndarray, ratings: Sequence[str]) -> None:
    say(title)
    rows = [[rating, *row] for rating, row in zip(ratings, matrix.tolist(), strict=True)]
    _show(Rows(["", *ratings], rows, [False] + [True] * len(ratings)), **dict.fromkeys(ratings, ".6f"))


def _show(table: Rows, /, **formats: str) -> None:
    formats = dict.fromkeys(table.names, "g") | {"value": ".12f", "error": ".1e"} | formats
    rows = [list(map(str, table.names)), *table.cells(formats)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, table.numeric, strict=True)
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


def rows_of(result: pm.Result) -> Rows:
    return Rows.of_columns(columns_of(result))


def by_time(frame: pd.DataFrame, model: pm.Model, label: str, series: str | None = None, scale: float = 1.0) -> bytes:
    """A plot of values against time. The frame is a result's: the states first, and the value and its error last."""
    from ..report import panels  # it brings pandas, which only a plot needs

    factors = len(model.states)
    states = frame.iloc[:, :factors].apply(_state_text, axis=1)
    frame = frame.iloc[:, factors:].assign(state=states, value=scale * frame.iloc[:, -2])
    panel = "state" if series else None
    return panels(frame, "time", "value", series=series or "state", panel=panel, log="", labels=("time (years)", label))


def _state_text(state: pd.Series) -> str:
    """A state in numbers, or else the label that stands for it, such as "stationary"."""
    if isinstance(state.iloc[0], str):
        return state.iloc[0]
    return ", ".join(f"{name} = {x:g}" for name, x in state.items())


def emit(
    table: Rows,
    csv: Path | None,
    as_json: Path | None,
    plot: Path | None,
    draw: Callable[[], bytes] | None,
    display: Callable[[], None] | None = None,
    **about: object,
) -> None:
    """Write whatever was asked for, and show the table, or `display` it otherwise, unless standard output is taken."""
    if plot and draw:
        write_whole(plot, draw())
    if csv:
        _write(csv, table.csv())
    if as_json:
        document = {"format": RESULT_FORMAT, "version": RESULT_VERSION, **about, "rows": table.records()}
        _write(as_json, json.dumps(document, indent=1) + "\n")
    if "-" in (str(csv), str(as_json)):
        return
    if display is None:
        _show(table)
    else:
        display()


def _write(path: Path, text: str) -> None:
    if str(path) == "-":
        _print_file(text)
    else:
        write_whole(path, text)


def _print_file(text: str) -> None:
    """The bytes that a file would get, whatever the locale's encoding and line ends."""
    if not hasattr(sys.stdout, "buffer"):  # redirected to a string
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


@contextlib.contextmanager
def naming_contracts(names: Iterable[str]) -> Iterator[None]:
    """Put a file's names for its contracts into a refusal, which knows only their places."""
    listed = list(names)
    try:
        yield
    except pm.ConvergenceError as refusal:
        text = re.sub(
            r"(?:contracts|bonds)\[(\d+)\]", lambda found: f"contract {listed[int(found[1])]!r}", str(refusal)
        )
        text = text.replace(" The exception's .result has all the others", "")
        if isinstance(refusal.__cause__, ValueError):  # such as a price that no spread reaches
            raise ValueError(text) from None
        raise pm.ConvergenceError(text) from None
