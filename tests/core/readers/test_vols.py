"""Quoted vols, their files, and curves whose pillars are dates."""

import datetime
import io

import mpmath
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polymoments as pm

CURVE = pm.Curve([1, 10], np.exp(-np.array([0.03, 0.4])))
NEGATIVE = pm.Curve([1, 10], np.exp([0.006, 0.04]))


def textbook(forward, strike, deviation, kind, sign):
    """Bachelier's and Black's formulas as printed, with enough digits that nothing cancels."""
    with mpmath.workdps(400):
        forward, strike, deviation = map(mpmath.mpf, (forward, strike, deviation))
        if kind == "normal":
            d = sign * (forward - strike) / deviation
            return float(deviation * (d * mpmath.ncdf(d) + mpmath.npdf(d)))
        d = mpmath.log(forward / strike) / deviation + deviation / 2
        return float(sign * (forward * mpmath.ncdf(sign * d) - strike * mpmath.ncdf(sign * (d - deviation))))


def swap(curve, times):
    discounts = curve.discount(times)
    annuity = np.diff(times) @ discounts[1:]
    return annuity, (discounts[0] - discounts[-1]) / annuity


@pytest.mark.parametrize("deviations", [0, 0.3, -1, 4, -8, 20, -30])
@pytest.mark.parametrize(
    ("curve", "kind", "shift", "vol"),
    [
        (CURVE, "normal", 0, 0.008),
        (NEGATIVE, "normal", 0, 0.0004),
        (CURVE, "lognormal", 0, 0.25),
        (CURVE, "lognormal", 0, 1e-4),
        (CURVE, "lognormal", 0, 0.9),
        (NEGATIVE, "lognormal", 0.03, 0.2),
    ],
)
@pytest.mark.filterwarnings("ignore:strike is")
def test_a_swaption_out_of_the_money_keeps_its_digits(curve, kind, shift, vol, deviations):
    times = np.arange(2.0, 8)
    annuity, forward = swap(curve, times)
    move = deviations * vol * 2**0.5
    strike = forward + move if kind == "normal" else (forward + shift) * np.exp(max(move, -9)) - shift
    sign = 1 if deviations >= 0 else -1
    contract = pm.Swaption(times, strike, "payer" if sign > 0 else "receiver")
    price = annuity * textbook(forward + shift, strike + shift, vol * 2**0.5, kind, sign)
    assert pm.quoted_price(contract, vol, curve, kind, shift) == pytest.approx(price, rel=1e-9, abs=0)
    assert pm.implied_vol(contract, price, curve, kind, shift) == pytest.approx(vol, rel=1e-11)


@pytest.mark.parametrize(("kind", "vol"), [("normal", 0.009), ("lognormal", 0.3)])
@pytest.mark.parametrize(("side", "sign"), [("cap", 1), ("floor", -1)])
def test_a_cap_is_its_caplets_and_one_set_today_is_known(kind, vol, side, sign):
    times = np.arange(0, 3.1, 0.5)
    parts = [swap(CURVE, times[index : index + 2]) for index in range(6)]
    price = parts[0][0] * max(sign * (parts[0][1] - 0.035), 0)
    price += sum(
        a * textbook(f, 0.035, vol * t**0.5, kind, sign) for (a, f), t in zip(parts[1:], times[1:-1], strict=True)
    )
    cap = pm.Cap(times, 0.035, side)
    assert pm.quoted_price(cap, vol, CURVE, kind) == pytest.approx(price, rel=1e-13)
    assert pm.implied_vol(cap, price, CURVE, kind) == pytest.approx(vol, rel=1e-12)


def test_the_expiry_is_the_exercise_and_the_swap_is_what_it_enters():
    annuity, forward = swap(CURVE, np.array([3.0, 4, 5]))
    late = pm.Swaption(range(1, 6), 0.04, exercise=2.5)
    assert pm.quoted_price(late, 0.01, CURVE) == pytest.approx(
        annuity * textbook(forward, 0.04, 0.01 * 2.5**0.5, "normal", 1)
    )


