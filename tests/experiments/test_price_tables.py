"""Tables of prices: every row is judged, or named as unjudged."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import polymoments as pm
from polymoments_experiments import validate
from polymoments_references import closed_forms

CIR = pm.CIR(0.2, 0.04, 0.08)


def p(r, time):
    return float(closed_forms.cir_bond(0.2, 0.04, 0.08, r, time))


def y(r, time):
    return -np.log(p(r, time)) / time


def judged(table, state=None, **options):
    return validate(CIR, state, prices=table, paths=1000, **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return io.BytesIO(content.getvalue())


GOOD = f"r,time,price\n0.03,1,{p(0.03, 1)}\n"


@pytest.mark.parametrize(
    "table",
    [
        f"r,Maturity (months),Price\n0.03,6,{p(0.03, 0.5)}\n0.03,2Y,{p(0.03, 2)}\n",
        f"r [%],term_days,price per 100\n5,730,{100 * p(0.05, 2)}\n",
        f"Short rate (bp),weeks,Discount factor\n100,365,{p(0.01, 7)}\n",
        f"r(0),time in years,Price (EUR)\n0.05,2,{p(0.05, 2)}\n",
        f"initial_short_rate,T,PV (% of par)\n5%,2,{100 * p(0.05, 2)}%\n",
        f"r,time,price\n0.03,2,{100 * p(0.03, 2)}\n",
        f"r,time,yield\n0.03,2,{y(0.03, 2)}\n",
        f"r,time,yield\n0.03,2,{100 * y(0.03, 2)}\n",
        f"r,time,Zero rate (bp)\n0.03,2,{1e4 * y(0.03, 2)}\n",
        f'r,time,"Yield (% p.a., semi-annual)"\n0.03,2,{200 * np.expm1(y(0.03, 2) / 2)}\n',
        f"Run of 2 January\nspeed,0.2\n{GOOD}Source: our system\n",
        f"{GOOD}\nThe second state\nprice,t,r\n{p(0.05, 3)},3,0.05\n",
        f"id,r,time,price,error\n7,0.03,1,{p(0.03, 1)},1e-9\n",
        pd.DataFrame({"r": [0.01, 0.05], "time": [1, 2], "price": [p(0.01, 1), p(0.05, 2)]}),
    ],
)
def test_a_right_table_passes(table):
    judged(table).assert_passed()


@pytest.mark.parametrize(
    ("row", "verdict"),
    [
        ("0.03,5Y,#N/A", "fail"),
        ("0.03,5Y,", "fail"),
        ("0.03,5,#NUM!", "fail"),
        ("0.03,5,inf", "fail"),
        (f"0.03,5Y5Y,{p(0.03, 10)}", "unjudged"),
        (f"0.03,-5Y,{p(0.03, 5)}", "unjudged"),
        (f"0.03,500%,{p(0.03, 5)}", "unjudged"),
        (f",5,{p(0.03, 5)}", "unjudged"),
        ("0.03,2030-01-01,0.8", "unjudged"),
        ("Total,,1.9", "unjudged"),
        ("#REF!,#REF!,#REF!", "unjudged"),
        ("#REF!,,", "unjudged"),
        (",,,0.9", "unjudged"),
    ],
)
def test_no_row_is_dropped(row, verdict):
    found = judged(f"{GOOD}{row}\n")
    assert found.points.verdict.tolist() == ["pass", verdict] and not found
    assert found.points["where"].tolist() == ["row 2", "row 3"] and found.points.note[1]


def test_every_sheet_is_judged():
    right, wrong = [("r", "time", "price"), (0.03, 1, p(0.03, 1))], [("r", "time", "price"), (0.08, 5, 0.5)]
    found = judged(workbook(low=right, high=wrong))
    assert found.verdict == "fail" and found.points["where"][1] == "sheet high, row 2"
    assert judged(workbook(low=right, high=wrong), sheet="low")
    assert judged(workbook(low=right, wide=[("r", "1Y", "5Y"), (0.03, 0.9, 0.5)])).verdict == "inconclusive"
    assert judged(workbook(low=right, yields=[("r", "time", "yield"), (0.03, 1, 0.9)])).verdict == "inconclusive"
    assert any("read me" in note for note in judged(workbook(low=right, about=[("read me",)])).notes)


def test_rows_above_the_headings_are_not_lost():
    assert judged(f"0.03,5,0.5\n{GOOD}").points.verdict.tolist() == ["unjudged", "pass"]


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (f"spot rate,time,price\n0.05,1,{p(0.03, 1)}\n", {}, "'spot rate', which may be the state"),
        (f"taux,time,price\n0.05,1,{p(0.03, 1)}\n", {}, "'taux', which may be the state"),
        (f",time,price\n0.05,1,{p(0.03, 1)}\n", {}, "may be the state"),
        (f"Prices at r = 0.05\ntime,price\n1,{p(0.03, 1)}\n", {}, "gives a state in"),
        (f"short rate,5%\ntime,price\n1,{p(0.03, 1)}\n", {}, "gives a state in"),
        (f"time (quarters),price\n1,{p(0.03, 1)}\n", {}, "unit is not understood"),
        (f"time (business days),price\n1,{p(0.03, 1)}\n", {}, "unit is not understood"),
        (f"time,price (per 1000)\n1,{p(0.03, 1)}\n", {}, "unit is not understood"),
        (f"time,yield (simple)\n1,{y(0.03, 1)}\n", {}, "unit is not understood"),
        (f"time,unit,price\n1,months,{p(0.03, 1)}\n", {}, "put each unit in its heading"),
        ("time,price (per 100)\n1,96.9\n", {"unit": "bp"}, "contradicts"),
        ("time,yield (annual)\n1,0.03\n", {"frequency": 2}, "contradicts"),
        ("time,price\n1,0.97\n", {"quantity": "yield"}, "what is to be judged is yield"),
        ("time,price,value\n1,0.97,0.5\n", {}, "several columns"),
        ("time,price\nsoon,0.97\n", {}, "no row of prices can be judged"),
    ],
)
def test_what_could_be_misread_is_refused(table, options, cause):
    with pytest.raises(ValueError, match=cause):
        judged(table, 0.03, **options)


def test_a_unit_is_used_and_not_just_accepted():
    assert judged(f"time (months),price\n2,{p(0.03, 2)}\n", 0.03).verdict == "fail"
    assert judged(f"time,price (per 100)\n2,{p(0.03, 2)}\n", 0.03).verdict == "fail"
    assert judged(f"short rate,time,price\n0.05,2,{p(0.03, 2)}\n").verdict == "fail"


def test_one_of_two_states_is_not_enough(project):
    model = pm.load_model(project / "examples/two_factor_gaussian.toml")
    with pytest.raises(ValueError, match="needs all of x, y"):
        validate(model, [0, 0], prices="x,time,price\n0.01,1,0.96\n")


def test_a_model_files_state_is_only_for_a_table_without_any(command, project, tmp_path):
    arguments = ("validate", project / "examples/cir.toml", "--prices", "theirs.csv", "--paths", "1000")
    for table, code in {
        f"r,time,price\n0.05,3,{p(0.05, 3)}\n": 0,
        f"tenor,price\n1Y,{p(0.03, 1)}\nsoon,0.5\n": 3,
    }.items():
        (tmp_path / "theirs.csv").write_text(table)
        assert command(*arguments)[0] == code
    assert "the time &#39;soon&#39; is neither" in (tmp_path / "validation/index.html").read_text()


@pytest.mark.parametrize(
    "table",
    [
        f"Maturities in months\nr,time,price\n0.03,6,{p(0.03, 0.5)}\n",
        f"Yields in basis points\nr,time,yield\n0.03,5,{1e4 * y(0.03, 5)}\n",
        f"Yields in percent; compounded annually\nr,time,yield\n0.03,5,{100 * np.expm1(y(0.03, 5))}\n",
        f"Tolerance in bp\nr,time,yield\n0.03,5,{y(0.03, 5)}\n",
        f"r,time,yield\n0.03,5,{1e4 * y(0.03, 5)} bp\n",
    ],
)
def test_titles_and_cells_give_units(table):
    assert judged(table).verdict == "pass"


def test_a_title_that_contradicts_an_argument_is_refused():
    with pytest.raises(ValueError, match="unit='percent' contradicts"):
        judged(f"Yields in basis points\nr,time,yield\n0.03,5,{1e4 * y(0.03, 5)}\n", unit="percent")


def test_cells_points_at_one_table_and_says_so():
    table = f"r,time,price,,r,time,price\n0.03,1,{p(0.03, 1)},,0.03,1,0.5\n"
    found = judged(table, cells="A:C")
    assert found.verdict == "pass" and "skipped all that is outside A:C" in found.notes
    assert judged(table, cells="E:G").verdict == "fail"
