"""Rating tables, curves and series, in the layouts that people save."""

import datetime
import io
import json
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.linalg import expm

import polymoments as pm

MATRIX = [[0.9, 0.08, 0.02], [0.1, 0.7, 0.2], [0, 0, 1]]
RATING_LAYOUTS = {
    "fractions": ",A,B,D\nA,0.9,0.08,0.02\nB,0.1,0.7,0.2\nD,0,0,1\n",
    "no labels": "0.9,0.08,0.02\n0.1,0.7,0.2\n0,0,1\n",
    "numbered header": "0,1,2\n0.9,0.08,0.02\n0.1,0.7,0.2\n0,0,1\n",
    "numbered both ways": ",1,2,3\n1,0.9,0.08,0.02\n2,0.1,0.7,0.2\n3,0,0,1\n",
    "titles": "Rates,,,,\n,From/to,A,B,D\n,One-year,,,\n,A,90%,8%,2%\n,B,10%,70%,20%\nSource: made up\n",
    "withdrawn in the middle": "Rating\tA\tWR\tB\tDefault\nA\t81\t10\t7.2\t1.8\nB\t8\t20\t56\t16\n",
    "withdrawn dropped": "A,81,7.2,1.8\nB,8,56,16\n\nA,0.81,0.072,0.018\nB,0.08,0.56,0.16\n",
    "deviations": ",From/to,A,CCC,D,NR\n1,A,81,7.2,1.8,10\n2,,(3.1),(1),0,(2)\n3,CCC/C,8,56,16,20\n4,,-2,-5,-4,-3\n",
    "counts": 'From,A,B,D,N.R.,Total\nA,"1,800",160,40,7,"2,007"\nB,10,70,20,0,100\nTotal,1810,230,60,7,2107\n',
    "decimal commas": "Von;A;B;D\nA;90,0;8,0;2,0\nB;10,0;70,0;20,0\n",
    "pasted": "   A    B   D\nA  90.0  8.0 2.0\nB  10.0 70.0 20.0\n",
    "markdown": "| | A | B | D |\n|---|---|---|---|\n| A | 90 | 8 | 2 |\n| B | 10 | 70 | 20 |\n",
    "default first": ",D,B,A\nD,1,0,0\nB,0.2,0.7,0.1\nA,0.02,0.08,0.9\n",
    "columns reordered": ",D,A,B\nA,2,90,8\nB,20,10,70\n",
    "labels last": "D,B,A,From\n2,8,90,A\n20,70,10,B\n",
    "remarks": ",A,B,D,Remarks\nA,90,8,2,checked\nB,10,70,20,checked\n",
    "dashes": ",A,B,D\nA,90,8,2\nB,10,70,20\nD,-,-,100\n",
    "json rows": json.dumps(MATRIX, indent=1),
    "json labelled": json.dumps({"ratings": ["A", "B", "D"], "matrix": MATRIX}, indent=1),
    "json nested": json.dumps({"A": {"A": 90, "B": 8, "D": 2}, "B": {"A": 10, "B": 70, "D": 20}}, indent=1),
}