def test_lists_and_arrays():
    contracts = [pm.Swaption(range(1, 4), 0.04), pm.Cap([1, 2, 3], 0.04)]
    prices = pm.quoted_price(contracts, [0.01, 0.007], CURVE)
    assert pm.implied_vol(contracts, prices, CURVE) == pytest.approx([0.01, 0.007])
    assert pm.quoted_price(contracts[0], [[0.01], [0.02]], CURVE).shape == (2, 1)


def test_a_price_outside_its_bounds_is_told_them():
    contract = pm.Swaption(range(1, 4), 0.02)
    annuity, forward = swap(CURVE, np.arange(1.0, 4))
    low, high = annuity * (forward - 0.02), annuity * forward
    assert pm.implied_vol(contract, low, CURVE) == 0
    for price in (low - 1e-9, high + 1e-9, -1.0):
        with pytest.raises(ValueError, match=f"at least {str(low)[:10]}.* below {str(high)[:10]}"):
            pm.implied_vol(contract, price, CURVE, "lognormal")
    with pytest.warns(pm.AccuracyWarning, match="few digits"):
        pm.implied_vol(contract, high * (1 - 1e-15), CURVE, "lognormal")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pm.quoted_price(pm.Swaption([1, 2], 0.01), 0.2, NEGATIVE, "lognormal"), "pass a shift above 0.003"),
        (lambda: pm.quoted_price(pm.Swaption([1, 2], 0.01), 85, CURVE), "in decimals"),
        (lambda: pm.quoted_price(pm.Swaption([1, 2], 0.01), 0.2, CURVE, "lognormal", 3), "shift, in decimals"),
        (lambda: pm.quoted_price(pm.Swaption([1, 2], 0.01), 0.2, CURVE, "black"), "kind must be"),
        (lambda: pm.implied_vol(pm.Swaption([1, 2, 3], 0.04, exercise=[1, 2]), 0.01, CURVE), "one exercise date"),
        (lambda: pm.implied_vol(pm.Bond(5), 0.9, CURVE), "neither"),
        (lambda: pm.implied_vol(pm.Swaption([0, 1], 0.1), 0.01, CURVE), "no normal vol"),
    ],
)
def test_bad_quotes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


MATRIX = "expiry,1Y,5Y\n6Mo,91.5,\n1Yr,94.1,89.7\n"
VALUES = np.array([[91.5, np.nan], [94.1, 89.7]]) / 1e4
SAID = {"kind": "normal", "unit": "bp"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (MATRIX, SAID),
        ("Normal vols (bp)\n\n" + MATRIX + "\nSource: made up\n", {}),
        (",1Y,5Y\n1Y,94.1,89.7\n6M,91.5,n/a\n", SAID),
        (",6M,1Y\n1Y,91.5,94.1\n5Y,,89.7\n", SAID),
        ("Tenor \\ Expiry;0,5;1\n1;91,5;94,1\n5;-;89,7\n", SAID),
        ("tenor,0.5,1\n1,91.5,94.1\n5,,89.7\n", SAID | {"transpose": True}),
        ("Option tenor,12,60\n6,91.5,\n12,94.1,89.7\n", SAID | {"tenor_unit": "months"}),
        (",Swap tenor,\nExpiry,1Y,5Y\n6M,0.915%,\n1Y,0.941%,0.897%\n", {"kind": "normal"}),
        ("1Y,5Y,Expiry\n91.5,,6M\n94.1,89.7,1Y\n", SAID),
        ("expiry,tenor,normal_vol_bp\n1Y,5Y,89.7\n6M,1Y,91.5\n1Y,1Y,94.1\n6M,5Y,\n", {}),
        ("date,Swap tenor,Option tenor,unit,vol\n2025-06-16,1Y,6M,bp,91.5\n2025-06-16,1Y,1Y,bp,94.1\n"
         "2025-06-16,5Y,1Y,bp,89.7\n", {"kind": "normal"}),
        ("expiry,tenor,strike,bid,ask\n0.5,1,ATM,1,.00915\n1,1,ATM,1,.00941\n1,5,ATM,1,.00897\n",
         {"kind": "normal", "unit": "decimal", "column": "ask"}),
        ("swaption,vol\n6Mx1Y,91.5\n1Y1Y,94.1\n1Y x 5Y,89.7\n", SAID),
    ],
)  # fmt: skip
def test_layouts_of_vols(text, options):
    vols = pm.read_vols(text, **options)
    assert (vols.expiries.tolist(), vols.tenors.tolist(), vols.kind) == ([0.5, 1], [1, 5], "normal")
    np.testing.assert_allclose(vols.values, VALUES, rtol=1e-14)
    assert "1 of the 4 places have no quote" in vols.notes


