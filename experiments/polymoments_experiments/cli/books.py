"""The command that values a book of bonds from a file."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import polymoments as pm
from polymoments.support import BondBook

from .. import harness
from ..rows import Rows
from . import options as o
from .output import emit, require_outputs, say, say_notes, show

_BAD_INPUT, _NO_ANSWER = 2, 3
# So many notes and problems are printed, and the table has all the problems.
_MOST_LINES = 100
# A smaller book is valued sooner than other processes can start.
_WORTH_SPREADING = 100
_SHOWN = {
    "id": "", "model_price": ".6f", "error": ".1e", "accrued": ".6f", "oas": ".7f", "yield_to_worst": ".7f",
    "duration": ".4f", "convexity": ".2f",
}  # fmt: skip


def book(
    model: o.ModelFile,
    file: Annotated[Path, Argument(help="A row for each bond: CSV, TSV or xlsx.", metavar="BOOK")],
    date: Annotated[str, Option(help="The valuation date, such as 2026-03-18.")],
    state: o.States = None,
    tol: o.Tol = 1e-6,
    compounded: Annotated[bool, Option("--compounded", help="Quote spreads at each coupon's frequency.")] = False,
    columns: o.Columns = None,
    frequency: Annotated[int | None, Option(help="Coupons a year, for rows that give none.")] = None,
    day_count: Annotated[str | None, Option(help="Likewise, such as 30/360.")] = None,
    call_type: Annotated[str | None, Option(help="Likewise: european, bermudan or american.")] = None,
    calendar: Annotated[str | None, Option(help="Likewise, such as US or TARGET.")] = None,
    settlement: Annotated[int | None, Option(help="Likewise, in business days.")] = None,
    unit: Annotated[str | None, Option(help="That of the coupons: percent, decimal or bp.")] = None,
    dayfirst: o.DayFirst = None,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
    cells: o.Cells = None,
    missing: o.MissingCodes = None,
    csv: o.Csv = None,
    json: o.Json = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Prices, spreads, yields and risk of a book of bonds. Exits 2 for a bad row, and 3 for one with no answer."""
    require_outputs([csv, json], [model, file])
    loaded, states = o.load(model, state)
    at = o.one_state(states)
    bonds = read_with_notes(
        file,
        functools.partial(
            pm.read_book, date=date, columns=o.terms_by_heading(columns), frequency=frequency, day_count=day_count,
            call_type=call_type, calendar=calendar, settlement=settlement, unit=unit, dayfirst=dayfirst, sheet=sheet,
            decimal=decimal, cells=cells, missing=missing,
        ),
    )  # fmt: skip
    if workers is None and len(bonds.contracts) < _WORTH_SPREADING:
        workers = 1
    with harness.workers(workers, scheduler, copies=True) as executor, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rows lack figures", UserWarning)  # each is named below
        frame = pm.value_book(loaded, at, bonds, tol, compounded=compounded, executor=executor)

    emit(Rows.of_frame(frame), csv, json, None, None, lambda: show(frame[list(_SHOWN)], **_SHOWN), quantity="book")
    failed = frame[frame.problem != ""]
    lines = {row.name: f" on line {row.line}" for row in bonds.bad_rows}
    for name, problem in zip(failed.id[:_MOST_LINES], failed.problem, strict=False):
        say(f"error: {name!r}{lines.get(name, '')}: {problem}", error=True, flags=True)
    if len(failed):
        say(f"error: {len(failed):,} of {len(frame):,} rows lack figures", error=True)
        is_bad_input = bonds.bad_rows or failed.problem.str.startswith("no spread reaches").any()
        raise Exit(_BAD_INPUT if is_bad_input else _NO_ANSWER)


def read_with_notes(path: Path, read: Callable[[Path], BondBook]) -> BondBook:
    """Read a book and print what was read. Its bad rows are left for the caller to name."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*rows could not be read", UserWarning)
            bonds = read(path)
    except ValueError as failure:
        raise ValueError(f"{path.name}: {failure}") from None
    say_notes([note for note in bonds.notes if not note.startswith("left out ")][:_MOST_LINES])
    return bonds
