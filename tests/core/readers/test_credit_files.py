"""Default counts, scenarios and loans in the layouts that people use, and the rows that are refused."""

import numpy as np
import pandas as pd
import pytest

import polymoments as pm

WIDE = pd.DataFrame(
    [[80, 1, 60, 5], [90, 0, 50, 4]],
    [2001, 2002],
    pd.MultiIndex.from_product([["BBB", "B-"], ["obligors", "defaults"]]),
)


@pytest.mark.parametrize(
    "source",
    [
        "year,BBBobligors,BBBdefaults,B-obligors,B-defaults\n2001.0,80.0,1.0,60.0,5.0\n2002.0,90.0,0.0,50.0,4.0\n",
        "Title\n\nYear;BBB issuers;B- issuers;BBB defaults;B- defaults;Total defaults\n2002;90;50;0;4;4\n"
        "2001;80;60;1;5;6\nTotal;170;110;1;9;10\nSource: made up\n",
        "date,n_BBB,d_BBB,n_B-,d_B-,BBB default rate\n2001-12-31,80,1,60,5,1.25%\n2002-12-31,90,0,50,4,0%\n",
        ",BBB,,B-,\nYear,Obligors,Defaults,Obligors,Defaults\n2001,80,1,60,5\n2002,90,0,50,4\n",
        ",Obligors,,Defaults,\nYear,BBB,B-,BBB,B-\n2001,80,60,1,5\n2002,90,50,0,4\n",
        "Rating,Year,Number of defaults,Number of obligors\nBBB,2001,1,80\nbbb,2002,0,90\nAll,2001,6,140\n"
        "B-,2002,4,50\nB-,2001,5,60\n",
        WIDE,
    ],
    ids=range(7),
)
def test_layouts_of_counts(source):
    counts = pm.read_default_counts(source)
    assert counts.years.tolist() == [2001, 2002] and counts.ratings == ["BBB", "B-"]
    assert counts.obligors.tolist() == [[80, 60], [90, 50]] and counts.defaults.tolist() == [[1, 5], [0, 4]]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2002,10,11", "on line 3, '11' in C3, under 'B defaults', is more defaults than there are obligors"),
        ("2002,10,-1", "line 3.*whole number"),
        ("2002,10,0.5", "line 3.*whole number"),
        ("2002,10,5%", "line 3.*plain number"),
        ("2002,10,", "line 3.*is blank"),
        ("2002,ten,1", "line 3.*not a number"),
        ("2001,10,1", "line 3.*a year that B already has"),
        ("2001-2005,10,1", "line 3.*not a year"),
        ("9999,10,1", "line 3.*1,000 years"),
        ("2002,1,000,1", "line 3.*no heading"),
    ],
)
def test_bad_counts(row, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_default_counts(f"year,B obligors,B defaults\n2001,10,1\n{row}\n")


@pytest.mark.parametrize(("headings", "rating"), [("B- obligors,B- defaults", "B-"), ("B-rated,B-defaults", "B")])
def test_a_dash_is_a_notch_unless_it_joins_every_heading(headings, rating):
    assert pm.read_default_counts(f"year,{headings}\n2001,10,1\n").ratings == [rating]


@pytest.mark.parametrize(
    "source",
    [
        "year,A obligors,A defaults,B obligors,B defaults\n2001,80,0,60,5\n2003,,0,50,4\n",
        "year,rating,obligors,defaults\n2001,A,80,0\n2001,B,60,5\n2003,B,50,4\n",
    ],
    ids=["a blank", "a missing line"],
)
def test_gaps_in_the_counts_are_noted(source):
    counts = pm.read_default_counts(source)
    assert counts.obligors.tolist() == [[80, 60], [0, 0], [0, 50]]
    assert counts.notes[1:] == [
        "1 of those years have no counts, of which the first is 2002",
        "A has no obligors in 1 of the counted years, the first being 2003",
    ]


def test_a_rating_needs_both_of_its_columns():
    with pytest.raises(ValueError, match="'A' in D1 has no column of defaults"):
        pm.read_default_counts("year,B obligors,B defaults,A obligors\n2001,10,1,5\n")


@pytest.mark.parametrize(
    "source",
    [
        "scenario,weight,1,2\nbase,0.7,0.1,\nslump,0.3,0.8,1.5\n",
        "Our outlook\nName;Remark;Year 2;Year 1;Probability\nbase;as planned;;0,1;70%\nslump;bad;1,5;0,8;30%\n",
        ",weight,2027,2028\nbase,70,0.1,\nslump,30,0.8,1.5\nTotal,100\n",
        "year,base,slump\nweight,0.7,0.3\n1Y,0.1,0.8\n2Y,,1.5\n",
        "scenario,weight,year,state\nbase,0.7,1,0.1\nslump,0.3,2,1.5\nslump,,1,0.8\n",
    ],
    ids=range(5),
)
def test_layouts_of_scenarios(source):
    found = pm.read_scenarios(source)
    assert {name: path.tolist() for name, path in found.paths.items()} == {"base": [0.1], "slump": [0.8, 1.5]}
    assert found.weights == pytest.approx({"base": 0.7, "slump": 0.3}) and found.times.tolist() == [1, 2]


def test_one_path_needs_no_name_or_weight():
    found = pm.read_scenarios("time,y\n6M,0.5\n1,0.25\n")
    assert found.times.tolist() == [0.5, 1] and found.paths["path"].tolist() == [0.5, 0.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario,weight,1\na,0.5,1\nb,0.4,2\n", "sum to 0.9"),
        ("scenario,1\na,1\nb,2\n", "'a' has no weight"),
        ("scenario,weight,1\na,0.5,1\na,0.5,2\n", "line 3.*another scenario"),
        ("scenario,weight,1\na,1.5,1\nb,-0.5,2\n", "line 3.*below 0"),
        ("scenario,weight,1,2,3\na,1,1,,3\n", "no state for year 2"),
        ("scenario,weight,1,2\na,1,2.1%,1.5%\n", "line 2.*plain number"),
        ("scenario,weight,0,1\na,1,1,3\n", "year 0 is today"),
        ("scenario,weight,2027,2029\na,1,1,3\n", "2028 is lacking"),
        ("scenario,weight,next,2\na,1,1,2\n", "'next'.*not a year"),
        ("scenario,weight,1,later,3\na,1,1,2,3\n", "'later'.*not a year"),
        ("scenario,weight,year,state\na,1,1,0\na,0.5,2,0\n", "line 3.*differs"),
        ("a,b\n1,2\n", "no scenarios were found"),
    ],
)
def test_bad_scenarios(text, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_scenarios(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,rating,balance,rate,term,type\nx,BB,1500,4.5,2,bullet\ny,B,200,12,0.5,amortizing\n", {}),
        (
            "Loan ID,Grade,Outstanding Balance,Interest Rate,Remaining Term,Amortising\n"
            'x,BB,"$1,500.00",4.5%,24 months,no\n'
            "y,B,200,12%,6 months,yes\nTotal,,1700,,,\n",
            {},
        ),
        (
            "Book\nid;rating;ead;eir (%);term_months;repayment\n"
            "x;BB;1.500,0;4,5;24;interest only\ny;B;200;12;6;annuity\n",
            {},
        ),
        (
            "id,note,balance,rate,life,type\nx,BB,1500,0.045,24,B\ny,B,200,0.12,6,A\n",
            {"columns": {"note": "rating"}, "unit": "decimal", "tenor_unit": "months"},
        ),
    ],
    ids=range(4),
)
def test_layouts_of_loans(text, options):
    loans = pm.read_loans(text, **options)
    assert (loans.names, loans.ratings, loans.kinds.tolist()) == (["x", "y"], ["BB", "B"], ["bullet", "amortising"])
    assert np.allclose([loans.balances, loans.rates, loans.terms], [[1500, 200], [0.045, 0.12], [2, 0.5]])
    assert loans.frequencies.tolist() == [12, 12] and loans.lgds is None


