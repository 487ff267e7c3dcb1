"""Curves in the layouts that people save. Each is read as it was written, or refused by name."""

import datetime
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import polymoments as pm

TIMES, RATES = [0.25, 1, 10], [0.031, 0.035, 0.042]
DOWN = "3M,3.1\n1Y,3.5\n10Y,4.2\n"
TABLE = "Tenor,Rate\n" + DOWN
ZERO = {"quote": "zero"}


def long_file(heading, line, tenors=("3M", "1Y", "10Y"), **variants):
    """Two dates of each variant, of which the first has the rates on the later date."""
    lines = [heading]
    for offset, fields in enumerate(zip(*variants.values(), strict=True) if variants else [()]):
        for tenor, rate in zip(tenors, (3.1, 3.5, 4.2), strict=True):
            for day, value in (("2025-03-13", rate - 1), ("2025-03-14", rate + offset)):
                lines.append(
                    line.format(tenor=tenor, day=day, rate=f"{value:.1f}", **dict(zip(variants, fields, strict=True)))
                )
    return "\n".join(lines) + "\n"


ECB = long_file(
    "KEY,FREQ,REF_AREA,PROVIDER_FM,INSTRUMENT_FM,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TIME_FORMAT,DECIMALS,"
    "TITLE,UNIT,UNIT_MULT",
    "YC.B.U2.EUR.4F.{issuers}.SV_C_YM.{kind}_{tenor},B,U2,4F,{issuers},{kind}_{tenor},{day},{rate},A,P1D,6,"
    '"Made-up curve, {tenor} maturity",PCPA,0',
    kind=["SR", "IF", "PY", "SR"],
    issuers=["G_N_A", "G_N_A", "G_N_A", "G_N_C"],
)
BUNDESBANK = long_file(
    "DATAFLOW;BBK_STD_FREQ;BBK_SEIS_ITEM;BBK_SEIS_MATURITY;TIME_PERIOD;OBS_VALUE;BBK_DECIMALS;BBK_ID;BBK_UNIT;BBK_DIFF",
    "BBK:BBSIS(1.0);D;ZST;{tenor};{day};{rate};2;BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.{tenor}.R.A.A._Z._Z.A;PROZENT;0.1",
    ("R005X", "R01XX", "R10XX"),
)