def test_a_frame_and_a_workbook():
    frame = pd.DataFrame(1e4 * VALUES, pd.Index(["6M", "1Y"], name="expiry"), ["1Y", "5Y"])
    np.testing.assert_allclose(pm.read_vols(frame, **SAID).values, VALUES)
    book = openpyxl.Workbook()
    book.active.title = "Black vols"
    for row in (["", "1Y", "5Y"], ["6M", 0.31, 0.25], ["1Y", 0.3, 0.24]):
        book.active.append(row)
    for cell in (cell for row in book.active["B2:C3"] for cell in row):
        cell.number_format = "0.0%"
    book.save(stream := io.BytesIO())
    vols = pm.read_vols(io.BytesIO(stream.getvalue()))
    assert vols.kind == "lognormal" and vols.values.tolist() == [[0.31, 0.25], [0.3, 0.24]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MATRIX, {"unit": "bp"}, "pass kind="),
        (MATRIX, {"kind": "normal"}, "pass unit="),
        (MATRIX, {"kind": "normal", "unit": "percent"}, "Check kind= and unit="),
        (MATRIX, {"kind": "lognormal", "unit": "bp"}, "Check kind= and unit="),
        ("Log-normal vols\n" + MATRIX, SAID, "the file says lognormal"),
        ("Source: Blackheath, in percent\n" + MATRIX, {}, "pass kind="),
        ("In percent\n" + MATRIX, SAID, "the file says percent"),
        ("Normal vols in bp/day\n" + MATRIX, {}, "for a day"),
        ("Shifted lognormal, %\n" + MATRIX, {}, "pass shift="),
        (MATRIX + "2Y,n.q.,80\n", SAID, "'n.q.' stands among"),
        (MATRIX + "2Y,-99,80\n", SAID, "'-99' is no vol"),
        (MATRIX + "12M,95,80\n", SAID, "two different quotes"),
        (MATRIX + "5Y5Y,95,80\n", SAID, "'5Y5Y'"),
        (MATRIX + "\n" + MATRIX, SAID, "one table"),
        ("expiry,1Y,5Y,mean\n6M,91,90,90.5\n1Y,94,89,91.5\n", SAID, "'mean' has numbers"),
        ("expiry,short,long\n1,91,90\n2,94,89\n3,94,89\n", SAID, "no vols were found"),
        ("tenor,1Y,5Y\n1Y,91,90\n2Y,94,89\n", SAID, "transpose="),
        ("expiry,6M,1Y\n1Y,91,90\n2Y,94,89\n", SAID, "transpose="),
        ("expiry,tenor,strike,vol\n1Y,1Y,100,91\n1Y,2Y,100,90\n", SAID, "at the money"),
        ("expiry,tenor,bid,ask\n1Y,1Y,90,91\n1Y,2Y,89,90\n", SAID, "column="),
    ],
)
def test_vols_are_never_guessed(text, options, message):
    with pytest.raises(ValueError, match=message):
        pm.read_vols(text, **options)


