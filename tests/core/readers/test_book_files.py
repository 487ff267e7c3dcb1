"""A book is read as people write it, and a row that cannot be read costs only itself."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import polymoments as pm
from polymoments.readers.books.files import MAX_ROWS
from polymoments.support import contracts_text, read_contracts

DATE = "2026-03-18"
HEADINGS = "id,issue,maturity,coupon,frequency,day_count,first_call,call_price,call_type,notice_days,price"
ROWS = [
    "A,2023-04-12,2038-04-12,5.25,2,30/360,2028-04-12,101,bermudan,30,99.5",
    "B,2022-05-15,2032-05-15,4.875,1,Act/Act,,,none,,96.25",
]
BONDS = [
    pm.dated_bond(
        "2023-04-12", "2038-04-12", 0.0525, date=DATE, calls={"2028-04-12": 1.01}, call_type="bermudan", notice_days=30
    ),
    pm.dated_bond("2022-05-15", "2032-05-15", 0.04875, 1, "Act/Act", date=DATE),
]
DIRTY = [0.995 + 0.0525 * 156 / 360, 0.9625 + 0.04875 * 307 / 365]
SPELLINGS = {
    "plain": "\n".join([HEADINGS, *ROWS]),
    "a terminal's export": """Portfolio as of 18 March
CUSIP,Issuer,Dated Date,Maturity Date,Cpn (%),Cpn Freq,Day Cnt,Callable,Nxt Call Dt,Nxt Call Px,Call Style,\
Notice Period (days),PX_MID
A,Acme,04/12/2023,04/12/2038,5 1/4,S/A,30/360,Y,04/12/2028,101,Berm,30 days,99-16
B,Bolt,05/15/2022,05/15/2032,4 7/8,Annual,ACT/ACT,N,,,,,96-08
Total,,,,5.06,,,,,,,,97.9
""",
    "continental": """ISIN;Issue date;Maturity;Coupon;Frequency;Basis;First call;Call price;Exercise;Notice;Clean price
A;12.04.2023;12.04.2038;5,25 %;6M;30/360;12.04.2028;101,00;B;30;99,50
B;15.05.2022;15.05.2032;4,875 %;1Y;Actual/Actual (ICMA);;;;;96,25
""",
    "decimals, and years of two digits": """name,start,maturity,coupon (decimal),payments per year,DayCount,\
