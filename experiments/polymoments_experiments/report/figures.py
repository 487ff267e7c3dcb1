"""One kind of figure: a grid of panels, drawn from a tidy frame."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


class _LineStyle(TypedDict):
    color: str
    linestyle: str
    linewidth: float


# For reference marks, such as a tolerance.
GUIDE: _LineStyle = {"color": "0.35", "linestyle": ":", "linewidth": 1.2}

# Okabe and Ito's colours survive colour blindness. Markers and dashes carry the same meaning in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv<P"
_DASHES = ("-", "--", "-.", ":")
# Markers shrink on a line with this many points, and would hide one with more than the second figure.
_CROWDED, _TOO_CROWDED = 25, 60
# In inches: the page's width, that of a lone panel, the height of a row, and the room for the legend and labels.
_WIDTH, _LONE_WIDTH = 9.4, 7.5
_ROW_HEIGHT, _NARROW_ROW_HEIGHT = 2.9, 2.1
_MARGINS = 1.2
# In characters: what fits across the figure in titles and in the legend, one entry's text, and its key.
_TITLES_ACROSS, _LEGEND_ACROSS = 110, 95
_ENTRY_WIDTH, _KEY_WIDTH = 40, 8
# Sharp on a screen, and small enough to embed a few dozen in one page.
_DPI = 115
_PALETTE_SIZE = 128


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
    guide: Callable[[Axes, pd.DataFrame], object] | None = None,
) -> bytes:
    """A PNG of `y` against `x`, with a line for each `series` and axes for each `panel`.

    Values beyond `limits` are drawn at the limit. `guide(axes, rows)` adds reference marks to a panel.
    """
    import matplotlib
    from matplotlib.figure import Figure

    frame = frame[frame[y].notna()]
    groups = list(frame.groupby(panel, sort=False)) if panel and len(frame) else [("", frame)]
    names = list(frame[series].unique())
    columns = min(columns, len(groups))
    rows = math.ceil(len(groups) / columns)
    width = _WIDTH if columns > 1 else _LONE_WIDTH
    height = _MARGINS + rows * (_NARROW_ROW_HEIGHT if columns > 2 else _ROW_HEIGHT)

    style = matplotlib.rc_context(
        {"font.size": 9.5, "axes.titlesize": 9.5, "axes.spines.top": False, "axes.spines.right": False}
    )
    with style, warnings.catch_warnings(action="ignore"):  # a name may lack glyphs
        figure = Figure((width, height), layout="constrained")
        grid = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False).ravel()
        handles: dict[object, Artist] = {}
        for axes, (title, group) in zip(grid, groups, strict=False):
            for name, points in group.groupby(series, sort=False):
                if "x" not in log:
                    points = points.sort_values(x, kind="stable")
                heights = points[y].astype(float).clip(*limits) if limits else points[y]
                handles[name] = _draw_series(axes, points[x].astype(float), heights, names.index(name), lines)
            axes.set(xscale="log" if "x" in log else "linear", yscale="log" if "y" in log else "linear")
            axes.set_title(_short(title, _TITLES_ACROSS // columns), parse_math=False)
            axes.grid(color="0.9")
            if guide:
                guide(axes, group)
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                handles[label] = handle
        for axes in grid[len(groups) :]:
            axes.remove()
        for axes in grid[len(groups) - columns : len(groups)]:  # those that are now the lowest in their column
            axes.tick_params(labelbottom=True)
        if len(groups) == 1:
            grid[0].set(xlabel=labels[0], ylabel=labels[1])
        else:
            figure.supxlabel(labels[0], fontsize=10)
            figure.supylabel(labels[1], fontsize=10)
        _add_legend(figure, handles)
        return _png(figure)


def _draw_series(axes: Axes, x: pd.Series, y: pd.Series, index: int, joined: bool) -> Artist:
    """Once the colours run out, each round of them gets another dash and other markers."""
    round_number, place = divmod(index, len(_COLOURS))
    size = 4.0 if len(x) < _CROWDED else 2.5
    if joined and len(x) > _TOO_CROWDED:
        size = 0.0
    (line,) = axes.plot(
        x,
        y,
        color=_COLOURS[place],
        marker=_MARKERS[(place + round_number) % len(_MARKERS)],
        markersize=size,
        linestyle=_DASHES[round_number % len(_DASHES)] if joined else "none",
        linewidth=1.2,
    )
    return line


def _add_legend(figure: matplotlib.figure.Figure, handles: dict[object, Artist]) -> None:
    texts = [_short(name, _ENTRY_WIDTH) for name in handles]
    widest = max(map(len, texts), default=0) + _KEY_WIDTH
    across = int(np.clip(_LEGEND_ACROSS // widest, 1, len(_COLOURS)))
    legend = figure.legend(handles.values(), texts, loc="outside upper center", ncols=across, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _png(figure: matplotlib.figure.Figure) -> bytes:
    from PIL import Image

    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=_DPI)
    packed = io.BytesIO()
    palette = Image.open(drawn).convert("RGB").quantize(_PALETTE_SIZE, Image.Quantize.MAXCOVERAGE)
    palette.save(packed, "png", optimize=True)
    return packed.getvalue()


def in_years(times: pd.Series) -> pd.Series:
    return times.map(lambda time: "1 year" if time == 1 else f"{time:g} years")


def _short(text: object, width: int) -> str:
    return "\n".join(textwrap.wrap(str(text), width, max_lines=2, placeholder="…"))


def work_precision(frame: pd.DataFrame, panel: str | None = None) -> bytes:
    """Each trial's worst error against its time, over the error of the truth itself."""
    by_trial = frame[frame.status == "ok"].groupby(["case", "method", "effort"], sort=False, dropna=False)
    trials = by_trial[["seconds", "worst", "truth_error"]].max().reset_index()

    def floor(axes: Axes, rows: pd.DataFrame) -> None:
        if rows.truth_error.max() > 0:
            axes.axhline(rows.truth_error.max(), label="error of the truth", **GUIDE)

    labels = ("time (seconds)", "largest error")
    return panels(trials, "seconds", "worst", labels=labels, panel=panel, log="xy", limits=(1e-17, 1), guide=floor)