READ = {
    "a title that gives the quote": ("Zero-coupon curve\n" + TABLE, {}),
    "a title that says where it came from": ("Zero curve, bootstrapped from par swaps\n" + TABLE, {}),
    "a heading under a wider title": ("Spot and forward curves\nTenor,Spot\n" + DOWN, {}),
    "a footnote in basis points": ("Tenor,Zero\n3M,310\n1Y,350\n10Y,420\n\nAll rates in basis points\n", {}),
    "a line of units": ("Tenor,Zero,Spread\n,bp,%\n3M,310,1\n1Y,350,1\n10Y,420,1\n", ZERO),
    "a column of units": ("Tenor,Zero,Unit\n3M,310,bp\n1Y,350,bp\n10Y,420,bp\n", {}),
    "units in the cells": ("Tenor,Zero\n3M,310bp\n1Y,350 bp\n10Y,420 bps\n", {}),
    "an amount in the title": ("Zero curve after a rise of 25 bp\n" + TABLE, {}),
    "a comment": ("Tenor,Zero,Comment\n3M,3.1,par\n1Y,3.5,in bp\n10Y,4.2,forward\n", {}),
    "forwards beside it": ("Tenor,Forward,Rate\n3M,5,3.1\n1Y,5,3.5\n10Y,5,4.2\n", ZERO),
    "the curve before its tenors": ("Zero,Tenor,Par\n3.1,3M,5\n3.5,1Y,5\n4.2,10Y,5\n", ZERO),
    "a spot date": ("Spot date,2025-03-18\n\n" + TABLE, {"quote": "par"}),
    "a French title": ("Taux publiés par la banque\n" + TABLE, ZERO),
    "a country's code": ("Tenor,DEU,FRA\n3M,1,3.1\n1Y,1,3.5\n10Y,1,4.2\n", ZERO | {"column": "FRA"}),
    "merged headings": (
        ",North,,South,\nTenor,Par,Zero,Par,Zero\n3M,1,2,1,3.1\n1Y,1,2,1,3.5\n10Y,1,2,1,4.2\n",
        ZERO | {"column": "South"},
    ),
    "both headings named": (
        ",North,,South,\nTenor,Bid,Ask,Bid,Ask\n3M,1,2,1,3.1\n1Y,1,2,1,3.5\n10Y,1,2,1,4.2\n",
        ZERO | {"column": "South / Ask"},
    ),
    "groups across": (",Forward,,,Zero,,\nDate,3M,1Y,10Y,3M,1Y,10Y\n2025-03-14,5,5,5,3.1,3.5,4.2\n", ZERO),
    "names across": ("Curve,3M,1Y,10Y\nForward,5,5,5\nZero,3.1,3.5,4.2\n", ZERO),
    "names and dates": (
        "Date,Currency,3M,1Y,10Y\n2025-03-13,EUR,3.1,3.5,4.2\n2025-03-14,USD,5,5,5\n"
        "2025-03-12,EUR,1,1,1\n2025-03-11,USD,5,5,5\n",
        ZERO | {"column": "EUR"},
    ),
    "tables side by side": ("Tenor,Par,,Tenor,Zero\n1M,5,,3M,3.1\n2Y,5,,1Y,3.5\n5Y,5,,10Y,4.2\n7Y,5\n", ZERO),
    "curves named like tenors": (
        "Maturity,Euribor 3M,Euribor 6M\n0.25,1,3.1\n1,1,3.5\n10,1,4.2\n",
        ZERO | {"column": "Euribor 6M"},
    ),
    "a heading on each page": ("Date,3M,1Y,10Y\n2025-03-13,1,1,1\nDate,3M,1Y,10Y\n2025-03-14,3.1,3.5,4.2\n", ZERO),
    "a count before the tenors": ("row,Maturity,Rate\n1,0.25,3.1\n2,1,3.5\n3,10,4.2\n", ZERO),
    "days beside the tenors": ("Tenor,Days,Rate\n3M,91,3.1\n1Y,365,3.5\n10Y,3652,4.2\n", ZERO),
    "months above years": ("months:,3,12,120\nyears:,0.25,1,10\n\n2025-03-14,3.1,3.5,4.2\n", ZERO),
    "a unit in the title": ("Maturities in months\nMaturity,Rate\n3,3.1\n12,3.5\n120,4.2\n", ZERO),
    "months for dates": ("Month,0.25,1,10\n2025-02,1,1,1\n2025-03,3.1,3.5,4.2\n", ZERO),
    "units before their numbers": ("Unit,Term,Rate\nMO,3,3.1\nYR,1,3.5\nYR,10,4.2\n", ZERO),
    "units after the rates": ("Term,Mid,Unit\n3,3.1,MO\n1,3.5,YR\n10,4.2,YR\n", ZERO),
    "a comma and a space": ("Up 25 bp since 2020\nTenor, Zero rate\nDepo 3M, 3.1\nSwap 1Y, 3.5\nSwap 10Y, 4.2\n", {}),
    "pasted with units": ("Term Mid Unit\n3 3.1 MO\n1 3.5 YR\n10 4.2 YR\n", ZERO),
    "pasted under a unit": ("Unit percent\nTenor Rate\n3 months 3.1\n1 year 3.5\n10 years 4.2\n", ZERO),
    "units beside days": ("Term,Period,Days,Mid\n3,M,91,3.1\n1,Y,365,3.5\n10,Y,3652,4.2\n", ZERO),
    "one unit, far off": ("Term,Mid,In\n3,3.1,Months\n12,3.5,Months\n120,4.2,Months\n", ZERO),
    "a frequency beside the tenors": ("Maturity,FREQ,Rate\n0.25,D,3.1\n1,D,3.5\n10,D,4.2\n", ZERO),
    "tenors given in years": ("Months,Rate\n3,3.1\n12,3.5\n120,4.2\n", ZERO | {"tenors": TIMES}),
    "tenors given in months": (TABLE, ZERO | {"tenors": [3, 12, 120], "tenor_unit": "months"}),
    "a table's number": ("F2 Capital market yields\n" + TABLE, ZERO),
    "a spot lag": ("Start date,Tenor,Rate\n01/04/2025,3M,3.1\n03/04/2025,1Y,3.5\n03/04/2025,10Y,4.2\n", ZERO),
    "zero rates of later starts": ("Start,Tenor,Zero\n2025-03-18,3M,3.1\n2025-09-18,1Y,3.5\n2025-03-18,10Y,4.2\n", {}),
    "labels and numbers": ("Tenor,Rate\n3M,3.1\n1,3.5\n10,4.2\n", ZERO),
    "words for numbers": ("Term,Rate\nThree months,3.1\nOne year,3.5\nTen years,4.2\n", ZERO),
    "footnote marks": ("Date,3 Mo*,1 Yr (1),10 Yr²\n2025-03-14,3.1,3.5,4.2\n", ZERO),
    "letters first": ("Date,M3,Y1,Y10\n2025-03-14,3.1,3.5,4.2\n", ZERO),
    "Spanish": ("Plazo;Tipo\n3 meses;3,1\n1 año;3,5\n10 años;4,2\n", ZERO),
    "accents apart from their letters": ("Plazo,Tipo\n3 meses,3.1\n1 an\u0303o,3.5\n10 an\u0303os,4.2\n", ZERO),
    "Chinese": ("日期,3月,1年,10年\n2025年3月14日,3.1,3.5,4.2\n", ZERO),
    "an average": (TABLE + "Average,3.6\n", ZERO),
    "a slope": ("Date,3M,1Y,10Y,10Y-1Y\n2025-03-14,3.1,3.5,4.2,0.7\n", ZERO),
    "another series": ("DATE,DTB3,DGS3MO,DGS1,DGS10\n2025-03-14,3,3.1,3.5,4.2\n", ZERO),
    "a code on another date": ("Date,3M,1Y,10Y\n2025-03-13,-999,1,1\n2025-03-14,3.1,3.5,4.2\n", ZERO),
    "pasted under a title": (
        "Zero rates in percent for 2025\nTime to maturity Zero rate\n" + DOWN.replace(",", " "),
        {},
    ),
    "pasted with no corner": ("3M 1Y 10Y\n14 Mar 2025 3.1 3.5 4.2\n", ZERO),
    "pasted with two curves": ("Tenor Par yield Zero rate\n3M 5 3.1\n1Y 5 3.5\n10Y 5 4.2\n", ZERO),
    "a title with commas": ("Curves, zero, in bp\nTenor,A,B\n3M,310,1\n1Y,350,1\n10Y,420,1\n", {"column": "A"}),
    "the ECB's": (ECB, ZERO | {"column": "G_N_A"}),
    "a long file of two currencies": (
        long_file("Date,Currency,Tenor,Rate", "{day},{name},{tenor},{rate}", name=["EUR", "USD"]),
        ZERO | {"column": "eur"},
    ),
    "a long file with two values": (long_file("Date,Years,Par,Zero", "{day},{tenor},5,{rate}", (0.25, 1, 10)), ZERO),
    "JSON with its unit": (json.dumps({"unit": "bp", "zero_rates": {"3M": 310, "1Y": 350, "10Y": 420}}, indent=1), {}),
    "a frame with no headings": (pd.DataFrame([[3.1, "3M"], [3.5, "1Y"], [4.2, "10Y"]]), ZERO),
    "a frame of bare numbers": (pd.DataFrame({"T": TIMES, "r": [3.1, 3.5, 4.2]}), ZERO),
    "a frame with two levels": (
        pd.DataFrame(
            [[5, 5, 5, 3.1, 3.5, 4.2]], columns=pd.MultiIndex.from_product([["par", "zero"], ["3M", "1Y", "10Y"]])
        ),
        ZERO,
    ),
}


