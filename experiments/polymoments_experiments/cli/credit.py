"""The commands that go from rating histories, default counts and loans to a table, a cycle and expected losses."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Argument, Option

import polymoments as pm
from polymoments.support import USUAL_LGD, DefaultCounts, LoanBook, RatingHistories, RatingTable, write_whole

from ..rows import Rows
from . import options as o
from .file_options import Reader, load_credit, reads, reads_scenarios
from .output import emit, require_outputs, say, say_notes, show, show_matrix

_LOSSES = ["loss_12m", "loss_lifetime"]
# So many loans are shown, and --csv has them all.
_MOST_LOANS = 20


@reads("read", pm.read_rating_histories)
def histories(
    file: Annotated[Path, Argument(help="An id, a date and a rating on each line: CSV, TSV, JSON or xlsx.")],
    method: Annotated[str, Option(help="duration or cohort.")] = "duration",
    confidence: Annotated[float, Option(help="The confidence level of the intervals.")] = 0.95,
    out: Annotated[
        Path | None, Option(help="Write the table here, as a CSV file that the other commands read.")
    ] = None,
    csv: o.Csv = None,
    json: o.Json = None,
    *,
    read: Reader[RatingHistories],
) -> None:
    """Estimate a one-year migration table from rating histories, with counts and intervals."""
    require_outputs([out, csv, json], [file])
    observed = read(file)
    table = observed.table(method, confidence=confidence)
    say_notes([note for note in table.notes if note not in observed.notes])
    if out:
        write_whole(out, Rows.of_frame(_labelled(table.matrix, table.ratings)).csv())

    def display() -> None:
        show_matrix("Counts", table.counts, table.ratings)
        show_matrix("Probabilities", table.matrix, table.ratings)
        say(f"Default within a year, with its {100 * confidence:g}% interval")
        defaults = entries[(entries["to"] == table.ratings[-1]) & (entries["from"] != table.ratings[-1])]
        show(defaults.drop(columns="to"), exposure=".1f", **dict.fromkeys(["probability", "lower", "upper"], ".6f"))

    size = len(table.ratings)
    columns = {"from": np.repeat(table.ratings, size), "to": np.tile(table.ratings, size), "count": table.counts}
    columns |= {"exposure": table.exposures.repeat(size), "probability": table.matrix}
    columns |= {"lower": table.lower, "upper": table.upper}
    entries = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
    emit(Rows.of_frame(entries), csv, json, None, None, display, quantity="migration table", method=method)


def _labelled(matrix: np.ndarray, ratings: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, ratings, ratings).reset_index(names="from/to", allow_duplicates=True)


@reads("read_ratings", pm.read_ratings)
@reads("read_counts", pm.read_default_counts, "counts", ["columns", "sheet", "decimal", "cells", "missing"])
def cycle(
    ratings: Annotated[Path, Argument(help="A rating table.", metavar="TABLE")],
    counts: Annotated[Path, Argument(help="Yearly counts of obligors and defaults, by rating.", metavar="COUNTS")],
    out: o.FittedOut = Path("cycle.toml"),
    speed: Annotated[float | None, Option(help="Hold the speed at this value.")] = None,
    vol: Annotated[float | None, Option(help="Hold the vol at this value.")] = None,
    method: o.Repair = "diagonal",
    years: o.TableYears = None,
    default: o.Default = None,
    plot: o.FitPlot = None,
    csv: o.Csv = None,
    json: o.Json = None,
    *,
    read_ratings: Reader[RatingTable],
    read_counts: Reader[DefaultCounts],
) -> None:
    """Estimate the business cycle from default counts, and write a model that keeps the table, with today's state."""
    plot = plot or out.with_suffix(".png")
    require_outputs([out, plot, csv, json], [ratings, counts])
    table, history = read_ratings(ratings), read_counts(counts)
    fit = pm.fit_cycle(table, history, speed=speed, vol=vol, method=method, years=years, default=default)
    fit.plot(plot)
    pm.save_model(fit.model, out, state=fit.state)

    def display() -> None:
        show(fit.to_frame(), fitted_defaults=".1f", state=".3f", state_error=".3f")
        for name, value in fit.params.items():
            interval = "± {:.3g}, with a 95% interval from {:.3g} to {:.3g}"
            error = interval.format(fit.std_errors[name], *fit.intervals[name]) if name in fit.intervals else "(held)"
            say(f"{name} = {value:.4g} {error}")
        say(f"state at the end of {history.years[-1]} = {fit.state:.3f} ± {fit.state_error:.3f}")
        say(f"wrote {out} and {plot}")

    errors = {name: error if np.isfinite(error) else None for name, error in fit.std_errors.items()}
    about = {"params": fit.params, "std_errors": errors, "state": fit.state, "log_likelihood": fit.log_likelihood}
    emit(Rows.of_frame(fit.to_frame()), csv, json, None, None, display, quantity="cycle", **about)


