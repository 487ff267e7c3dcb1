"""Gram-Charlier transition densities against the Gaussian and noncentral chi-square ones."""

from __future__ import annotations

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments_references import closed_forms

from ..harness import Case, Method, Outcome, Trial
from ..report import Figure, Section, Table, panels
from ..truths import adapters


def _series(case: Case, terms: int) -> Outcome:
    density = pm.gram_charlier(case.model, case.start, case.number("years"), terms)
    return Outcome(
        density(case.points), extras={"negative_mass": density.negative_mass, "converging": density.converging}
    )


def _exact(case: Case) -> Outcome:
    log = closed_forms.cir_log_density if adapters.is_plain(case.model, pm.CIR) else closed_forms.vasicek_log_density
    speed, mean, vol = case.numbers.values()
    return Outcome(np.exp(log(speed, mean, vol, case.start, case.number("years"), np.array(case.points))), 0.0)


def trials(full: bool) -> list[Trial]:
    cir = pm.CIR(0.5, 0.04, 0.1)
    plan = (
        ("Vasicek, 1 year", pm.Vasicek(0.5, 0.04, 0.01), 1.0, 0.005, 0.063),
        ("CIR, 1 day", cir, 1 / 252, 0.026, 0.034),
        ("CIR, 3 months", cir, 0.25, 0.005, 0.07),
        ("CIR, 5 years", cir, 5.0, 0.001, 0.13),
    )
    chosen = [
        Case(name, model, 0.03, np.linspace(lowest, highest, 41).tolist(), _exact, {"years": years})
        for name, model, years, lowest, highest in plan
    ]
    return [Trial(case, Method("Gram-Charlier", _series), terms) for case in chosen for terms in (2, 4, 8, 12)]


def present(frame: pd.DataFrame) -> Section:
    frame = frame.assign(
        share=frame.error / frame.groupby("case").truth.transform("max"), terms=frame.effort.map("{} terms".format)
    )
    table = frame.groupby(["case", "terms"], sort=False).agg(
        **{
            "error over peak": ("share", "max"),
            "negative mass": ("negative_mass", "max"),
            "converging": ("converging", "all"),
        }
    )
    best = table["error over peak"].groupby("case", sort=False).min()
    verdict = "The best error, as a share of the peak density. " + " ".join(
        f"{case}: {error:.0e}." for case, error in best.items()
    )
    figure = panels(
        frame,
        "point",
        "share",
        series="terms",
        panel="case",
        columns=2,
        shared=False,
        limits=(1e-17, 10),
        labels=("short rate", "error over the peak density"),
    )
    caption = "The last two columns are what the series reports of itself, with no knowledge of the truth."
    drawn = Figure(
        "densities", figure, "From r = 0.03, with speed 0.5 and mean 0.04; vol 0.01 for Vasicek and 0.1 for CIR."
    )
    return Section(
        "Gram-Charlier densities", verdict, [drawn, Table(table.reset_index().astype({"converging": str}), caption)]
    )