@pytest.mark.parametrize("layout", READ)
def test_a_layout_is_read(layout):
    source, options = READ[layout]
    curve = pm.read_curve(source, **options)
    np.testing.assert_allclose([curve.times, curve.rates], [TIMES, RATES], rtol=1e-14)


def test_the_bundesbanks_files():
    wide = (
        '"",BBSIS.D.I.ZST.ZI.EUR.R005X.A,BBSIS.D.I.ZST.ZI.EUR.R005X.A_FLAGS,BBSIS.D.I.ZST.ZI.EUR.R01XX.A,'
        "BBSIS.D.I.ZST.ZI.EUR.R01XX.A_FLAGS,BBSIS.D.I.ZST.ZI.EUR.R10XX.A,BBSIS.D.I.ZST.ZI.EUR.R10XX.A_FLAGS\n"
        "Decimals,2,,2,,2,\nunit,percent,,percent,,percent,\nunit multiplier,one,,one,,one,\n"
        "last update,2025-03-17 10:32:51,,2025-03-17 10:32:51,,2025-03-17 10:32:51,\n"
        "2025-03-14,3.1,,3.5,,4.2,\n2025-03-15,.,No value available,.,No value available,.,No value available\n"
    )
    for text in (BUNDESBANK, BUNDESBANK.replace(";3.", ";3,"), wide):
        curve = pm.read_curve(text)
        np.testing.assert_allclose([curve.times, curve.rates], [[0.5, 1, 10], RATES])
        assert curve.date == datetime.date(2025, 3, 14)


