"""The report of a validation: the verdict, each point, and then the evidence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import polymoments as pm

from ..report import Block, Figure, Section, Table, panels
from ..report.figures import GUIDE
from .quantities import Quantity
from .solvers import standard_errors
from .verdicts import VERDICTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 120
_MAX_NOTES = 30
_MAX_MODEL_TEXT = 1500
# A gap counts as within a band if it is outside by less than the library's default tolerance.
_SLACK = 1e-9
# Errors outside these are drawn at the limit.
DRAWN = (1e-17, 1e3)
_FORMATS = {"value": ".12g", "reference": ".12g", "band": ".1e", "gap": ".1e", "tolerance": ".1e", "time": "g"}
_RULE = (
    "Each method places the truth in a band: its own error estimate, or for Monte Carlo {width:.1f} standard errors "
    "(which allows for {count} points) plus three times its measured bias. A method passes a point if its whole band "
    "is within the tolerance of the value, fails it if none of it is, and is otherwise too coarse to decide. A point "
    "passes if some method passes it and none fails it. A row that could not be read is unjudged, and prevents a pass. "
    "polymoments itself fails once outside its own, tighter tolerance."
)


def readable(frame: pd.DataFrame) -> pd.DataFrame:
    """States as text, and no empty columns."""
    frame = frame.assign(state=frame.state.map(lambda state: ", ".join(f"{x:.10g}" for x in state)))
    return frame.loc[:, (frame != "").any()].rename(columns={"entry": "ratings"})


def worst_first(points: pd.DataFrame) -> pd.DataFrame:
    return points.sort_values("verdict", kind="stable", key=lambda verdicts: verdicts.map(VERDICTS.index))


def opening(model: pm.Model, quantity: Quantity, verdict: str, points: pd.DataFrame, notes: Sequence[str]) -> Section:
    caption = f"The {quantity.name}, in decimals, each beside the reference that decided."
    if len(points) > _MAX_ROWS:
        caption += f" The first {_MAX_ROWS} are shown; points.csv has all."
    shown = readable(worst_first(points).head(_MAX_ROWS))
    tables = [Table(shown.drop(columns="note", errors="ignore"), caption, _FORMATS)]
    if "note" in shown:  # in a table of their own, where they have room
        names = [name for name in ("where", "state", quantity.axis, "ratings", "verdict", "note") if name in shown]
        tables.append(Table(shown.loc[shown.note != "", names], "What went wrong.", _FORMATS))
    rule = _RULE.format(width=standard_errors(len(points)), count=len(points))
    remarks = [f"Note: {note}." for note in notes[:_MAX_NOTES]]
    if len(notes) > _MAX_NOTES:
        remarks.append(f"There are {len(notes) - _MAX_NOTES} more notes.")
    return Section("Verdict", verdict, [f"Model: {model!r}"[:_MAX_MODEL_TEXT], rule, *remarks, *tables])


def blind_spots(unseen: Sequence[str]) -> Section:
    method = (
        "Each parameter was halved in turn, or moved to 0.01 if it is 0, and any fitted curve was fitted again. "
        "The points see it if one of them then moves by more than its tolerance."
    )
    if not unseen:
        return Section("What the points cannot see", "No parameter was found that these points cannot see.", [method])
    verdict = f"These points cannot see {', '.join(unseen)}. A system with other values there could pass as well."
    advice = (
        "A fitted model's bond prices only repeat its curve, so judge options too, or other states. A fit always "
        "cancels the mean of a Gaussian rate. A piece of a parameter shows only in what lasts beyond its start."
    )
    return Section("What the points cannot see", verdict, [method, advice])


def agreement(evidence: pd.DataFrame, quantity: Quantity) -> Section:
    has_say = evidence.verdict != ""
    flags = {verdict: evidence.verdict == verdict for verdict in ("pass", "inconclusive", "fail")}
    flags["gap within band"] = (evidence.gap <= evidence.band + _SLACK) & has_say
    by_method = evidence.assign(**flags).groupby("method", sort=False)
    largest = by_method[["gap", "band"]].max().add_prefix("largest ")
    table = by_method[list(flags)].sum().join(largest).join(by_method.note.max())
    blocks: list[Block] = [Table(table.reset_index())]
    judged = evidence[has_say & np.isfinite(evidence.gap)]
    if len(judged):
        blocks.append(_gaps_figure(judged, quantity.axis))
    deciding = table.index[table["pass"] + table["fail"] > 0]
    return Section("Agreement", f"Sharp enough to decide: {', '.join(deciding) or 'no method'}.", blocks)


def _gaps_figure(judged: pd.DataFrame, axis: str) -> Figure:
    """Contracts are drawn at their places in the table, as times are."""
    across = "time (years)"
    if axis != "time":
        across, judged = f"{axis}, in the order given", judged.assign(time=pd.factorize(judged[axis])[0] + 1)
    worst = judged.groupby(["method", "time"], sort=False)[["gap", "band", "tolerance"]].max().reset_index()
    lines = worst.rename(columns={"gap": "gap from the value"}).melt(["method", "time", "tolerance"], var_name="kind")

    def tolerance(axes: Axes, rows: pd.DataFrame) -> None:
        rows = rows.sort_values("time")
        axes.plot(rows.time, rows.tolerance, marker="_", label="tolerance", **GUIDE)
        if axis != "time":
            axes.locator_params("x", integer=True, min_n_ticks=1)

    labels = (across, "size, in decimals")
    png = panels(
        lines, "time", "value", series="kind", panel="method", columns=4, limits=DRAWN, guide=tolerance, labels=labels
    )
    return Figure("agreement", png, f"The largest gap and band at each {axis}. A gap under the band is agreement.")
