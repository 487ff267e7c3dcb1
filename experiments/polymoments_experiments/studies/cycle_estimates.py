"""`fit_cycle` on simulated counts: its likelihood against a particle filter, and its errors against the truth."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import polymoments as pm

from ..cases import CYCLE_TABLE, Simulated
from ..harness import Case, Method, Outcome, Trial
from ..report import Block, Figure, Section, Table, panels
from ..report.figures import GUIDE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPEED, _VOL = 0.5, 0.5
# The lengths of the histories, and how many there are of each: by default, and with `--full`.
_YEARS = (20, 100)
_HISTORIES = (40, 400)
_ESTIMATED = ("speed", "vol", "a past year's state", "today's state")
# The filters are compared on 20 years, at these speeds, vols and multiples of the obligors.
_COMPARED = ((0.1, 0.2, 1), (0.5, 0.5, 1), (2.5, 1.0, 1), (0.5, 0.5, 20))
_FILTERED = ("log-likelihood", "today's state", "its standard deviation")
_PARTICLES, _RUNS = (5000, 20_000), 8
_BY_ESTIMATES, _BY_FILTER = "maximum likelihood", "point-mass filter"


def _simulated(case: Case) -> Simulated:
    return Simulated.of(case.model, int(case.number("years")), int(case.points[0]), int(case.number("size")))


def _true_values(case: Case) -> Outcome:
    history = _simulated(case).history
    return Outcome([*case.numbers.values(), history.means[len(history.means) // 2], history.state], 0.0)


def _estimates(case: Case, effort: None) -> Outcome:
    with warnings.catch_warnings(action="ignore"):
        fit = pm.fit_cycle(CYCLE_TABLE, _simulated(case).counts)
    middle = len(fit.states) // 2
    values = np.array([*fit.params.values(), fit.states.iloc[middle], fit.state])
    errors = np.array([*fit.std_errors.values(), fit.state_errors.iloc[middle], fit.state_error])
    ends = values + 1.96 * np.outer([-1, 1], errors)
    ends[:, :2] = np.transpose(list(fit.intervals.values()))
    flagged = [name in fit.undetermined for name in _ESTIMATED]
    return Outcome(values, errors, {"lower": ends[0], "upper": ends[1], "flagged": np.array(flagged, float)})


def _by_particles(case: Case) -> Outcome:
    found = _simulated(case).filtered(int(case.number("particles")), _RUNS)
    return Outcome(*np.transpose([found.log_likelihood, found.state, found.deviation]))


def _filtered(case: Case, effort: None) -> Outcome:
    with warnings.catch_warnings(action="ignore"):
        fit = pm.fit_cycle(CYCLE_TABLE, _simulated(case).counts, speed=case.numbers["speed"], vol=case.numbers["vol"])
    return Outcome([fit.log_likelihood, fit.state, fit.state_error])


def trials(full: bool) -> list[Trial]:
    chosen = []
    for seed, (speed, vol, size) in enumerate(_COMPARED):
        name = f"speed {speed:g}, vol {vol:g}, about {40 * size} defaults a year"
        tags = {"years": _YEARS[0], "size": size, "particles": _PARTICLES[full]}
        case = Case(name, pm.cycle_model(CYCLE_TABLE, speed, vol), (), (seed,), _by_particles, tags, _FILTERED)
        chosen.append(Trial(case, Method(_BY_FILTER, _filtered)))
    model = pm.cycle_model(CYCLE_TABLE, _SPEED, _VOL)
    for years in _YEARS:
        for seed in range(1000 * years, 1000 * years + _HISTORIES[full]):
            case = Case(f"history {seed}", model, (), (seed,), _true_values, {"years": years, "size": 1}, _ESTIMATED)
            chosen.append(Trial(case, Method(_BY_ESTIMATES, _estimates)))
    return chosen


def present(frame: pd.DataFrame) -> Section:
    fits, filters = frame[frame.method == _BY_ESTIMATES], frame[frame.method == _BY_FILTER]
    shares = {
        "within 1 standard error (%)": fits.error <= fits.estimate,
        "within 1.96 (%)": fits.error <= 1.96 * fits.estimate,
        "in the 95% interval (%)": (fits.lower <= fits.truth) & (fits.truth <= fits.upper),
        "called barely determined (%)": fits.flagged > 0,
        "no finite error (%)": np.isinf(fits.estimate),
    }
    groups = fits.assign(gap=fits.value - fits.truth, **shares).groupby(["years", "entry"], sort=False)
    coverage = 100 * groups[list(shares)].mean()
    coverage.insert(0, "median gap", groups.gap.median())
    coverage.insert(1, "median standard error", groups.estimate.median())
    count = fits.case.nunique() // len(_YEARS)

    def span(column: str) -> str:
        return f"{coverage[column].min():.0f}% to {coverage[column].max():.0f}%"

    verdict = (
        f"On {count} simulated histories each of {_YEARS[0]} and {_YEARS[1]} years, the truth is within one standard "
        f"error in {span('within 1 standard error (%)')} of them, where 68% is due. It is within 1.96 in "
        f"{span('within 1.96 (%)')}, and in the 95% interval in "
        f"{span('in the 95% interval (%)')}. The log-likelihood is within "
        f"{filters.error[filters.entry == _FILTERED[0]].max():.2f} of a particle filter's."
    )
    method = (
        f"The references draw a cycle with speed {_SPEED} and vol {_VOL} in 24 exact steps a year, and binomial "
        "defaults along its path, among 1,800 obligors in three ratings. So the counts owe nothing to the "
        "approximation in the likelihood. By chance alone a share of 68% varies by "
        f"{100 * np.sqrt(0.68 * 0.32 / count):.1f} points, and one of 95% by "
        f"{100 * np.sqrt(0.95 * 0.05 / count):.1f}. The intervals of the speed and the vol are even in the logarithm. "
        "A fit that ends at a limit of the search has no finite error, and counts as covering."
    )
    renamed = {
        "entry": "quantity",
        "value": _BY_FILTER,
        "truth": "particle filter",
        "truth_error": "its standard error",
    }
    compared = filters[["case", *renamed]].rename(columns=renamed)
    blocks: list[Block] = [
        method,
        Table(
            coverage.reset_index().astype({"years": int}).rename(columns={"entry": "estimate of"}),
            "",
            dict.fromkeys(shares, ".1f"),
        ),
        _gaps_figure(fits),
        Table(
            compared,
            "Both filters at the true parameters, on 20 years.",
            dict.fromkeys(list(renamed.values())[1:], ".3f"),
        ),
    ]
    return Section("Estimating the business cycle", verdict, blocks)


def _gaps_figure(fits: pd.DataFrame) -> Figure:
    from scipy.special import ndtri

    rows = fits.assign(gap=(fits.value - fits.truth) / fits.estimate, length=fits.years.map("{:g} years".format))
    by_line = rows.groupby(["entry", "length"]).gap
    rows["due"] = ndtri((by_line.rank(method="first") - 0.5) / by_line.transform("size"))

    def diagonal(axes: Axes, rows: pd.DataFrame) -> None:
        axes.plot([-3, 3], [-3, 3], label="normal errors", **GUIDE)

    labels = ("normal quantile", "gap from the truth, in standard errors")
    png = panels(
        rows,
        "due",
        "gap",
        series="length",
        panel="entry",
        log="",
        columns=2,
        limits=(-5, 5),
        labels=labels,
        guide=diagonal,
    )
    caption = (
        "The gaps in order, against where normal ones would be, and cut at 5. A low estimate of the speed or the vol "
        "has a small standard error, which skews them. The intervals allow for that."
    )
    return Figure("cycle-estimates", png, caption)