# What is wrong, the file, its options, what the refusal says, and what settles it.
REFUSED = {
    "a forward start": (TABLE + "5Yx5Y,5\n", ZERO, "'5Yx5Y'.*forward.*tenors=", {"tenors": {"5Yx5Y": None}}),
    "a range of tenors": ("3M,1-3 years,1Y,10Y\n3.1,9,3.5,4.2\n", ZERO, "'1-3 years'", {"tenors": "3M,-,1,10"}),
    "an open end": (TABLE.replace("10Y", "10Y+"), ZERO, r"'10Y\+'", {"tenors": "10Y+=10Y"}),
    "a misspelt label": (TABLE.replace("1Y", "1 yeer"), ZERO, "'1 yeer' in A3", {"tenors": ["3M", 1, 10]}),
    "a word among the tenors": (TABLE.replace("1Y", "Medium"), ZERO, "'Medium'", {"tenors": {"medium": "1Y"}}),
    "no label": (TABLE.replace("1Y", ""), ZERO, "in A3", {"cells": "B2:B4", "tenors": TIMES}),
    "a remark on a label": (TABLE.replace("1Y", "1Y real"), ZERO, "'1Y real'", {"tenors": TIMES}),
    "codes": ("Date,XB3,XB12,XB120\n2025-03-14,3.1,3.5,4.2\n", ZERO, "'XB3'.*tenors=", {"tenor_unit": "months"}),
    "an index in each label": ("Name,Mid\nA6M 3M,3.1\nA6M 1Y,3.5\nA6M 10Y,4.2\n", ZERO, "'A6M 1Y'", {"tenors": TIMES}),
    "hundredths": ("Date,R025Y,R100Y,R1000Y\n2025-03-14,3.1,3.5,4.2\n", ZERO, "'R025Y'", {"tenors": TIMES}),
    "an unknown unit": ("Term,Unit,Rate\n3,MND,3.1\n1,YR,3.5\n10,YR,4.2\n", ZERO, "'MND' in B2", {"tenors": TIMES}),
    "coupons that look like tenors": (
        "Coupon,Bond,Yield\n2,A 0625,3.1\n2.5,B 0326,3.5\n4,C 0335,4.2\n",
        ZERO,
        "tenors=",
        {"tenors": TIMES, "column": "Yield"},
    ),
    "numbers beside labels that are not understood": (
        "Size,Tenor,Yield\n2,A6M 3M,3.1\n5,A6M 1Y,3.5\n20,A6M 10Y,4.2\n",
        ZERO,
        "'A6M 1Y'.*tenors=",
        {"tenors": TIMES, "column": "Yield"},
    ),
    "quarters": ("Term (quarters),Rate\n1,3.1\n4,3.5\n40,4.2\n", ZERO, "'quarters'", {"tenors": ["3M", "1Y", "10Y"]}),
    "business days": (
        "Tenors in business days\nTenor,Rate\n63,3.1\n252,3.5\n2520,4.2\n",
        ZERO,
        "'business days'",
        {"tenors": TIMES},
    ),
    "a foreign unit": ("Looptijd (maanden),Rente\n3,3.1\n12,3.5\n120,4.2\n", ZERO, "maanden", {"tenor_unit": "months"}),
    "rates for a month": ("In % per month\n" + TABLE, ZERO, "a year's", {"cells": "2:5"}),
    "a multiplier": (
        "Tenor,Rate,UNIT_MULT\n3M,3.1,2\n1Y,3.5,2\n10Y,4.2,2\n",
        ZERO | {"column": "Rate"},
        "'2' in C2",
        {"cells": "A:B"},
    ),
    "vols": (
        "Tenor,Vol,Rate\n3M,31,3.1\n1Y,35,3.5\n10Y,42,4.2\n",
        ZERO | {"column": "Vol"},
        "vols",
        {"column": "Rate"},
    ),
    "a later start": ("Start,Tenor,Rate\n5Y,3M,3.1\n5Y,1Y,3.5\n5Y,10Y,4.2\n", ZERO, "forward", {"cells": "B:C"}),
    "starts by date": (
        "Start date,Tenor,Rate\n2025-03-18,3M,3.1\n2025-06-18,1Y,3.5\n2026-03-18,10Y,4.2\n",
        ZERO,
        "forward",
        {"cells": "B:C"},
    ),
    "f for forward": ("f_3m,f_1y,f_10y\n3.1,3.5,4.2\n", ZERO, "forward", {"cells": "2:2", "tenors": TIMES}),
    "swap rates": ("Swap rates\n" + TABLE, ZERO, "says par", {"quote": "par"}),
    "units that were lost": ("Term,Rate\n3,3.1\n1,3.5\n10,4.2\n", ZERO, "months and then years", {"tenors": TIMES}),
    "bare rates": ("3.1\n3.5\n4.2\n", ZERO, "tenors=", {"tenors": np.array(TIMES)}),
    "starts and ends": ("Start,End,Rate\n1M,3M,3.1\n3M,1Y,3.5\n1Y,10Y,4.2\n", ZERO, "two lines", {"cells": "B:C"}),
    "a forward title": ("Forward rates\n" + TABLE, ZERO, "forward", {"cells": "A2:B5"}),
    "forward zero rates": ("One-year forward zero curve\n" + TABLE, ZERO, "forward", {"cells": "2:5"}),
    "a forward pillar": (
        "Type,Tenor,Rate\nDepo,3M,3.1\nFRA,6M,9\nSwap,1Y,3.5\nSwap,10Y,4.2\n",
        ZERO,
        "forward",
        {"cells": "A1:C2,A4:C5"},
    ),
    "a second section": ("Zero\n" + TABLE + "Forward\n20Y,9\n", ZERO, "forward", {"cells": "A1:B5"}),
    "two tables": (TABLE + "\n" + TABLE.replace(".", "1."), ZERO, "more than once.*cells=", {"cells": "A1:B4"}),
    "two curves with no name": ("3M,3.1,5\n1Y,3.5,5\n10Y,4.2,5\n", ZERO, "cells=", {"cells": "A:B"}),
    "headings that swap": (
        "Tenor,Zero,Par\n3M,3.1,5\n1Y,3.5,5\n10Y,4.2,5\nTenor,Par,Zero\n20Y,5,4\n",
        ZERO,
        "another table",
        {"cells": "1:4"},
    ),
    "the ECB's two curves": (ECB, ZERO, "column=.*G_N_C", {"column": "G_N_A"}),
    "a unit that is contradicted": ("Tenor,Rate (%)\n" + DOWN, ZERO | {"unit": "bp"}, "says percent", {"unit": None}),
    "signs that are contradicted": (TABLE.replace("\n", "%\n"), ZERO | {"unit": "decimal"}, "percent", {"unit": None}),
    "a title about spreads": ("Yields, and spreads in bp\n" + TABLE, ZERO, "unit=", {"unit": "percent"}),
    "percent for decimals": (TABLE, ZERO | {"unit": "decimal"}, "above 100%", {"unit": "percent"}),
    "compounding": ("Annual compounding\n" + TABLE, ZERO | {"frequency": 2}, "frequency=2", {"frequency": 1}),
    "months": (
        "Months,Rate\n3,3.1\n12,3.5\n120,4.2\n",
        ZERO | {"tenor_unit": "days"},
        "says months",
        {"tenor_unit": None},
    ),
    "a code for a gap": (TABLE + "30Y,-99.99\n", ZERO, "missing=-99.99", {"missing": -99.99}),
    "a 0 for a gap": (TABLE + "30Y,0.00\n", ZERO, "missing=0", {"missing": [0]}),
    "a word for a gap": (TABLE + "30Y,n.q.\n", ZERO, "missing=", {"missing": "n.q."}),
    "a misspelt date": (
        "Date,3M,1Y,10Y\n2025-03-13,3.1,3.5,4.2\n14 Foo 2025,5,5,5\n",
        ZERO,
        "'14 Foo",
        {"cells": "1:2"},
    ),
    "a date typed in either order": (
        "Date,3M,1Y,10Y\n2025-02-04,3.1,3.5,4.2\n2025-04-02,5,5,5\n",
        ZERO | {"date": "04/02/2025"},
        "dayfirst=",
        {"dayfirst": True},
    ),
}