def test_too_many_quotes():
    with pytest.raises(ValueError, match="the limit is 100,000 quotes"):
        pm.read_vols("expiry,tenor,vol\n" + "1Y,1Y,90\n" * 101_000, **SAID)


@given(st.data())
def test_any_matrix_is_read_back(data):
    months = sorted(data.draw(st.sets(st.sampled_from([1, 3, 6, 9, 12, 18, 24, 60, 120]), min_size=2)))
    years = sorted(data.draw(st.sets(st.integers(1, 30), min_size=2, max_size=6)))
    values = np.random.default_rng(data.draw(st.integers(0, 99))).integers(300, 1500, (len(months), len(years))) / 10
    frame = pd.DataFrame(values, pd.Index([f"{m}M" for m in months], name="expiry"), [f"{y} Yr" for y in years])
    if data.draw(st.booleans()):
        frame = frame.rename_axis(columns="tenor").stack().rename("vol").sample(frac=1, random_state=0)
    separator, mark = data.draw(st.sampled_from([(",", "."), (";", ","), ("\t", ".")]))
    vols = pm.read_vols(frame.to_csv(sep=separator, decimal=mark), **SAID)
    assert 12 * vols.expiries == pytest.approx(months) and vols.tenors.tolist() == years
    np.testing.assert_allclose(1e4 * vols.values, values)


def test_swaptions_are_at_the_money():
    vols = pm.read_vols(MATRIX, **SAID)
    (contract,), (price,) = vols.swaptions(CURVE, [(1, 5)], frequency=2)
    annuity, forward = swap(CURVE, np.arange(1, 6.1, 0.5))
    assert contract.times == tuple(np.arange(1, 6.1, 0.5)) and contract.strike == pytest.approx(forward, rel=1e-14)
    assert price == pytest.approx(annuity * 0.00897 / (2 * np.pi) ** 0.5, rel=1e-13)
    assert [own.times[-1] for own in vols.swaptions(CURVE)[0]] == [1.5, 2, 6]
    for pair, message in (((0.5, 5), "no quote at expiry 0.5"), ((2, 5), "there are 0.5, 1")):
        with pytest.raises(ValueError, match=message):
            vols.swaptions(CURVE, [pair])


DATED = "date,shift_bp,zero_rate,discount_factor\n2025-04-14,0,3.1,0.9916\n2027-01-04,0,3.4,0.9343\n"


@pytest.mark.parametrize(
    ("text", "date"),
    [
        (DATED, "2025-01-04"),
        (DATED, datetime.date(2025, 1, 4)),
        ("Curve of,2025-01-04\n\n" + DATED, "2025-01-04"),
        (
            "Tenor,Start,End,DF\n3M,2025-01-06,14/04/2025,0.9916\n1Y,,05/01/2026,\n2Y,2025-01-07,04/01/2027,0.9343\n",
            "2025-01-04",
        ),
        ("Maturity,Discount factor\n2025-01-04,1\n2025-04-14,0.9916\n2026-01-05,\n2027-01-04,0.9343\n", None),
        ("Maturity,Discount factor\n45761,0.9916\n46391,0.9343\n", "2025-01-04"),
        ("date,2027-01-04,2025-04-14\ndiscount,0.9343,0.9916\n", "2025-01-04"),
    ],
)
def test_pillars_by_date(text, date):
    curve = pm.read_curve(text, date, "discount")
    assert 365 * curve.times == pytest.approx([100, 730]) and curve.discounts.tolist() == [0.9916, 0.9343]
    assert curve.date == datetime.date(2025, 1, 4)


def test_a_dated_curve_takes_its_unit_from_its_own_column():
    assert pm.read_curve(DATED, "2025-01-04", "zero").rates == pytest.approx([0.031, 0.034])


