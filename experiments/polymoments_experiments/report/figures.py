"""One kind of figure: a grid of panels, drawn from a tidy frame."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

# Okabe and Ito's colours survive colour blindness. Markers and dashes carry the same meaning in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS, _DASHES = "os^Dv<P", ("-", "--", "-.", ":")
_STYLE: Any = {"font.size": 9.5, "axes.titlesize": 9.5, "axes.spines.top": False, "axes.spines.right": False}
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1.2}


def panels(
    frame: pd.DataFrame,
    x: str,
    y: str,
    *,
    labels: tuple[str, str],
    series: str = "method",
    panel: str | None = None,
    log: str = "y",
    columns: int = 3,
    limits: tuple[float, float] | None = None,
    lines: bool = True,
    shared: bool = True,
    guide: Callable[[Any, pd.DataFrame], object] | None = None,
) -> bytes:
    """A PNG of `y` against `x`, with a line for each `series` and axes for each `panel`.

    Values beyond `limits` are drawn at the limit. `guide(axes, rows)` adds reference marks to a panel.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from PIL import Image

    frame = frame[frame[y].notna()]
    groups = list(frame.groupby(panel, sort=False)) if panel and len(frame) else [("", frame)]
    names, columns = list(frame[series].unique()), min(columns, len(groups))
    rows = math.ceil(len(groups) / columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # a name may lack glyphs
        figure = Figure((9.4 if columns > 1 else 7.5, 1.2 + rows * (2.1 if columns > 2 else 2.9)), layout="constrained")
        grid = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False).ravel()
        handles = {}
        for axes, (title, group) in zip(grid, groups, strict=False):
            for name, line in group.groupby(series, sort=False):
                index, line = names.index(name), line if "x" in log else line.sort_values(x)
                style = {"color": _COLOURS[index % 7], "marker": _MARKERS[(index + index // 7) % 7]}
                style["linestyle"] = _DASHES[index // 7 % 4] if lines else "none"
                heights = line[y].astype(float).clip(*limits) if limits else line[y]
                size = 0.0 if len(line) > 60 and lines else 4.0 if len(line) < 25 else 2.5
                (handles[name],) = axes.plot(line[x].astype(float), heights, markersize=size, linewidth=1.2, **style)
            axes.set(xscale="log" if "x" in log else "linear", yscale="log" if "y" in log else "linear")
            axes.set_title(_short(title, 110 // columns), parse_math=False)
            axes.grid(color="0.9")
            if guide:
                guide(axes, group)
            handles |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        for axes in grid[len(groups) :]:
            axes.remove()
        if len(groups) == 1:
            grid[0].set(xlabel=labels[0], ylabel=labels[1])
        else:
            figure.supxlabel(labels[0], fontsize=10)
            figure.supylabel(labels[1], fontsize=10)
        texts = [_short(name, 40) for name in handles]
        across = int(np.clip(95 // (max(map(len, texts), default=0) + 8), 1, 7))
        legend = figure.legend(handles.values(), texts, loc="outside upper center", ncols=across, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
        drawn, packed = io.BytesIO(), io.BytesIO()
        figure.savefig(drawn, format="png", dpi=115)
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(packed, "png", optimize=True)
    return packed.getvalue()


def in_years(times: pd.Series) -> pd.Series:
    return times.map(lambda time: f"{time:g} year{'s' * (time != 1)}")


def _short(text: Any, width: int) -> str:
    return "\n".join(textwrap.wrap(str(text), width, max_lines=2, placeholder="…"))


def work_precision(frame: pd.DataFrame, panel: str | None = None) -> bytes:
    """Each trial's worst error against its time, over the error of the truth itself."""
    keys = ["case", "method", "effort"]
    trials = (
        frame[frame.status == "ok"].groupby(keys, sort=False, dropna=False)[["seconds", "worst", "truth_error"]].max()
    )

    def floor(axes: Any, rows: pd.DataFrame) -> None:
        if rows.truth_error.max() > 0:
            axes.axhline(rows.truth_error.max(), label="error of the truth", **GUIDE)

    labels = ("time (seconds)", "largest error")
    return panels(
        trials.reset_index(), "seconds", "worst", labels=labels, panel=panel, log="xy", limits=(1e-17, 1), guide=floor
    )