@pytest.mark.parametrize("trait", REFUSED)
def test_a_refusal_names_what_settles_it(trait):
    text, options, cause, remedy = REFUSED[trait]
    with pytest.raises(ValueError, match=cause):
        pm.read_curve(text, **options)
    curve = pm.read_curve(text, **options | remedy)
    np.testing.assert_allclose([curve.times, curve.rates], [TIMES, RATES], rtol=1e-14)


@pytest.mark.parametrize(
    ("words", "discount"),
    [
        ("Zero rates (annual)", 1.042**-10),
        ("Zero rates\nCompounding,Semi-annual", 1.021**-20),
        ("Zero rates compounded quarterly", 1.0105**-40),
        ("Zero rates as simple interest", 1 / 1.42),
        ("Zero rates in % per annum: monthly data from the annual report", np.exp(-0.42)),
    ],
)
def test_compounding_is_as_the_file_says(words, discount):
    assert pm.read_curve(f"{words}\n{TABLE}").discounts[-1] == pytest.approx(discount, rel=1e-14)


def test_par_coupons_are_as_the_file_says():
    curve = pm.read_curve("Par yields with annual coupons\n1Y,2Y,5Y\n4,4,4\n")
    np.testing.assert_allclose(curve.discounts, 1.04**-curve.times, rtol=1e-14)