@pytest.mark.parametrize(
    ("text", "date", "message"),
    [
        (DATED, None, "pass date="),
        ("weight,date,DF\n1,2025-04-14,0.99\n1,2026-04-14,0.96\n", None, "pass date="),
        (DATED, "2026-01-01", "cannot be pillars from 2026-01-01"),
        (DATED + "2027-01-04,0,3.5,0.93\n", "2025-01-04", "more than once"),
        (DATED + "soon,0,3.5,0.93\n", "2025-01-04", "'soon'"),
        ("date,DF\n2025-02-04,#REF!\n2025-04-14,0.99\n2026-04-14,0.96\n", "2025-01-04", "'#REF!'"),
    ],
)
def test_bad_pillars_by_date(text, date, message):
    with pytest.raises(ValueError, match=message):
        pm.read_curve(text, date, "discount")


def test_a_long_table_that_spells_its_tenors_twice():
    lines = [f"YC.SR_{tenor},SR_{tenor},2025-03-{day},{rate}" for tenor, day, rate in (
        ("3M", 13, 2.3), ("3M", 14, 2.31), ("1Y", 13, 2.2), ("1Y", 14, 2.21), ("5Y", 13, 2.9), ("5Y", 14, 2.91),
    )]  # fmt: skip
    curve = pm.read_curve("\n".join(["KEY,TYPE,TIME_PERIOD,OBS_VALUE", *lines]), quote="zero")
    assert curve.rates == pytest.approx([0.0231, 0.0221, 0.0291])


