"""The table of a book, against figures from exact densities."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import polymoments as pm

DATA = Path(__file__).parents[2] / "data"
KNOWN = json.loads((DATA / "book.json").read_text())
LINES = (DATA / "book.csv").read_text().splitlines()
CURVE = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
MODEL = pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.009), 0.03, CURVE)


def test_a_book_has_its_known_figures():
    table, known = (
        pm.value_book(MODEL, 0.03, pm.read_book(DATA / "book.csv", KNOWN["date"])),
        pd.DataFrame(KNOWN["bonds"]),
    )
    # The last bond's figures are for a call on each day, which leaves its price 3e-4 above that with one at any time.
    daily = (known.call_type == "american") * 4e-4
    assert list(table.id) == list(known.id) and not table.problem.any()
    assert ((table.model_price - known.model_price).abs() <= table.error + daily).all()
    assert ((table.oas - known.oas).abs() <= table.oas_error + daily / 1000).all() and (table.oas_error <= 1e-6).all()
    np.testing.assert_allclose(table.accrued, known.accrued, atol=1e-13)
    np.testing.assert_allclose(table.yield_to_worst[:-1], known.yield_to_worst[:-1], atol=1e-14)
    np.testing.assert_allclose(table.duration, known.duration, atol=5e-4)  # those are differences across 1 bp
    np.testing.assert_allclose(table.filter(like="key_rate").sum(axis=1), table.duration, atol=1e-7)


def test_rows_that_lack_figures_keep_their_places_and_say_why():
    unreachable = "C,2020-03-19,2026-03-19,5,2,30/360,,,none,,400"
    text = "\n".join([LINES[0], LINES[1].replace("30/360", "?"), unreachable, LINES[2].rsplit(",", 1)[0], LINES[3]])
    with pytest.warns(UserWarning, match="could not be read"):
        book = pm.read_book(text, KNOWN["date"])
    with pytest.warns(UserWarning, match="2 of 4 rows lack figures"), ThreadPoolExecutor(2) as pool:
        table = pm.value_book(MODEL, 0.03, book, compounded=True, executor=pool)
    assert list(table.id) == ["B10", "C", "B11", "B12"]
    assert "day count" in table.problem[0] and "no spread reaches" in table.problem[1] and not table.problem[2:].any()
    found = table[["model_price", "oas", "duration"]].notna().to_numpy().tolist()
    assert found == [[False] * 3, [True, False, False], [True, False, True], [True] * 3]
    rate = -np.log(CURVE.discount(2281 / 365)) / (2281 / 365)
    assert table.oas[3] == pytest.approx(2 * np.exp(rate / 2) * np.expm1(KNOWN["bonds"][2]["oas"] / 2), abs=1e-6)


def test_a_book_needs_a_fitted_model_of_its_own_day():
    book = pm.read_book("\n".join(LINES[:2]), KNOWN["date"])
    with pytest.raises(ValueError, match="fitted to a curve"):
        pm.value_book(MODEL.underlying, 0.03, book)
    with pytest.raises(ValueError, match="what read_book gives"):
        pm.value_book(MODEL, 0.03, book.contracts)
    curve = pm.read_curve("date,1Y,30Y\n2026-03-17,4.1,4.4\n", quote="zero")
    with pytest.warns(UserWarning, match="that of 2026-03-17"):
        pm.value_book(pm.fit_curve(MODEL.underlying, 0.03, curve), 0.03, book)


def test_a_bond_that_is_about_to_be_called_has_a_spread_with_a_wider_error():
    """The bond is sure to be called in a week, for 100 and the interest of 100 days."""
    accrued, amount = 9 * 93 / 365, 100 + 9 * 100 / 365
    price = amount * CURVE.discount(7 / 365) * np.exp(-0.004 * 7 / 365) - accrued
    row = f"A,2024-12-15,2027-12-15,9,1,Act/365,2025-12-15,100,american,7,{price:.12f}"
    table = pm.value_book(MODEL, 0.03, pm.read_book(f"{LINES[0]}\n{row}", KNOWN["date"]))
    assert not table.problem[0] and abs(table.oas[0] - 0.004) <= table.oas_error[0] < 1e-6 * 365 / 7
    assert table.duration[0] == pytest.approx(7 / 365, abs=1e-4)