def test_bills_on_a_discount_basis_are_converted_or_named():
    text = "Date,4 WEEKS BANK DISCOUNT,4 WEEKS COUPON EQUIVALENT,26 WEEKS BANK DISCOUNT,26 WEEKS COUPON EQUIVALENT\n"
    text += "03/14/2025,4.5,4.58,4.2,4.35\n"
    np.testing.assert_allclose(
        pm.read_curve(text, quote="bill").discounts, [1 - 0.045 * 28 / 360, 1 - 0.042 * 182 / 360]
    )
    assert pm.read_curve(text, quote="par").rates == pytest.approx([0.0458, 0.0435])
    with pytest.raises(ValueError, match="discount basis; pass quote='bill'"):
        pm.read_curve("Bills, discount basis\n" + TABLE, quote="zero")
    fred = "DATE,DTB4WK,DTB3,DTB6,DTB1YR\n2025-03-14,4.2,4.2,4.1,3.9\n"
    with pytest.raises(ValueError, match="'DTB3'"):
        pm.read_curve(fred)
    assert pm.read_curve(fred, tenor_unit="months").discounts[1] == pytest.approx(1 - 0.042 * 91.25 / 360)


@pytest.mark.parametrize(
    ("heading", "scale", "options"),
    [
        ("Zero-coupon bond prices\nMaturity,Price", 1, {}),
        ("Zero curve\nMaturity,Value", 1, {"quote": "discount"}),
        ("Maturity,Zero price", 100, {"unit": "percent"}),
    ],
)
def test_prices_of_zeros_are_discount_factors(heading, scale, options):
    text = f"{heading}\n1,{0.97 * scale:g}\n2,{0.94 * scale:g}\n5,{0.85 * scale:g}\n"
    np.testing.assert_allclose(pm.read_curve(text, **options).discounts, [0.97, 0.94, 0.85])


