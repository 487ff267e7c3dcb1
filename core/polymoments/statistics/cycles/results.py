"""What `fit_cycle` returns, and its plot."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...market import DefaultCounts
from ...models import RatingModel
from ...storage import FilePath, write_whole
from .filtering import Smoothed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# A 95% interval spans this many standard errors to each side.
NORMAL_95 = 1.96
# Okabe and Ito's blue and vermilion, which survive colour blindness.
_BLUE, _RED = "#0072B2", "#D55E00"
_INCHES, _DPI = (7.5, 5.6), 115


@dataclass(frozen=True, eq=False)
class CycleFit:
    """A business cycle that was estimated from default counts. A high state is a slump.

    model, params: the `cycle_model` at the estimates, and its speed and vol by name.
    std_errors: by name, for those that were not held. They are infinite if the search ended at a limit.
    intervals: their 95% intervals, which are even in the logarithm. Prefer them where a standard error is large.
    undetermined: those whose interval spans more than a factor of 2 to each side.
    notes: the doubts that were also given as a warning.
    """

    model: RatingModel
    params: dict[str, float]
    std_errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    undetermined: tuple[str, ...]
    log_likelihood: float
    notes: tuple[str, ...]
    _smoothed: Smoothed
    _counts: DefaultCounts

    @property
    def states(self) -> pd.Series:
        """The mean of the state over each year, given all the counts."""
        return self.to_frame().set_index("year").state

    @property
    def state_errors(self) -> pd.Series:
        """The standard errors of `states`, with what the parameters' own add to them."""
        return self.to_frame().set_index("year").state_error

    @property
    def state(self) -> float:
        """The mean of the state at the end of the last year, which is today's if the counts are up to date."""
        return self._smoothed.state

    @property
    def state_error(self) -> float:
        """The standard error of `state`."""
        return self._smoothed.state_error

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each year: its obligors, their counted and fitted defaults, and its state with its error."""
        import pandas as pd

        counts, smoothed = self._counts, self._smoothed
        columns = {
            "year": counts.years,
            "obligors": counts.obligors.sum(axis=1),
            "defaults": counts.defaults.sum(axis=1),
            "fitted_defaults": (counts.obligors * smoothed.probabilities).sum(axis=1),
            "state": smoothed.levels,
            "state_error": smoothed.level_errors,
        }
        return pd.DataFrame(columns)

    def plot(self, path: FilePath | None = None) -> Figure:
        """Return a matplotlib figure of the states and the default rates by year, and write it to any PNG `path`."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        rows = self.to_frame()
        figure = Figure(_INCHES, layout="constrained")
        above, below = figure.subplots(2, sharex=True)
        band = NORMAL_95 * rows.state_error
        above.fill_between(
            rows.year, rows.state - band, rows.state + band, color=_BLUE, alpha=0.18, lw=0, label="95% band"
        )
        above.plot(rows.year, rows.state, color=_BLUE, marker=".", label="mean over the year")
        end = rows.year.iloc[-1] + 0.5
        above.errorbar(
            end, self.state, NORMAL_95 * self.state_error, color=_RED, marker="D", ls="", label="end of the last year"
        )
        above.axhline(0, color="0.5", lw=0.8)
        above.set(ylabel="state y (high in a slump)", title=self._estimates())

        obligors = rows.obligors.replace(0, np.nan)
        below.plot(rows.year, 100 * rows.defaults / obligors, "o", color="black", ms=4, label="counted")
        below.plot(rows.year, 100 * rows.fitted_defaults / obligors, color=_BLUE, label="fitted")
        below.set(xlabel="year", ylabel="default rate, all ratings (%)", ylim=(0, None))
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
        for axes in (above, below):
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(color="0.9")
            axes.margins(y=0.2)
            axes.legend(frameon=False, ncols=3, loc="upper left")
        if path is not None:
            drawn = io.BytesIO()
            figure.savefig(drawn, format="png", dpi=_DPI)
            write_whole(path, drawn.getvalue())
        return figure

    def _estimates(self) -> str:
        texts = []
        for name, value in self.params.items():
            error = f"± {self.std_errors[name]:.2g}" if name in self.std_errors else "(held)"
            texts.append(f"{name} {value:.3g} {error}")
        return ", ".join(texts)

    def __repr__(self) -> str:
        return f"CycleFit({self._estimates()}, state {self.state:.3g} ± {self.state_error:.2g})"
