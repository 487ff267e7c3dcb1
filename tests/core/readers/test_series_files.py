"""Series in the layouts that people save: oldest first with their gaps, or refused by name."""

import json

import numpy as np
import pandas as pd
import pytest

import polymoments as pm

VALUES = [0.031, 0.033, np.nan, 0.036, 0.034]
RATES = (3.1, 3.3, 3.6, 3.4)
DAYS = ("2025-03-10", "2025-03-11", "2025-03-13", "2025-03-14")


def lines(labels, form="{},{}"):
    """Newest first."""
    return "".join(form.format(label, rate) + "\n" for label, rate in reversed(list(zip(labels, RATES, strict=True))))


TABLE = "Date,Rate\n" + lines(DAYS)


@pytest.mark.parametrize(
    ("heading", "labels", "steps"),
    [
        ("Period", ("2023-Q4", "2024-Q1", "2024-Q3", "2024-Q4"), 4),
        ("", ("Q4 2023", "Q1 2024", "Q3 2024", "Q4 2024"), 4),
        ("", ("4Q23", "1Q24", "3Q24", "4Q24"), 4),
        ("", ("2023M12", "2024M01", "2024M03", "2024M04"), 12),
        ("", ("2023-W52", "2024-W01", "2024-W03", "2024-W04"), 52),
        ("", ("2022-S2", "2023-S1", "2024-S1", "2024-S2"), 2),
        ("", ("Dec-23", "Jan-24", "Mar-24", "Apr-24"), 12),
        ("", ("12/2023", "01/2024", "03/2024", "04/2024"), 12),
        ("", ("déc. 2023", "janv. 2024", "mars 2024", "avr. 2024"), 12),
        ("", ("1 de diciembre de 2023", "1 de enero de 2024", "1 de marzo de 2024", "1 de abril de 2024"), 12),
        ("", ("H31.4.1", "R1.5.1", "R1.7.1", "R1.8.1"), 12),
        ("Month", (202312, 202401, 202403, 202404), 12),
        ("Year", (2020, 2021, 2023, 2024), 1),
        ("Year,Month", ("2023,12", "2024,1", "2024,3", "2024,4"), 12),
        ("Year,Quarter", ("2023,Q4", "2024,Q1", "2024,Q3", "2024,Q4"), 4),
        ("", (20250310, 20250311, 20250313, 20250314), 252),
        ("Date", (45726, 45727, 45729, 45730), 252),
    ],
)
def test_dates_and_periods(heading, labels, steps):
    series = pm.read_series(f"{heading},Rate\n{lines(labels)}")
    np.testing.assert_allclose(series, VALUES)
    assert series.attrs["dt"] == 1 / steps


SDMX = "KEY,REF_AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT\n" + "".join(
    lines(DAYS, f"X.{area},{area},{{}},{prefix}{{}},A,2,PCPA") for area, prefix in (("DE", ""), ("FR", "1"))
)
READ = {
    "a long file": (SDMX, {"column": "DE"}),
    "facts above the dates": (
        '"",X.ON,X.ON_FLAGS\n"",A made-up rate,\nDecimals,2,\nunit,percent,\nlast update,2025-03-17,\n' + lines(DAYS),
        {},
    ),
    "a name above the unit": (",North,South\nunit,bp,percent\n" + lines(DAYS, "{},50,{}"), {"column": "South"}),
    "bp in another heading": ("Date,Change (bp),Rate\n" + lines(DAYS, "{},50,{}"), {"column": "Rate"}),
    "bp in its own": ("Date,Rate (bp)\n" + lines(DAYS, "{},{}e2"), {}),
    "a date above the heading": ("2025-03-17\n" + TABLE, {}),
    "an average below": (TABLE + "Average,3.35\n", {}),
    "a comma and a space": ("Rates for 2 of 3 banks\n" + TABLE.replace(",", ", "), {}),
    "years of two digits": ("Date Changed,Rate\n" + lines(("10 Mar 25", "11 Mar 25", "13 Mar 25", "14 Mar 25")), {}),
    "another series' multiplier": (
        "Multiplier:,1000,1\nDate,Volume,Rate\n" + lines(DAYS, "{},50,{}"),
        {"column": "Rate"},
    ),
    "dates across": (f"Name,{','.join(DAYS)}\nRate,3.1,3.3,3.6,3.4\n", {}),
    "decimal commas alone": ("Satz\n3,1\n3,3\n\n3,6\n3,4\n", {}),
    "numbered lines": ("Step,Rate\nday 1,3.1\nday 2,3.3\nday 3,\nday 4,3.6\nday 5,3.4\n", {}),
    "JSON with two dates": (
        json.dumps(
            {
                "count": 4,
                "observations": [
                    {"start": "2025-04-01", "date": d, "value": r} for d, r in zip(DAYS, RATES, strict=True)
                ],
            },
            indent=1,
        ),
        {},
    ),
    "a frame's JSON": (pd.Series(RATES, pd.DatetimeIndex(DAYS)).rename("rate").to_frame().to_csv(), {}),
    "a frame with lines dropped": (pd.DataFrame({"date": DAYS, "rate": RATES}, [0, 1, 3, 4]), {}),
}