@pytest.mark.parametrize(
    ("text", "quote"),
    [("Maturity,Price\n1,97\n2,94\n5,85\n", "zero"), ("Maturity,Zero rate\n1,0.97\n2,0.94\n5,0.85\n", "discount")],
)
def test_prices_and_rates_are_not_taken_for_each_other(text, quote):
    with pytest.raises(ValueError, match="quote="):
        pm.read_curve(text, quote=quote)


def test_money_market_labels_and_french_days():
    curve = pm.read_curve("O/N,T/N,S/N,SW,2W\n3.1,3.2,3.3,3.4,3.5\n", quote="zero")
    assert 365 * curve.times == pytest.approx([1, 2, 3, 7, 14])
    assert 365 * pm.read_curve("1J;7J;1M\n3;3;3\n", quote="zero").times == pytest.approx([1, 7, 365 / 12])


def test_columns_that_change_down_a_history():
    """Files that were joined end to end: the later heading has other tenors."""
    days = "".join(f"{day.date()},1,2,3\n" for day in pd.date_range("2024-01-01", periods=70))
    text = f"Date,1M,1Y,10Y\n{days}Date,3M,1Y,10Y\n2025-03-14,3.1,3.5,4.2\n"
    with pytest.raises(ValueError, match="cells="):
        pm.read_curve(text, quote="zero")
    assert pm.read_curve(text, quote="zero", cells="72:73").times.tolist() == TIMES


def test_what_is_skipped_is_named():
    text = "A title\nTenor,Zero,Par,Ticker\n3M,3.1,5,a\n1Y,3.5,5,b,,stray\n10Y,4.2,5,c\nAverage,3.6\n"
    summary, *notes = pm.read_curve(text, quote="zero").notes
    assert summary == "read the curve 'Zero', with no date: zero yields in percent, at 3 pillars from 3M to 10Y"
    for skipped in ("line 1: 'A title'", "line 6: 'Average 3.6'", "['Par']", "D ('Ticker')", "'stray' in F4"):
        assert any(note.startswith("skipped") and skipped in note for note in notes), skipped


def test_tenors_may_count_a_label_with_no_quote_unless_that_leaves_doubt():
    curve = pm.read_curve("Ticker,Mid\nab,3.1\ncd,\nef,4.2\n", quote="zero", tenors=[1, 2, 3])
    assert curve.times.tolist() == [1, 3]
    with pytest.raises(ValueError, match="tenors= has 3 entries"):
        pm.read_curve("Ticker,Mid\nab,\ncd,3.1\nSwaps\nef,4.2\n", quote="zero", tenors=[1, 2, 3])


def test_a_gap_in_pasted_text_is_placed_only_where_the_numbers_line_up():
    lined_up = "Date          3M    1Y    5Y\n2025-03-13  3.10  3.50  4.20\n2025-03-14  3.20        4.30\n"
    curve = pm.read_curve(lined_up, "2025-03-14", "zero")
    np.testing.assert_allclose([curve.times, curve.rates], [[0.25, 5], [0.032, 0.043]])
    with pytest.raises(ValueError, match="2025-03-14"):
        pm.read_curve("Date 3M 1Y 5Y\n2025-03-13 3.10 3.50 4.20\n2025-03-14 3.20 4.30\n", "2025-03-14", "zero")


