"""The paper's cases.

The paper does not give its eight CIR sets, the credit factors' mean, or the one-factor credit
parameters. `ASSUMPTIONS` says what stands in for them.
"""

from __future__ import annotations

import itertools
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd

import polymoments as pm

from .. import truths
from ..harness import Case

ASSUMPTIONS = (
    "The paper does not list its eight CIR sets: here they are speed 0.1 or 0.5, vol 0.02 or 0.08 and start "
    "0.01 or 0.06, with mean 0.03. It does not give the credit factors' mean, which is 1 here, and its "
    "one-factor credit case borrows the speeds, vols and starts of its two-factor case. Its Table 1 is read "
    "as orders 5, 12 and 20, and the sign of the Taylor column in its CIR matrix is corrected."
)
MATURITIES = (1, 2, 5, 10, 20)
HORIZONS = (1, 5, 10, 30)
GENERATOR = np.array([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]])
JUMP_TO_DEFAULT = np.array([[-0.01, 0, 0.01], [0, -0.01, 0.01], [0, 0, 0]])
DOWNGRADES = np.array([[-0.11, 0.1, 0.01], [0, -0.1, 0.1], [0, 0, 0]])
UPGRADES = np.array([[0, 0, 0], [0.05, -0.05, 0], [0, 0, 0]])
RATINGS = ("IG", "HY", "D")


def annual(count: int) -> np.ndarray:
    return np.arange(1.0, count + 1)


@cache
def cir_sets() -> list[Case]:
    return [
        Case(f"speed {speed}, vol {vol}, r {r}", pm.CIR(speed, 0.03, vol), r, MATURITIES, truths.cir)
        for speed, vol, r in itertools.product((0.1, 0.5), (0.02, 0.08), (0.01, 0.06))
    ]


@cache
def cir_curve() -> Case:
    return Case("CIR, 30 maturities", pm.CIR(0.1, 0.03, 0.05), 0.04, annual(30), truths.cir)


def paper_table() -> pd.DataFrame:
    with resources.files(__package__).joinpath("paper_table.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, comment="#")


@cache
def table_cases() -> list[Case]:
    """Table 1, with a case for each five rows."""
    cases = []
    for speed, std, r in itertools.product((0.02, 0.1), (0.06, 0.12), (0.01, 0.03, 0.06)):
        model = pm.BlackKarasinski.from_stationary(speed, 0.03, std)
        tags = {"speed": speed, "rate_std": std, "r0": r}
        cases.append(Case(f"speed {speed}, std {std}, r {r}", model, r, MATURITIES, truths.lognormal, tags))
    return cases


@cache
def last_row() -> Case:
    return Case("Table 1's last row, 20 maturities", table_cases()[-1].model, 0.06, annual(20), truths.lognormal)


@cache
def commuting_cases(factors: int) -> list[Case]:
    cases = []
    for speed, vol, start in itertools.product((0.8, 1.5), (0.5, 1.0), (0.8, 1.2)):
        driver = pm.MultiCIR(speed * np.eye(factors), [1.0] * factors, [vol] * factors)
        model = pm.RatingModel(driver, dict(zip(driver.states, (GENERATOR, JUMP_TO_DEFAULT), strict=False)), RATINGS)
        state = start if factors == 1 else [start] * factors
        name = f"{factors} commuting: speed {speed}, vol {vol}, y {start}"
        cases.append(Case(name, model, state, HORIZONS, truths.commuting, {"factors": factors}))
    return cases


@cache
def non_commuting_cases() -> list[Case]:
    sets = (("big", [[1.5, 0.4], [0.4, 1.5]], 1.0, 1.2), ("small", [[0.8, 0.2], [0.2, 0.8]], 0.5, 0.8))
    generators = {"y1": DOWNGRADES, "y2": UPGRADES}
    cases = []
    for name, speed, vol, start in sets:
        model = pm.RatingModel(pm.MultiCIR(speed, [1, 1], [vol, vol]), generators, RATINGS)
        cases.append(Case(f"non-commuting, {name}", model, [start, start], HORIZONS, truths.alternating))
    return cases
