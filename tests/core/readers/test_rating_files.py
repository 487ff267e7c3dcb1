"""Migration tables: their horizons, their order and their sense."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.linalg import expm

import polymoments as pm

MATRIX = np.array([[0.9, 0.08, 0.02], [0.1, 0.7, 0.2], [0, 0, 1]])
LATER = np.array([[0.6, 0.25, 0.15], [0.2, 0.35, 0.45], [0, 0, 1]])
BODY, LATER_BODY = "A,90,8,2\nB,10,70,20\n", "A,60,25,15\nB,20,35,45\n"
TABLE = "From,A,B,D\n" + BODY
LINES = "A,A,90\nA,B,8\nA,D,2\nB,A,10\nB,B,70\nB,D,20\n"


@pytest.mark.parametrize(
    ("title", "years"),
    [
        ("Average five-year transition rates, 1981-2016 (%)", 5),
        ("3Y migration", 3),
        ("Migration over 18 months", 1.5),
        ("Quarterly transition matrix", 0.25),
        ("Horizon (years),2", 2),
        ("Horizon: 6 months", 0.5),
        ("Annual default study: two-year migration", 2),
        ("One-year rates, averaged over 10 years", 1),
        ("20-year average of one-year migration rates", 1),
        ("Migration in 2020 year-end cohorts, updated monthly", 1),
        ("Source: the 5 year review", 1),
        ("10-year average", None),
        ("One-year and three-year rates", None),
        ("Multi-year transition rates", None),
        ("Horizon (quarters): 4", None),
        ("Dreijährige Migrationsmatrix", 3),
        ("5-Jahres-Matrix", 5),
        ("Biennial migration", 2),
    ],
)
def test_the_generator_uses_the_titles_horizon(title, years):
    table = pm.read_ratings(f"{title}\n{TABLE}")
    assert table.years == years
    if years is None:
        with pytest.raises(ValueError, match="pass years="):
            table.generator()
    else:
        np.testing.assert_allclose(expm(years * table.generator()), MATRIX, atol=1e-14)


def test_years_that_contradict_the_title_are_not_silent():
    with pytest.warns(UserWarning, match="the file says that the table covers 3"):
        generator = pm.read_ratings("Three-year rates\n" + TABLE).generator(years=1)
    np.testing.assert_allclose(expm(generator), MATRIX, atol=1e-14)


def prefixed(prefix, lines):
    return "".join(f"{prefix},{line}\n" for line in lines.splitlines())


LATER_LINES = "A,A,60\nA,B,25\nA,D,15\nB,A,20\nB,B,35\nB,D,45\n"
STACKED = {
    "one heading": f"Rates for 1 to 5 years\nFrom,A,B,D\nOne-year\n{BODY}Five-year\n{LATER_BODY}",
    "a heading each": f"1-year rates\n{TABLE}\n5-year rates\nFrom,A,B,D\n{LATER_BODY}",
    "in the corner": f"1Y,A,B,D\n{BODY}5Y,A,B,D\n{LATER_BODY}",
    "in a column": f"Horizon,From,A,B,D\n{prefixed(1, BODY)}{prefixed(5, LATER_BODY)}",
    "in an unheaded column": f",From,A,B,D\n{prefixed('1 year', BODY)}{prefixed('5 years', LATER_BODY)}",
    "side by side": "One-year,,,,,Five-year\nFrom,A,B,D,,From,A,B,D\nA,90,8,2,,A,60,25,15\nB,10,70,20,,B,20,35,45\n",
    "under their sizes": "From,To,Periods,Tenor,Tenor\n2,3,2,1,5\n90,8,2\n10,70,20\n60,25,15\n20,35,45\n",
    "one to a line": f"months,from,to,rate\n{prefixed(12, LINES)}{prefixed(60, LATER_LINES)}",
    "pasted": f"From A B D\nOne-year\n{BODY}Five-year\n{LATER_BODY}".replace(",", " "),
    "in JSON": json.dumps({"one_year": MATRIX.tolist(), "five_year": LATER.tolist()}, indent=1),
}


@pytest.mark.parametrize("layout", STACKED)
def test_stacked_horizons(layout):
    for number, matrix, years in ((1, MATRIX, 1), (2, LATER, 5)):
        table = pm.read_ratings(STACKED[layout], table=number)
        np.testing.assert_allclose(table.matrix, matrix, atol=1e-15)
        assert table.years == years


WITHDRAWN = "A 81.0 7.2 1.8 10.0\nB 8.0 56.0 16.0 20.0\n"
READ = {
    "pasted with a long corner": ("Rating at the start: A B Default Withdrawn\n" + WITHDRAWN, "A B Default"),
    "pasted with two words": ("One-year rates (%)\nFrom / To A B D Not Rated\n" + WITHDRAWN, "A B D"),
    "pasted with no corner": ("A B D Rating Withdrawn\n" + WITHDRAWN, "A B D"),
    "pasted with a range": ("(%) A CCC to C D WD\n" + WITHDRAWN.replace("B", "CCC to C"), "A CCC to C D"),
    "pasted with numbers": ("From 1 2 D Withdrawn\n" + WITHDRAWN.replace("A", "1").replace("B", "2"), "1 2 D"),
    "units under the headings": ("From,A,B,D\n,(%),(%),(%)\n" + BODY, "A B D"),
    "grades in tens": (",10,20,99\n10,90,8,2\n20,10,70,20\n99,0,0,100\n", "10 20 99"),
    "worst first": (",B,A,D\nB,70,10,20\nA,8,90,2\n", "A B D"),
    "worst first by number": (",1,2,D\n1,70,10,20\n2,8,90,2\n", "2 1 D"),
    "by the alphabet": (",Default,Doubtful,Good\nDoubtful,20,70,10\nGood,2,8,90\n", "Good Doubtful Default"),
    "Moody's by the alphabet": (",Ba1,Baa3,D\nBa1,70,10,20\nBaa3,8,90,2\n", "Baa3 Ba1 D"),
    "notches": (",A,A+,D\nA,70,10,20\nA+,8,90,2\n", "A+ A D"),
    "a grade D and no default row": (",C,D,Default\nC,90,8,2\nD,10,70,20\n", "C D Default"),
    "lines with no heading": (LINES, "A B D"),
    "lines that begin with to": ("To,From,Count\nD,B,20\nB,B,70\nA,B,10\nA,A,180\nB,A,16\nD,A,4\n", "A B D"),
    "lines with withdrawals": ("from,to,n\n" + LINES + "A,NR,30\n", "A B D"),
    "a line for each issuer": (
        "id,previous rating,new rating\n" + "".join(
            f"7,{line[:3]}\n" * int(line[4:]) for line in LINES.splitlines()
        ),
        "A B D",
    ),
    "a pivot with margins": (
        pd.DataFrame([[180, 16, 4, 200], [10, 70, 20, 100], [190, 86, 24, 300]], ["A", "B", "All"], [*"ABD", "All"]),
        "A B D",
    ),
    "unlabelled with no gap": (np.vstack([MATRIX, LATER]), "1 2 3"),
}  # fmt: skip


@pytest.mark.parametrize("layout", READ)
def test_a_layout_is_read(layout):
    source, ratings = READ[layout]
    table = pm.read_ratings(source)
    np.testing.assert_allclose(table.matrix, MATRIX, atol=1e-15)
    assert " ".join(table.ratings) == ratings


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (",A,B,D\nA,180,10,0\nB,16,70,0\nD,4,20,9\n", "leads to D.*transpose=True", {"transpose": True}),
        ("To\\From,A,B\nA,180,10\nB,16,70\nD,4,20\n", "transpose", {"transpose": True}),
        ("81,7.2,1.8,10\n8,56,16,20\n0,0,100,0\n0,0,0,100\n", "withdrawn=", {"withdrawn": 4}),
        ("In percent\n,A,B\nA,90,8\nB,10,70\n", "shortfall=", {"shortfall": "default"}),
        ("from,to,bid,ask\n" + LINES.replace("\n", ",1\n"), "cells=", {"cells": "A:C"}),
    ],
)
def test_a_refusal_names_what_settles_it(text, cause, remedy):
    with pytest.raises(ValueError, match=cause):
        pm.read_ratings(text)
    np.testing.assert_allclose(pm.read_ratings(text, **remedy).matrix, MATRIX, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace(",2\n", ",\n"), "lacks an entry"),
        (",A,B,D\nA,81,7.2,#N/A\nB,8,56,16\n", "lacks an entry"),
        ("from,to,p\n" + LINES.replace("A,D,2\n", ""), "lacks an entry"),
        ("from,to,p\n" + LINES + "A,B,9\n", "from A to B has several lines"),
        (",A,B,C,D\nA,90,80,1,1\nB,10,70,10,10\nC,1,9,60,30\n", "sums to 172"),
    ],
)
def test_what_would_pass_for_a_table(text, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_ratings(text)


def test_a_formula_with_no_value_is_no_probability_of_0():
    def saved(rows):
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(content)
        return io.BytesIO(content.getvalue())

    rows = [["From", "A", "B", "D", "Total"], ["A", 90, 8, 2, "=SUM(B2:D2)"], ["B", 10, 70, 20, "=SUM(B3:D3)"]]
    np.testing.assert_allclose(pm.read_ratings(saved(rows)).matrix, MATRIX)
    rows[1][3] = "=100-B2-C2"
    with pytest.raises(ValueError, match="formula with no stored value"):
        pm.read_ratings(saved(rows))


def test_a_range_keeps_the_title_above_it():
    table = pm.read_ratings(STACKED["side by side"], cells="F2:I4")
    np.testing.assert_allclose(table.matrix, LATER)
    assert table.years == 5


def test_ratings_out_of_order_are_not_split_in_silence():
    table = pm.read_ratings(MATRIX[np.ix_([1, 0, 2], [1, 0, 2])])
    assert any("check the ratings' order" in note for note in table.notes)
    with pytest.warns(UserWarning, match="best first"):
        pm.split_generator(table.generator())


def test_pairs_that_lost_their_probabilities_are_not_counted():
    with pytest.raises(ValueError, match="no probability or count"):
        pm.read_ratings("from,to,probability\nA,A,\nA,B,\nA,D,\nB,A,\nB,B,\nB,D,\n")


def test_a_first_row_that_only_multiplies_out_gives_no_sizes():
    with pytest.raises(ValueError, match="sums to"):
        pm.read_ratings("0.5,3,4\n0.1,0.7,0.2\n0,0,1\n")


def test_a_very_long_cell_is_cut_and_stays_a_word():
    with pytest.raises(ValueError, match=r"0\.\.\.' in row 1, column 3 is not a number"):
        pm.read_ratings(",A,B,D\nA,90,8,0." + "0" * 100_000 + "2\nB,10,70,20\n")