def workbook(change=None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(content)
    return content.getvalue()


def read(content, **options):
    return pm.read_curve(io.BytesIO(content), **options)


ROWS = [["Tenor", "Rate"], ["3M", 3.1], ["1Y", 3.5], ["10Y", 4.2]]


def test_sheets_are_evidence_and_can_be_pointed_at():
    content = workbook(forwards=ROWS, spot=ROWS, notes=[["Read me"]])
    with pytest.raises(ValueError, match="sheet= one of"):
        read(content)
    with pytest.raises(ValueError, match="forward"):
        read(content, sheet="forwards", quote="zero")
    assert read(content, sheet="spot").rates == pytest.approx(RATES)
    assert read(content, cells="spot!$B$2:$B$4", tenors="spot!A2:A4").times.tolist() == TIMES

    def hide(book):
        book["old"].sheet_state = "hidden"

    curve = read(workbook(hide, old=[["1Y", "2Y"], [1, 2]], spot=ROWS))
    assert curve.rates == pytest.approx(RATES) and "skipped the hidden sheet 'old'" in curve.notes


@pytest.mark.parametrize(
    ("values", "shown", "unit"),
    [(RATES, "0.00%", None), (RATES, "0%", "decimal"), (RATES, "0%", "percent"), ([310, 350, 420], '0" bp"', None)],
)
def test_formats_are_evidence(values, shown, unit):
    def format_cells(book):
        for tenor, rate in book["zero"]["A2:B4"]:
            tenor.number_format, rate.number_format = '0"M"', shown

    content = workbook(format_cells, zero=[["Tenor", "Rate"], *zip([3, 12, 120], values, strict=True)])
    curve = read(content, unit=unit)
    np.testing.assert_allclose([curve.times, curve.rates], [TIMES, RATES])


def test_formulas_with_no_value_matter_only_where_they_are_read():
    rows = [[*row, f"=B{line}*2"] for line, row in enumerate(ROWS, start=1)]
    content = workbook(curve=[["Tenor", "Zero", "Par"], *rows[1:]])
    assert read(content, quote="zero").rates == pytest.approx(RATES)
    with pytest.raises(ValueError, match="formula with no stored value: =B2"):
        read(content, quote="par")


def test_a_stray_cell_far_away_is_no_part_of_the_table():
    """Laid out in full, this sheet would pass the limit on cells a hundred times over."""

    def add_strays(book):
        book["zero"]["XFD2"], book["zero"]["A40000"] = "stray", "end"

    curve = read(workbook(add_strays, zero=ROWS))
    assert curve.rates == pytest.approx(RATES)
    assert {"skipped the cell 'stray' in XFD2", "skipped line 40000: 'end'"} <= set(curve.notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cells": "B2"}, "cells must be a range"),
        ({"cells": "C9:A1"}, "cells must be a range"),
        ({"cells": 3}, "cells must be a range"),
        ({"cells": "X1:Z9"}, "is empty"),
        ({"tenors": [1, 2]}, "tenors= has 2 entries"),
        ({"tenors": ["5Y5Y", 1, 2]}, "'5Y5Y', which is no tenor"),
        ({"tenors": [-1, 1, 2]}, "each of tenors"),
        ({"tenors": {"7Y": 7}}, "does not have"),
        ({"tenors": 5}, "tenors must be"),
        ({"missing": {}}, "missing must be"),
    ],
)
def test_bad_pointers(options, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_curve(TABLE, quote="zero", **options)


@pytest.mark.parametrize(
    "table",
    [
        "Product,Tenor,Rate\nDepo,3M,3.1\nIRFuture,6M,3.3\nSwap,2Y,3.4\n",
        "Class,Tenor,Rate\nCASH,3M,3.1\nUSD_FRA,6M,3.3\nIRS,2Y,3.4\n",
        "PeriodBegin,Tenor,Rate\n0M,3M,3.1\n3M,6M,3.3\n0M,2Y,3.4\n",
    ],
)
def test_rates_that_start_forward_are_no_par_yields(table):
    with pytest.raises(ValueError, match="forward"):
        pm.read_curve(table, quote="par")


def test_the_instruments_that_zero_rates_were_built_from_do_not_matter():
    table = "Product,Tenor,Zero rate\nDepo,3M,3.1\nIRFuture,6M,3.3\nSwap,2Y,3.4\n"
    np.testing.assert_allclose(pm.read_curve(table).rates, [0.031, 0.033, 0.034])


def test_a_date_that_stands_once_above_its_tenors_applies_to_them_all():
    table = "Date,Tenor,Zero rate (%)\n2024-03-01,1Y,4\n,2Y,4.1\n,5Y,4.2\n2024-03-04,1Y,3\n,2Y,3.1\n,5Y,3.2\n"
    np.testing.assert_allclose(pm.read_curve(table).rates, [0.03, 0.031, 0.032])
    np.testing.assert_allclose(pm.read_curve(table, "2024-03-01").rates, [0.04, 0.041, 0.042])