FirstCallDate,CallPrice,CallType,NoticeDays,price
A,12-Apr-23,12-Apr-38,0.0525,2.0,Thirty360,12-Apr-28,1.01,Bermudan,30.0,0.995
B,15-May-22,15-May-32,0.04875,1.0,ActAct,N/A,N/A,NC,0,0.9625
""",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_spellings_that_people_use(name):
    book = pm.read_book(SPELLINGS[name], date=DATE)
    assert (book.names, book.contracts, book.bad_rows) == (["A", "B"], BONDS, [])
    np.testing.assert_allclose(book.prices, DIRTY, atol=1e-15)


def test_what_is_not_read_is_noted():
    notes = "\n".join(pm.read_book(SPELLINGS["a terminal's export"], DATE).notes)
    assert all(word in notes for word in ("Portfolio as of", "'Issuer'", "Total", "no calendar"))


def test_a_workbook_with_dates_and_percent_formats_and_a_frame(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["A cover"])
    sheet = workbook.create_sheet("Bonds")
    sheet.append(HEADINGS.split(","))
    day = datetime.date.fromisoformat
    sheet.append(
        ["A", day("2023-04-12"), day("2038-04-12"), 0.0525, 2, "30/360", day("2028-04-12"), 101, "bermudan", 30, 99.5]
    )
    sheet.append(["B", day("2022-05-15"), 48349, 0.04875, 1, "Act/Act", None, None, None, None, 96.25])
    for cell in sheet["D"]:
        cell.number_format = "0.000%"
    workbook.save(tmp_path / "book.xlsx")
    assert pm.read_book(tmp_path / "book.xlsx", DATE).contracts == BONDS
    (tmp_path / "book.csv").write_text(SPELLINGS["plain"])
    assert pm.read_book(pd.read_csv(tmp_path / "book.csv", parse_dates=["maturity"]), DATE).contracts == BONDS


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2038-04-12", "2038-04", "'2038-04' in C2, under 'maturity', is not a date with a day"),
        ("2038-04-12", "2038-02-30", "is not a date"),
        ("2038-04-12", "", "no maturity"),
        ("2038-04-12", "2025-04-12", "after the maturity"),
        ("5.25", "five", "'five' in D2, under 'coupon', is not a number"),
        ("5.25", "525", "out of range"),
        ("5.25", "0.0525", "looks like a decimal among percents"),
        ("5.25", "-5.25", "out of range"),
        (",2,", ",6,", "payments a year or months"),
        (",2,", ",2.5,", "'2.5' in E2"),
        (",2,", ",,", "no frequency"),
        ("30/360", "30/366", "the day count '30/366' is not known"),
        ("2028-04-12", "", "no first call date"),
        (",101,", ",,", "no call price"),
        (",101,", ",1.01,", "out of range"),
        ("bermudan", "none", "says that it has no call"),
        ("bermudan", "", "no call type"),
        ("bermudan", "make-whole", "is not none, european"),
        (",30,", ",-30,", "whole number of days"),
        ("99.5", "0.995", "out of range"),
        ("99.5", "99,5", "'5' in L2 has no heading"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(old, new, cause):
    with pytest.warns(UserWarning, match="1 of 3 rows"):
        book = pm.read_book("\n".join([HEADINGS, ROWS[0].replace(old, new), ROWS[1], ROWS[1].replace("B", "C")]), DATE)
    ((name, line, found),) = book.bad_rows
    assert (name, line, book.names, book.contracts[0]) == ("A", 2, ["B", "C"], BONDS[1])
    assert cause in found and any(found in note for note in book.notes)


@pytest.mark.parametrize(
    ("heading", "harmless", "other"),
    [
        ("Sinking fund", "No", "Yes"),
        ("Coupon type", "Fixed", "Floating"),
        ("Second call price", "", "100"),
        ("Type", "Corp", "FRN"),
    ],
)
def test_a_term_that_is_not_read_is_never_passed_over(heading, harmless, other):
    text = f"{HEADINGS},{heading}\n{ROWS[0]},{other}\n{ROWS[1]},{harmless}\n"
    with pytest.warns(UserWarning, match=f"'{other}' in L2"):
        assert pm.read_book(text, DATE).names == ["B"]
    assert pm.read_book(text, DATE, columns={heading: None}).names == ["A", "B"]


def test_arguments_stand_in_for_columns_and_headings():
    text = "Ende,Zins,Dirty price,OAS (bp),put date,put type\n2032-05-15,4.875,100.5,35,2029-05-15,european\n"
    book = pm.read_book(
        text,
        DATE,
        columns={"Ende": "maturity", "Zins": "coupon"},
        frequency=1,
        day_count="Act/Act",
        calendar="TARGET",
        settlement=2,
    )
    terms = {"date": DATE, "calendar": "TARGET", "settlement": 2, "puts": {"2029-05-15": 1}}
    assert (book.names, book.contracts) == (
        ["line 2"],
        [pm.dated_bond(None, "2032-05-15", 0.04875, 1, "Act/Act", **terms)],
    )
    assert [*book.prices, *book.spreads] == [1.005, 0.0035]


def test_a_repeated_id_gets_its_line():
    assert pm.read_book("\n".join([HEADINGS, ROWS[0], ROWS[0]]), DATE).names == ["A", "A (line 3)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no line of headings"),
        (f"{HEADINGS}\n\n", "no bond under them"),
        ("maturity,coupon,frequency\n2030-01-15,5,2\n", "is the day count; .* or pass day_count="),
        (f"{HEADINGS},Price\n{ROWS[0]},99\n", "could each be the price"),
        (f"{HEADINGS},spread\n{ROWS[0]},35\n", "does not give its unit"),
        ("maturity,coupon,frequency,day_count\n01/02/2030,5,2,30/360\n", "day or the month"),
        ("maturity,coupon,frequency,day_count\n2030-01-15,5,6,30/360\n2030-01-15,5,12,30/360\n", "may hold months"),
        ("maturity,coupon,frequency,day_count\n2020-01-15,5,2,30/360\n", "no row of the book could be read"),
        ("maturity,coupon,frequency,day_count\n" + "2030-01-15,5,2,30/360\n" * (MAX_ROWS + 1), "limit is 50,000"),
    ],
    ids=lambda value: value[:25],
)
def test_a_file_that_is_no_book_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        pm.read_book(text, DATE)


def test_a_contract_file_holds_every_new_term(tmp_path):
    named = {
        'a "window"': pm.Bond(
            3,
            {1: 0.04, 3: 0.08},
            [pm.Window(1, 2, 1.01), pm.Window(2, 3)],
            repayments={1: 0.5},
            accrual_times=[-0.1, 1, 3],
            settlement=0.01,
        ),
        "swap": pm.Swap(
            [-0.5, 1, 2], [0.03, 0.04], notionals=[1, 2], floating=pm.Floating([-0.5, 1, 2], floor=0, fixings=0.03)
        ),
        "swaption": pm.Swaption([1, 2], 0.04, margin=0.01, floating=[1, 1.5, 2]),
        "cap": pm.Cap([-0.1, 1, 2], 0.04, notionals=[1, 0.5], fixings=0.05),
        "dated": BONDS[0],
        "floater": pm.dated_bond(
            None, "2030-01-15", None, 4, date=DATE, settlement="2026-03-20", cap=0.06, fixings=0.03
        ),
    }
    (tmp_path / "saved.toml").write_text(contracts_text(named))
    assert read_contracts(tmp_path / "saved.toml") == named
