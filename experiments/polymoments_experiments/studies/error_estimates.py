"""Estimated against true error on random cases, with the share refused."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import cases, methods
from ..harness import Trial
from ..report import Block, Figure, Section, Table, panels
from ..report.figures import GUIDE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Constants are tuned on other seeds, so that this one stays a fair test.
SEED = 22_360_679
# Bond and migration cases, and rounds of each other kind of call: by default, and with `--full`.
_CASES = (300, 1500)
_ROUNDS = (12, 170)
_CONTRACT_ROUNDS = (4, 60)
_BOOK_ROUNDS = (1, 12)
_PLANE_ROUNDS = (1, 20)
_TRADE_ROUNDS = (1, 12)
_CYCLE_ROUNDS = (1, 20)
_NAME_ROUNDS = (1, 30)
_LIMITS = (1e-18, 1.0)
# The panels, by the first word of a case's name.
_GROUPS = {
    "call": "other calls",
    "contract": "contracts",
    "book": "contracts",
    "plane": "contracts",
    "trade": "contracts",
    "cycle": "other calls",
    "name": "contracts",
}


def trials(full: bool) -> list[Trial]:
    drawn = [cases.random_case(SEED, index) for index in range(_CASES[full])]
    calls = [cases.random_call(SEED, index) for index in range(_ROUNDS[full] * cases.CALLS_IN_A_ROUND)]
    contracts = range(_CONTRACT_ROUNDS[full] * cases.CONTRACTS_IN_A_ROUND)
    calls += [cases.random_contract(SEED, index) for index in contracts]
    calls += [cases.random_book(SEED, index) for index in range(_BOOK_ROUNDS[full] * cases.BOOKS_IN_A_ROUND)]
    calls += [cases.random_plane(SEED, index) for index in range(_PLANE_ROUNDS[full] * cases.PLANES_IN_A_ROUND)]
    calls += [cases.random_trade(SEED, index) for index in range(_TRADE_ROUNDS[full] * cases.TRADES_IN_A_ROUND)]
    calls += [cases.random_cycle(SEED, index) for index in range(_CYCLE_ROUNDS[full] * cases.CYCLES_IN_A_ROUND)]
    calls += [cases.random_name(SEED, index) for index in range(_NAME_ROUNDS[full] * cases.NAMES_IN_A_ROUND)]
    prices = [Trial(case, methods.AUTO, tol) for case in drawn for tol in (1e-6, 1e-9)]
    return prices + [trial for call in calls for trial in call.trials()]


def _diagonal(axes: Axes, rows: pd.DataFrame) -> None:
    axes.plot([1e-17, 1e-3], [1e-17, 1e-3], label="error equals its estimate", **GUIDE)


def present(frame: pd.DataFrame) -> Section:
    proven = frame.worst - frame.truth_error
    allowed = frame.effort.astype(float).fillna(np.inf) * frame.truth.abs().clip(lower=1)  # some have no tol
    flags = {
        "not answered": frame.status != "ok",
        "outside tol": proven > allowed,
        "above estimate": proven > frame.estimate,
        "truth too coarse": frame.worst + frame.truth_error > allowed,
    }
    calls = frame.assign(**flags).groupby(["kind", "case", "effort"], sort=False, dropna=False)[list(flags)].any()
    table = calls.groupby("kind", sort=False).sum().assign(calls=calls.groupby("kind").size())
    total = calls.sum()
    verdict = (
        f"Of {len(calls):,} calls on {frame.case.nunique():,} cases, {total['outside tol']} were outside tol, "
        f"{total['above estimate']} had a true error above their estimate, "
        f"and {total['not answered']} ({calls['not answered'].mean():.2%}) were refused."
    )
    sharp = frame[(frame.truth_error < frame.estimate) & frame.effort.notna()]
    sharp = sharp.assign(group=sharp.case.str.split().str[0].map(_GROUPS).fillna("bonds and migration"))
    figure = panels(
        sharp.assign(estimate=sharp.estimate.clip(*_LIMITS)),
        "estimate",
        "worst",
        series="basis",
        panel="group",
        log="xy",
        lines=False,
        limits=_LIMITS,
        labels=("estimated error", "true error"),
        guide=_diagonal,
    )
    blocks: list[Block] = [
        f"Bond prices and migration matrices have {cases.RANGES}. Their truths are 50-digit formulas, exact Gaussian "
        "transitions for lognormal rates, and finite differences for Garch, CKLS and the business cycle.",
        "The other calls use Gaussian, square-root and lognormal factors, from a day to 20 years or more, with "
        "strikes up to nine deviations from the mean. Their truths are exact transition laws in 40 digits or more, "
        "Lando's formula for credit, Gaussian transitions for Black-Karasinski, and finite differences for shadow "
        "rates, whose two factors share a speed.",
        "Contracts have up to 40 periods, from monthly to yearly, on regular and irregular dates. Some have notice, "
        "calls with puts, or rights today, a day from now or a day apart. Their truths are exact transition densities "
        "for Hull-White, G2++ and CIR, and finite differences for Black-Karasinski, CKLS and rated bonds.",
        "Books have ten such contracts, or six bonds for their spreads, each on its own dates and at its own spread. "
        "Sensitivities are asked for at one of 1e-4, 1e-6 and 1e-9, and are judged by their own errors against seven "
        "bumped prices. Where Black-Karasinski is fitted, the references fit the curve themselves.",
        "Lists of Europeans have expiries and tenors up to 30 and 25 years, in Hull-White and G2++. The two-factor "
        "lognormal and square-root models have factors that add up to one, which is what the references price. A vega "
        "to a quote is judged against seven calibrations of the references' own prices.",
        "Trades have notionals and strikes by period, a forecast curve, floating coupons with floors and caps, sinking "
        "funds, or dates, from which the references work out their amounts. A call at any time is asked for at 1e-4 "
        "and 1e-6. Its truth is the limit of a reference's prices on ever closer dates, and is good to about 1e-8.",
        "Credit calls on a business cycle start from its stationary law, on weighted scenarios, or at a later date. "
        "Losses have a rate that moves with the cycle. The factor is Gaussian, has a cubic drift, or is a square-root "
        "process. Their truths are finite differences, from a density that is integrated from the drift, and products "
        "of matrix exponentials along a scenario. Loans' balances are rolled forward payment by payment.",
        "Calls on one name have a CIR, Black-Karasinski or Gaussian intensity, mostly fitted to a bootstrapped curve, "
        "or a rating cycle. Swaps start today or later, or are standard ones from dates. Some contracts have a second "
        "factor for a fitted and correlated rate. Their truths are finite differences that pay default within each "
        "step, and fit any curve themselves. A sensitivity to a quote is judged against seven bootstraps.",
        f"The seed is {SEED}. Each case is asked for at 1e-6 and 1e-9, or with a kink in two factors at 1e-4 and 1e-6, "
        "and for most G2++ contracts at 1e-8 too. "
        "A breach counts once it exceeds the truth's own error. The last column counts calls where that error is too "
        "large to confirm the tolerance.",
        Figure(
            "error-estimates",
            figure,
            f"The {len(sharp):,} of {len(frame):,} values that were asked for to a tolerance, and whose "
            "truth is sharper than the estimate. What is below 1e-18 is drawn there.",
        ),
        Table(table[["calls", *flags]].reset_index()),
    ]
    return Section("Are the error estimates honest?", verdict, blocks)