VOLS = [[0.009, 0.0085], [0.01, 0.0095]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Expiry (months) / tenor (years),1,2\n6,90,85\n36,100,95\n", {"unit": "bp"}),
        ("Expiry,1Y,2Y\n6M,90bp,85bp\n3Y,100bp,95bp\n", {}),
        ("Expiry,short,long\n6M,90,85\n3Y,100,95\n", {"unit": "bp", "tenors": ["1Y", "2Y"]}),
        ("Expiry,1Y,2Y,Average\n6M,90,85,87\n3Y,100,95,97\n", {"unit": "bp", "tenors": {"Average": None}}),
        ("Expiry,1Y,2Y,,Expiry,1Y\n6M,90,85,,6M,7\n3Y,100,95,,3Y,8\n", {"unit": "bp", "cells": "A:C"}),
        (
            "expiry,tenor,vol (%),change (bp)\n6M,1Y,0.9,2\n6M,2Y,0.85,1\n3Y,1Y,1,3\n3Y,2Y,0.95,2\n",
            {"column": "vol (%)"},
        ),
    ],
)
def test_vols_take_the_readers_evidence_and_pointers(text, options):
    vols = pm.read_vols(text, "normal", **options)
    np.testing.assert_allclose([vols.expiries, vols.tenors, *vols.values], [[0.5, 3], [1, 2], *VOLS], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Expiry,1Y,2Y\n6M,90,9999\n3Y,100,95\n", "missing=9999"),
        ("Expiry,1Y,2Y\n6M,90,-99\n3Y,100,95\n", "missing=-99"),
        ("Expiry,1Y,5Y5Y\n6M,90,85\n3Y,100,95\n", "'5Y5Y'.*tenors="),
        ("Expiry,1Y,2Y\n6M,90,85\nEUR6M 3Y,100,95\n", "'EUR6M 3Y' in A3.*tenors="),
        ("ATM+50bp\nExpiry,1Y,2Y\n6M,90,85\n3Y,100,95\n", "off the money"),
        ("Expiry (quarters),1Y,2Y\n2,90,85\n12,100,95\n", "'quarters'"),
        ("Cap vols\nExpiry,1Y,2Y\n6M,90,85\n3Y,100,95\n", "caps"),
        ("Vols in percent\nExpiry,1Y,2Y\n6M,90,85\n3Y,100,95\n", "says percent"),
    ],
)
def test_vols_are_refused_by_name(text, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_vols(text, "normal", "bp")


def test_vols_name_what_was_read_and_skipped():
    vols = pm.read_vols("Close\nExpiry,1Y,2Y,Desk\n6M,90,-99,a\n3Y,100,95,b\n", "normal", "bp", missing=-99)
    assert vols.notes == [
        "read normal vols in basis points, at 2 expiries from 6M to 3Y and 2 tenors from 1Y to 2Y",
        "1 of the 4 places have no quote",
        "skipped line 1: 'Close'",
        "skipped the column D ('Desk')",
    ]


@pytest.mark.parametrize(
    "headings",
    [
        "Expiry,-50,0,50",
        "Expiry,25bp,50bp,100bp",
        "Expiry,0.02,0.03,0.04",
        "Expiry,1.5,2.5,3.5",
        "Expiry\\Strike,2,3,4",
        "Smile by strike\nExpiry,2,3,4",
        "Expiry,ATM,1%,2%",
    ],
)
def test_strikes_are_never_read_as_tenors(headings):
    with pytest.raises(ValueError, match="strike"):
        pm.read_vols(f"{headings}\n1Y,88,79,83\n5Y,87,84,85\n", "normal", "bp")


@pytest.mark.parametrize(
    ("headings", "options", "tenors"),
    [
        ("Strike: ATM\nExpiry,2,3,4", {}, [2, 3, 4]),
        ("Expiry\\Tenor,1.5,2.5,3.5", {}, [1.5, 2.5, 3.5]),
        ("Expiry,1.5,2.5,3.5", {"tenor_unit": "years"}, [1.5, 2.5, 3.5]),
        ("Expiry,0.25,0.5,1.003", {}, [0.25, 0.5, 1.003]),
    ],
)
def test_bare_numbers_that_are_tenors_are_read(headings, options, tenors):
    assert pm.read_vols(f"{headings}\n1Y,88,79,83\n5Y,87,84,85\n", "normal", "bp", **options).tenors.tolist() == tenors


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Expiry,Tenor,-50,ATM,50\n1Y,2Y,90,81,85\n1Y,5Y,88,78,84\n", {}),
        ("Expiry,Tenor,-50bp,0bp,50bp\n1Y,2Y,90,81,85\n1Y,5Y,88,78,84\n", {}),
        ("Swaption,-50,ATM,50\n1Yx2Y,90,81,85\n1Yx5Y,88,78,84\n", {}),
        ("Expiry,Tenor,ATM,-50,0,100\n1Y,2Y,3.5,90,81,85\n1Y,5Y,3.7,88,78,84\n", {"column": "0"}),
        ("Expiry,Tenor,ATM,Vol\n1Y,2Y,3.5,81\n1Y,5Y,3.7,78\n", {}),
        ("Expiry,Tenor,Offset,Vol\n1Y,2Y,0,81\n1Y,2Y,50,85\n1Y,5Y,0,78\n", {}),
        ("Option expiry,Term (years),2,5\n1Y,1,81,78\n", {"transpose": False}),
    ],
)
def test_a_cube_gives_its_vols_at_the_money(table, options):
    np.testing.assert_allclose(pm.read_vols(table, "normal", "bp", **options).values, [[0.0081, 0.0078]])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Expiry,Tenor,-50,ATM,50\n1Y,2Y,90,81,85\n1Y,5Y,88,78,84\n", {"column": "50"}),
        ("Expiry,Tenor,ATM,-50,0,100\n1Y,2Y,3.5,90,81,85\n1Y,5Y,3.7,88,78,84\n", {}),
        ("Expiry,Tenor,1,2,3\n1Y,2Y,90,81,85\n1Y,5Y,88,78,84\n", {}),
        ("Expiry,Tenor,Strike,Vol\n1Y,2Y,0,81\n1Y,2Y,1,85\n1Y,2Y,2,88\n", {}),
    ],
)
def test_a_cube_with_no_one_strike_at_the_money_is_refused(table, options):
    with pytest.raises(ValueError, match="at the money"):
        pm.read_vols(table, "normal", "bp", **options)
