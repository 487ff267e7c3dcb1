"""Small tables whose right reading can be worked out on paper."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import polymoments as pm
from polymoments.support import read_contracts

from ... import cases
from .compared import Compared
from .market import bachelier

_CONTRACTS = """version = 1
[[contract]]
type = "Bond"
maturity = 2
coupons = { first = 0.5, last = 2, frequency = 2, amount = 0.02 }
calls = [[1, 1.01]]
"""


def curves() -> Iterator[Compared]:
    zero = "Date,1W,3M,1Y6M,10Y\n2024-01-02,1,1,1,1\n2024-01-03,(0.5),2.5,3.25,4\n"
    times, rates = np.array([7 / 365, 0.25, 1.5, 10]), np.array([-0.005, 0.025, 0.0325, 0.04])
    latest = pm.read_curve(zero, quote="zero")
    yield Compared("tenors and rates", [latest.times, latest.rates], [times, rates])
    yield Compared("continuous", latest.discounts, np.exp(-rates * times))
    compounded = pm.read_curve(zero, quote="zero", frequency=2)
    yield Compared("twice a year", compounded.discounts, (1 + rates / 2) ** (-2 * times))
    yield Compared("a date", pm.read_curve(zero, "2024-01-02", "zero").rates, [0.01] * 4)

    down = pm.read_curve("days;rate\n73;250,5\n730;300\n", quote="zero", unit="bp", tenor_unit="days")
    yield Compared("days and basis points", [down.times, down.rates], [[0.2, 2], [0.02505, 0.03]])
    dated = pm.read_curve("date,discount\n2025-01-01,0.97\n2026-01-01,0.93\n", "2024-01-01", "discount")
    yield Compared("dated pillars", [dated.times, dated.discounts], [[366 / 365, 731 / 365], [0.97, 0.93]])

    titled = pm.read_curve("Zero yields, compounded annually\ntenor,rate\n1Y,3\n2Y,4\n")
    yield Compared("compounding in a title", titled.discounts, [1.03**-1, 1.04**-2])
    bills = pm.read_curve("tenor,rate\n4W,3.6\n13W,4\n", quote="bill")
    yield Compared("bills", bills.discounts, [1 - 0.036 * 28 / 360, 1 - 0.04 * 91 / 360])

    par = pm.read_curve("tenor,yield\n3M,3%\n1Y,4%\n2Y,5%\n", quote="par")
    bill, *halves = par.discount([0.25, 0.5, 1, 1.5, 2])
    bonds = [bill * (1 + 0.03 / 4), 0.02 * sum(halves[:2]) + halves[1], 0.025 * sum(halves) + halves[3]]
    yield Compared("par bonds", bonds, [1, 1, 1])


def ratings() -> Iterator[Compared]:
    truth = [[0.9, 0.08, 0.02], [0.1, 0.7, 0.2], [0.0, 0.0, 1.0]]
    tables = {
        "percent, with withdrawals": ",A,B,D,NR\nA,81,7.2,1.8,10\nB,8,56,16,20\n",
        "counts": ",A,B,D\nA,450,40,10\nB,30,210,60\n",
        "default first": ",D,B,A\nD,1,0,0\nB,0.2,0.7,0.1\nA,0.02,0.08,0.9\n",
        "worst first, by line": "from,to,p\nB,B,0.7\nB,A,0.1\nB,D,0.2\nA,A,0.9\nA,B,0.08\nA,D,0.02\n",
    }
    for name, text in tables.items():
        yield Compared(name, pm.read_ratings(text).matrix, truth)
    short = pm.read_ratings(",A,B\nA,0.9,0.08\nB,0.1,0.7\n", shortfall="default")
    yield Compared("no default column", short.matrix, truth)
    yield Compared("transposed", pm.read_ratings(np.transpose(truth), transpose=True).matrix, truth)
    longer = pm.read_ratings("Three-year migration\n,A,D\nA,0.9,0.1\n")
    yield Compared("a horizon in a title", longer.generator()[0, 1], -math.log(0.9) / 3)


def series() -> Iterator[Compared]:
    weekly = pm.read_series("date,rate\n2024-01-29,3.5\n2024-01-22,.\n2024-01-15,3.25\n2024-01-01,3\n2023-12-25,2\n")
    yield Compared("gaps", weekly.to_numpy(), [0.02, 0.03, math.nan, 0.0325, math.nan, 0.035])
    daily = pm.read_series("date,rate\n2024-01-04,3\n2024-01-05,3.1\n2024-01-08,3.2\n2024-01-09,3\n")
    yield Compared("steps", [weekly.attrs["dt"], daily.attrs["dt"], len(daily)], [1 / 52, 1 / 252, 4])


def vols() -> Iterator[Compared]:
    truth = [[0.009, 0.0085], [0.01, math.nan]]
    matrix = pm.read_vols("expiry,1Y,2Y\n6M,90,85\n3Y,100,\n", "normal", "bp")
    yield Compared("a matrix", [matrix.expiries, matrix.tenors, *matrix.values], [[0.5, 3], [1, 2], *truth])
    long = pm.read_vols("expiry,tenor,vol\n3Y,1Y,1\n6M,2Y,0.85\n6M,1Y,0.9\n", "normal", "percent")
    yield Compared("one quote to a line", long.values, truth)

    (swaption,), (price,) = matrix.swaptions(cases.FLAT_CURVE, [(0.5, 2)], frequency=2)
    times = np.array([0.5, 1, 1.5, 2, 2.5])
    annuity = np.exp(-cases.FLAT_RATE * times[1:]).sum() / 2
    at_the_money = 2 * math.expm1(cases.FLAT_RATE / 2)
    worth = annuity * bachelier(0.0, 0.0085 * math.sqrt(0.5))
    yield Compared("swaptions", [*swaption.times, swaption.strike, price], [*times, at_the_money, worth])


def contract_files() -> Iterator[Compared]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "contracts.toml")
        path.write_text(_CONTRACTS, encoding="utf-8")
        (bond,) = read_contracts(path).values()
    assert isinstance(bond, pm.Bond) and not isinstance(bond.calls, tuple)
    truth = [(0.5, 0.02), (1, 0.02), (1.5, 0.02), (2, 0.02), (1, 1.01)]
    yield Compared("a schedule", [*bond.coupons.items(), *bond.calls.items()], truth)


CHECKS = (curves, ratings, series, vols, contract_files)
