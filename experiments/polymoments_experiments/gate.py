"""The accuracy gate: fixed cases, independent truths, and a limit for each group."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from polymoments.storage import decode, read_bytes, write_whole
from polymoments_references import exact

from . import cases, jobs, methods, random_cases
from .harness import Case, Method, Outcome, Trial, run
from .studies.cir_order import EPS
from .studies.migration_order import CONVERGED_ORDER
from .studies.table_1 import PRINTED_ORDERS, in_basis_points

FORMAT, VERSION = "polymoments-check", 1
# Another processor or BLAS moves results by less than this, at the same order.
_ROUNDING = 1e-11


class Group(NamedTuple):
    """`measure` gives a figure for each row, which must not exceed `limit`."""

    name: str
    trials: Sequence[Trial]
    measure: Callable[[pd.DataFrame], pd.Series]
    limit: float
    unit: str = ""


class Finding(NamedTuple):
    summary: str
    breaches: list[str]
    values: dict[str, list[float]]


def _derivatives(case: Case, effort: None) -> Outcome:
    result = methods.price(case, gradient=True)
    return Outcome(np.transpose([*(result.gradient or {}).values(), result.state_gradient]))


def _exact_derivatives(case: Case) -> Outcome:
    return Outcome([exact.cir_gradient(**case.model.params, state=case.state, time=time) for time in case.points], 0.0)


def _printed_gap(rows: pd.DataFrame) -> pd.Series:
    joined = in_basis_points(rows)
    printed = np.select([joined.effort == k for k in PRINTED_ORDERS], [joined[f"bp_{k}"] for k in PRINTED_ORDERS])
    return (joined.bp - printed).abs().set_axis(rows.index)


def groups() -> list[Group]:
    def each(chosen: Sequence[Case], method: Method, *efforts: Any) -> list[Trial]:
        return [Trial(case, method, effort) for case in chosen for effort in efforts]

    commuting = [*cases.commuting_cases(1), *cases.commuting_cases(2)[::7]]
    small = dataclasses.replace(cases.non_commuting_cases()[1], points=(1, 5))
    drawn = [random_cases.random_case(methods.SEED, index) for index in range(45)]
    sloped = [dataclasses.replace(case, truth=_exact_derivatives) for case in cases.cir_sets()[::3]]
    table = cases.table_cases()
    return [
        Group("CIR at order 30", each(cases.cir_sets(), methods.TAYLOR, 30), lambda r: r.worst / EPS, 100, "eps"),
        Group(
            "Commuting migration", each(commuting, methods.TAYLOR, CONVERGED_ORDER), lambda r: r.error / EPS, 100, "eps"
        ),
        Group("Non-commuting migration against ADI", each([small], methods.AUTO, 1e-9), lambda r: r.worst, 1e-7),
        Group("Table 1 at tol=1e-11", each(table, methods.AUTO, 1e-11), lambda r: r.worst + r.truth_error, 1e-11),
        Group(
            "Table 1's printed errors",
            each(cases.table_cases(), methods.TAYLOR, *PRINTED_ORDERS),
            _printed_gap,
            1.5,
            "bp",
        ),
        Group(
            "Error estimates on random cases",
            each(drawn, methods.AUTO, 1e-6, 1e-9),
            lambda r: (r.worst - r.truth_error) / r.estimate,
            1,
            "of the estimate",
        ),
        Group("CIR gradients", each(sloped, Method("gradient", _derivatives), None), lambda r: r.worst, 1e-9),
        Group("Swaption", each([cases.swaption()], jobs.OPTION, 1e-9), lambda r: r.worst, 1e-9),
    ]


def check(chosen: Sequence[Group], baseline: dict[str, list[float]] | None = None) -> Iterator[Finding]:
    """A finding for each group, as it finishes."""
    for group in chosen:
        rows = run(group.trials)
        rows = rows.assign(order=rows.get("order", 0), figure=group.measure(rows))
        breaches, values = [], {}
        for row in rows.itertuples():
            key = f"{group.name} | {row.case} | effort {row.effort} | {row.point:g} years"
            values[key] = np.nan_to_num([row.value, row.worst, row.estimate, row.order]).tolist()
            if row.status != "ok" or not row.figure <= group.limit:
                breaches.append(
                    f"{key}: " + (f"{row.figure:.3g} is over {group.limit:g}" if row.status == "ok" else row.note)
                )
            elif baseline and key in baseline and (moved := _moved(values[key], baseline[key])):
                breaches.append(f"{key}: moved by {moved:.2g} since the saved run")
        summary = (
            f"{group.name}: worst {rows.figure.max():.2g} {group.unit}".rstrip()
            + f", limit {group.limit:g}, {len(rows)} values"
        )
        summary += f", {len(values.keys() & baseline.keys())} compared" if baseline else ""
        yield Finding(f"{'FAIL' if breaches else 'ok  '} {summary}", breaches, values)


def _moved(now: list[float], before: list[float]) -> float:
    """The change, if rounding cannot explain it. A different order may differ by both error estimates."""
    change = max(abs(now[0] - before[0]), abs(now[1] - before[1]))
    allowed = _ROUNDING * max(abs(now[0]), 1) + (now[2] + before[2]) * (now[3] != before[3])
    return 0.0 if change <= allowed else change


def save_baseline(path: Path, values: dict[str, list[float]]) -> None:
    fields = ["value", "error", "estimate", "order"]
    write_whole(path, json.dumps({"format": FORMAT, "version": VERSION, "fields": fields, "values": values}, indent=1))


def load_baseline(path: Path) -> dict[str, list[float]]:
    text = decode(read_bytes(path, 20_000_000))
    try:
        saved = json.loads(text)
        values = {key: [float(number) for number in row] for key, row in saved["values"].items()}
        known = (saved["format"], saved["version"]) == (FORMAT, VERSION) and {*map(len, values.values())} == {4}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        known = False
    if not known:
        raise ValueError(f"{path} is not a version {VERSION} baseline, as `polymoments check --save` writes")
    return values
