"""CDS quotes in the layouts that people use, and the files that are refused."""

import numpy as np
import pandas as pd
import pytest

import polymoments as pm


@pytest.mark.parametrize(
    "source",
    [
        "Ticker,6M,5Y\nA,120,150\nB,,60\n",
        "Made-up spreads in percent\n\nName;5Y;6M\nA;1,5;1,2\nB;0,6;\n",
        ",CDS 6M,CDS 5Y\nA,1.2%,1.5%\nB,N/A,0.6%\n",
        "In decimals\nName,Sector,Spread6m,Spread5y\nA,Food,0.012,0.015\nB,Steel,,0.006\n",
        "Tenor,A,B\n6M,120,\n5Y,150,60\n",
        "Tenor (months),A,B\n6,120,\n60,150,60\n",
        "Name,Tenor,Spread (bp)\nA,5Y,150\nB,5Y,60\nA,6M,120\n",
        pd.DataFrame({"6M": [120, np.nan], "5Y": [150, 60]}, ["A", "B"]),
    ],
    ids=range(8),
)
def test_layouts(source):
    quotes = pm.read_cds_quotes(source)
    assert quotes.names == ["A", "B"] and quotes.maturities.tolist() == [0.5, 5] and not quotes.are_upfronts
    np.testing.assert_allclose(quotes.values, [[0.012, 0.015], [np.nan, 0.006]], rtol=1e-15)


def test_upfronts_with_their_coupons_and_recoveries():
    quotes = pm.read_cds_quotes("Name,Tenor,Upfront (%),Coupon,Recovery\nA,5Y,-1.5,100,40%\nB,5Y,12,500,25%\n")
    assert quotes.are_upfronts and quotes.values.tolist() == [[-0.015], [0.12]]
    assert quotes.coupons.tolist() == [0.01, 0.05] and quotes.recoveries.tolist() == [0.4, 0.25]


def test_two_spellings_of_a_name_get_a_warning():
    with pytest.warns(UserWarning, match="'Acme Inc' and 'ACME INC.' are taken for two names"):
        pm.read_cds_quotes("Name,Tenor,Spread\nAcme Inc,1Y,120\nACME INC.,5Y,150\n")


def test_low_basis_points_get_a_warning():
    with pytest.warns(UserWarning, match="read as basis points"):
        assert pm.read_cds_quotes("Name,1Y,5Y\nA,12,50\n").values.tolist() == [[0.0012, 0.005]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Name,1Y,5Y\nA,120,wide\n", "'wide'.*in C2"),
        ("Name,1Y,5Y\nA,1.2,1.5\n", "does not show the unit"),
        ("Name,1Y,5Y\nA,120,150\nA,125,150\n", "line 3.*second 1-year quote of 'A'"),
        ("Name,12M,1Y\nA,120,150\n", "second 1-year quote"),
        ("Name,Tenor,Spread\nA,soon,120\n", "'soon'.*not a tenor"),
        ("Name,Tenor,Spread\nA,60,120\n", "tenor_unit="),
        ("Name,Tenor,Spread,Upfront\nA,5Y,120,1\n", "both spreads and upfronts"),
        ("Name,1Y,5Y,Coupon\nA,120,150,100\n", "may not be par spreads"),
        ("Name,Tenor,Spread,Recovery\nA,1Y,120,40%\nA,5Y,150,25%\n", "line 3.*differs"),
        ("Name,1Y,5Y,Recovery\nA,,,40%\n", "no quotes"),
        ("a,b\n1,2\n", "no line of headings"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_cds_quotes(text)