@reads("read_loans", pm.read_loans)
@reads_scenarios
def loss(
    model: o.ModelFile,
    file: Annotated[Path, Argument(help="A row for each loan: rating, balance, rate, term and kind.", metavar="LOANS")],
    scenarios: o.ScenarioFile = None,
    state: o.CreditStates = None,
    lgd: o.Lgd = None,
    default: o.Default = None,
    tol: Annotated[float, Option(help="The error allowed, as a share of each balance.")] = 1e-7,
    csv: o.Csv = None,
    json: o.Json = None,
    *,
    read_loans: Reader[LoanBook],
    read_scenarios: Reader[pm.Scenarios],
) -> None:
    """Each loan's expected loss over twelve months and over its life, and the totals."""
    require_outputs([csv, json], [model, file, scenarios])
    loaded, origin = load_credit(model, state, scenarios, read_scenarios)
    loans = read_loans(file)
    if lgd is None and loans.lgds is None:
        say_notes([f"{USUAL_LGD:.0%} of what is owed is taken to be lost in default; pass lgd= another share"])
    if isinstance(loaded, pm.Intensity):
        say_notes(["the model is an Intensity, so every loan is taken to be to that one name, whatever its rating"])
    at = o.one_state(origin) if isinstance(origin, np.ndarray) else origin
    frame = pm.loan_losses(loaded, at, loans, lgd, default=default, tol=tol)
    totals = _totals(frame, loaded, origin)

    def display() -> None:
        amounts = dict.fromkeys(["balance", *_LOSSES], ",.2f")
        say(f"The first {_MOST_LOANS} loans; --csv has them all" if len(frame) > _MOST_LOANS else "Loans")
        show(frame[["id", "rating", *amounts, "error"]].head(_MOST_LOANS), **amounts)
        say("Totals")
        show(totals, **amounts, loans=",.0f")

    about = {"totals": Rows.of_frame(totals).records()}
    emit(Rows.of_frame(frame), csv, json, None, None, display, quantity="expected losses", **about)


def _totals(frame: pd.DataFrame, model: pm.RatingModel, origin: object) -> pd.DataFrame:
    """Return the sums by rating, then under each of several scenarios alone, and last over the whole book."""

    def sums(name: str, rows: pd.DataFrame, suffix: str = "") -> dict[str, object]:
        losses = {column: rows[f"{column}{suffix}"].sum() for column in _LOSSES}
        return {"of": name, "loans": len(rows), "balance": rows.balance.sum(), **losses, "error": rows.error.sum()}

    by_rating = dict(list(frame.groupby("rating")))
    ratings = model.ratings if model.dynamics.chain else list(by_rating)
    rows = [sums(f"rating {rating}", by_rating[rating]) for rating in ratings if rating in by_rating]
    if isinstance(origin, pm.Scenarios) and len(origin.paths) > 1:
        rows += [sums(f"scenario {name} ({weight:.4g})", frame, f"[{name}]") for name, weight in origin.weights.items()]
    return pd.DataFrame([*rows, sums("all", frame)])