@pytest.mark.parametrize("layout", READ)
def test_a_layout_is_read(layout):
    source, options = READ[layout]
    np.testing.assert_allclose(pm.read_series(source, **options), VALUES)


@pytest.mark.parametrize(
    ("text", "options", "cause", "remedy"),
    [
        (SDMX, {}, "column= one of .'DE', 'FR'", {"column": "DE"}),
        (TABLE + "2025-03-12,99.99\n", {}, "missing=99.99", {"missing": 99.99}),
        (TABLE + "2025-03-12,-9.99\n", {}, "missing=-9.99", {"missing": "-9.99"}),
        (TABLE + "2025-03-12,8888\n", {}, "missing=8888", {"missing": 8888}),
        (TABLE + "2025-03-12,-1\n", {}, "missing=-1", {"missing": -1}),
        (TABLE + "2025-03-12,-9\n", {}, "missing=-9", {"missing": -9}),
        (TABLE + "2025-03-12,0\n", {}, "missing=0", {"missing": 0}),
        (TABLE + "7 Foo 2025,3\n", {}, "'7 Foo 2025' in A6", {"cells": "A1:B5"}),
        ("In percent\n" + TABLE, {"unit": "bp"}, "says percent", {"unit": None}),
        (
            "When,Rate\n1 Kan 5784,3.1\n2 Kan 5784,3.3\n,\n4 Kan 5784,3.6\n5 Kan 5784,3.4\n",
            {},
            "'1 Kan",
            {"cells": "B:B"},
        ),
    ],
)
def test_a_refusal_names_what_settles_it(text, options, cause, remedy):
    with pytest.raises(ValueError, match=cause):
        pm.read_series(text, **options)
    np.testing.assert_allclose(pm.read_series(text, **options | remedy), VALUES)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,Rate\n202410,3.1\n202411,3.3\n202412,3.6\n2023,3.4\n", "mix years"),
        ("Multiplier:,0.1\n" + TABLE, "multiplier '0.1' in B1"),
        ("t,Rate\n1,3.1\n0.75,3.3\n0.5,3.6\n0.25,3.4\n", "even steps"),
        ("t,Rate\n0,3.1\n0.25,3.3\n0.75,3.6\n1,3.4\n", "even steps"),
        ("Date,Rate\n" + lines(("25/03/10", "25/03/11", "25/03/13", "25/03/14")), "may begin with the year"),
        ("Date,Rate\n" + lines(("Market 2021", "Market 2022", "Market 2024", "Market 2025")), "'Market 2025'"),
    ],
)
def test_times_and_scales_that_are_not_understood(text, cause):
    with pytest.raises(ValueError, match=cause):
        pm.read_series(text, column="Rate")


@pytest.mark.parametrize("rates", [(3.1, -88, 3.3, -77, 3.4), (0.031, -0.9999, 0.033, 0.034)])
def test_other_codes_are_seen(rates):
    with pytest.raises(ValueError, match=f"missing={rates[1]}"):
        pm.read_series(pd.Series(rates))


def test_naming_one_code_does_not_hide_another():
    text = "Rate\n3.1\n-99\n3.3\n-999\n3.4\n"
    with pytest.raises(ValueError, match="missing=-999"):
        pm.read_series(text, unit="percent", missing=-99)
    assert pm.read_series(text, missing=[-99, -999]).count() == 3


def test_a_steep_rise_in_basis_points_is_no_code():
    assert pm.read_series("Rate (bp)\n5\n8\n90\n120\n").count() == 4


def test_a_unit_that_changes_is_not_silent():
    with pytest.warns(UserWarning, match="'0.033' in A3 and '3.6' in A4 differ a hundredfold"):
        pm.read_series("Rate\n0.031\n0.033\n3.6\n3.4\n")


def test_a_true_value_may_look_like_a_code():
    assert pm.read_series(TABLE + "2025-03-12,0\n", missing="none").iloc[2] == 0


def test_the_notes_say_what_was_read():
    summary, *notes = pm.read_series(TABLE.replace("Rate", "DTB3") + "Average,3.35\n").attrs["notes"]
    assert all(words in summary for words in ("'DTB3'", "4 rates in percent", "2025-03-10 to 2025-03-14", "252"))
    assert any("discount basis" in note for note in notes) and "skipped line 6: 'Average 3.35'" in notes