@pytest.mark.parametrize("layout", RATING_LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_rating_layouts(layout, encoding, tmp_path):
    (path := tmp_path / "table").write_bytes(RATING_LAYOUTS[layout].replace("\n", "\r\n").encode(encoding))
    np.testing.assert_allclose(pm.read_ratings(path).matrix, MATRIX, atol=1e-15)


def workbook(rows, percent=False):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in (cell for row in book.active for cell in row if percent and isinstance(cell.value, float)):
        cell.number_format = "0.00%"
    book.save(content)
    return io.BytesIO(content.getvalue())


def test_a_workbook_with_two_tables():
    rows = [
        ["Rating", "A", "\tB", "D", "N.R."],
        ["A", 81, "\t7.2", 1.8, 10],
        ["B", 8, 56, 16, 20],
        [],
        ["Rating", "A", "D"],
        ["A", 99, 1],
    ]
    first = pm.read_ratings(workbook(rows))
    np.testing.assert_allclose(first.matrix, MATRIX)
    assert first.ratings == ["A", "B", "D"]
    assert all(any(words in note for note in first.notes) for words in ("table 1 of 2", "N.R.", "absorbing row"))
    assert pm.read_ratings(workbook(rows), table=2).matrix[0, 1] == 0.01
    np.testing.assert_allclose(pm.read_ratings(pd.DataFrame(MATRIX, list("ABD"), list("ABD"))).matrix, MATRIX)


@pytest.mark.parametrize(
    ("text", "cause", "option"),
    [
        (",A,B,D,Gone\nA,81,7.2,1.8,10\nB,8,56,16,20\n", "withdrawn=", {"withdrawn": "Gone"}),
        ("A,81,10,7.2,1.8\nB,8,20,56,16\n", "withdrawn=", {"withdrawn": 2}),
        (",A,B\nA,0.9,0.08\nB,0.1,0.7\n", "shortfall=", {"shortfall": "default"}),
        (",A,B,D\nA,0.9,0.1,0\nB,0.08,0.7,0\nD,0.02,0.2,1\n", "transpose=True", {"transpose": True}),
    ],
)
def test_ambiguous_ratings_name_their_option(text, cause, option):
    with pytest.raises(ValueError, match=cause):
        pm.read_ratings(text)
    np.testing.assert_allclose(pm.read_ratings(text, **option).matrix, MATRIX)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",A,B,D\nA,90,8x,2\nB,10,70,20\n", "'8x' in row 1"),
        (",A,B,D\nA,90.5,80,2\nB,10,70,20\n", "sums to 172.5"),
        (",A,B,D\nA,-0.1,0.1,0\nB,0.1,-0.3,0.2\n", "negative entry"),
        ("\n\n", "empty"),
        ("a,b\nc,d\n", "no table"),
        (",A,B,D\nA,90.1,,0\nB,10,70,20\n", "lacks an entry"),
    ],
)
def test_bad_ratings(text, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_ratings(text)


def test_generators_of_the_1997_matrix(project):
    table = pm.read_ratings(project / "tests/data/jarrow_lando_turnbull.csv")
    assert table.generator("diagonal").repair == pytest.approx(0.002736, abs=5e-7)  # Israel, Rosenthal and Wei (2001)
    assert table.generator("jlt")[0, 0] == pytest.approx(math.log(0.891))
    for method in ("diagonal", "weighted", "jlt"):
        generator = table.generator(method)
        assert np.abs(expm(generator) - table.matrix).sum() == pytest.approx(generator.repair)
        down, up = pm.split_generator(generator)
        np.testing.assert_allclose(down + up, generator, atol=1e-15)
        assert not np.tril(down, -1).any() and not np.triu(up, 1).any()


CURVE_LAYOUTS = {
    "newest first": ('Date,"3 Mo","1 Yr","10 Yr"\n03/15/2024,3.1,,4.2\n03/14/2024,3,3.5,4\n03/01/2024,2,2,2\n', {}),
    "day first": ("Datum;3M;1J;10J\n01.03.2024;2;2;2\n14.03.2024;3,0;3,5;4,0\n", {}),
    "prefixed": (
        "TIME_PERIOD,ecb_0,ecb_3m,ecb_1y,ecb_10y\n2024-03-14,2.9,3,3.5,4\n2024-03-15,1,1,1,1\n",
        {"date": "2024-03-14"},
    ),
    "fred": ("DATE,DGS10,DGS3MO,DGS1\n14-Mar-24,4,3,3.5\n15-Mar-24,.,.,.\n", {}),
    "down": ("Term,AAA,Govt\n0.25,4,3 \n1,4.5,3.5\n10,5,4\n", {"column": "govt"}),
    "dates across": ("Tenor,2024-03-13,2024-03-14\n3M,2,3\n12M,2,3.5\n10Y,2,4\n", {}),
    "months": ("Maturity (months),Rate\n3,3%\n12,3.5%\n120,4%\n", {}),
    "tenors last": ("Rate,Term\n3,2.5E-01\n3.5,1E+00\n4,1E+01\n", {}),
    "spelled dates": ("Date,3M,1Y,10Y\n4 Mar 2024,2,2,2\n14 Mar 2024,3,3.5,4\n", {}),
    "no heading": ("0.25 3.0\n1 3.5\n10 4.0\n", {}),
    "long": (
        "Date,Tenor,Rate\n2024-03-13,3M,2\n2024-03-13,1Y,2\n2024-03-14,3M,3\n2024-03-14,1Y,3.5\n2024-03-14,10Y,4\n",
        {},
    ),
    "basis points": ("3M,1Y,10Y\n300,350,400\n", {"unit": "bp"}),
}


@pytest.mark.parametrize("layout", CURVE_LAYOUTS)
def test_curve_layouts(layout):
    text, options = CURVE_LAYOUTS[layout]
    curve = pm.read_curve(text, quote="zero", **options)
    np.testing.assert_allclose([curve.times, curve.rates], [[0.25, 1, 10], [0.03, 0.035, 0.04]])
    np.testing.assert_allclose(curve.discounts, np.exp([-0.0075, -0.035, -0.4]))


def test_a_curve_workbook_and_families_side_by_side():
    curve = pm.read_curve(
        workbook([["Date", "1Y", "2Y"], [datetime.datetime(2024, 3, 14), -0.005, 0.001]], True), quote="zero"
    )
    assert (curve.date, curve.rates.tolist()) == (datetime.date(2024, 3, 14), [-0.005, 0.001])
    text = (
        "A note\n\nDate,BETA0,BETA1,SVENF01,SVENF02,SVENPY01,SVENPY02,SVENY01,SVENY02\n"
        "2024-03-14,9,9,7,7,5,6,3,4\n2024-03-15" + ",NA" * 8
    )
    assert pm.read_curve(text, quote="par").rates.tolist() == [0.05, 0.06]
    assert pm.read_curve(text, quote="zero").rates.tolist() == [0.03, 0.04]


def test_par_yields_are_bootstrapped():
    flat = pm.read_curve("6M,2Y,10Y\n4,4,4\n", quote="par")
    np.testing.assert_allclose(flat.discounts, 1.02 ** (-2 * flat.times), rtol=1e-14)
    curve = pm.read_curve("3M,1Y,5Y,30Y\n5.6,5.3,4.6,4.9\n", quote="par")
    assert curve.discounts[0] == pytest.approx(1 / 1.014, rel=1e-14)
    assert 0.0245 * curve.discount(np.arange(1, 61) / 2).sum() + curve.discounts[-1] == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1Y,2Y\n3,4\n", {}, "pass quote="),
        ("1Y,2Y\n0.25,0.5\n", {"quote": "zero"}, "pass unit="),
        ("Date,1Y,2Y\n01/02/2024,3,4\n02/01/2024,3,5\n", {"quote": "zero"}, "dayfirst"),
        ("Term,A,B\n1,3,4\n2,3,4\n", {"quote": "zero"}, "pass column="),
        ("Term,Par yield\n1,3\n2,4\n", {"quote": "zero"}, "says par"),
        ("Term,Rate\n3,3\n6,3\n12,3\n24,4\n", {"quote": "zero"}, "tenor_unit"),
        ("1Y,2Y\n3,4\n", {"quote": "discount"}, "no discount factor"),
        ("Date,1Y,2Y\n2024-03-14,3,4\n", {"quote": "par", "date": "2024-03-16"}, "nearest date is 2024-03-14"),
        ("Date,1Y,2Y\n2024-03-14,3,4\n2024-03-15,3,4x\n", {"quote": "par"}, "'4x'"),
    ],
)
def test_curves_are_never_guessed(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_curve(text, **options)


def test_decimals_are_not_assumed_silently():
    with pytest.warns(UserWarning, match="read as decimals"):
        assert pm.read_curve("1Y,2Y\n0.0325,0.0351\n", quote="zero").rates[0] == 0.0325


def test_a_series_keeps_its_gaps():
    series = pm.read_series("DATE,DTB3\n2024-03-20,-0.01\n2024-03-18,.\n2024-03-15,1.5\n2024-03-14,1.25\n")
    np.testing.assert_allclose(series, [0.0125, 0.015, np.nan, np.nan, -0.0001])
    assert series.attrs["dt"] == 1 / 252