def test_maturity_dates_count_from_today():
    text = "rating,balance,rate,maturity date,type,desk\nB,1,5,31/12/2027,bullet,x\n"
    loans = pm.read_loans(text, date="2026-12-31")
    assert loans.terms.tolist() == [1] and "'desk'" in loans.notes[-1]
    with pytest.raises(ValueError, match="pass date="):
        pm.read_loans(text)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",100,5,2,bullet,0.4", "line 4.*'rating', is blank"),
        ("B,-100,5,2,bullet,0.4", "line 4.*'balance'"),
        ("B,,5,2,bullet,0.4", "line 4.*'balance', is not a number"),
        ("B,100,0.05,2,bullet,0.4", "line 4.*a decimal among percents"),
        ("B,100,5,0,bullet,0.4", "line 4.*not above 0"),
        ("B,100,5,60,bullet,0.4", "months or in years"),
        ("B,100,5,2,balloon,0.4", "line 4.*not bullet, amortising or linear"),
        ("B,100,5,2,bullet,40", "line 4.*'lgd'"),
        ("B,1,100,5,2,bullet,0.4", "line 4.*may have moved"),
    ],
)
def test_a_bad_loan_refuses_the_file(row, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_loans(
            f"rating,balance,rate,term,type,lgd\nA,1,4,1,bullet,0.4\nA,1,6,1,bullet,0.4\n{row}\nA,1,6,1,bullet,0.4\n"
        )


def test_what_a_file_of_loans_lacks_is_named():
    with pytest.raises(ValueError, match="is the term; name its column"):
        pm.read_loans("rating,balance,rate,original term\nA,1,4,1\n")
    with pytest.raises(ValueError, match="pass kind="):
        pm.read_loans("rating,balance,rate,term\nA,1,4,1\n")
