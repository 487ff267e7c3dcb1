"""What a workbook says outside its cells' values: formats, merges, its date system and its other sheets."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import polymoments as pm

ZEROS = [["Tenor", "Zero rate (%)"], ["1Y", 3.1], ["10Y", 3.6]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    file = io.BytesIO()
    book.save(file)
    file.seek(0)
    return file


@pytest.mark.parametrize(
    ("is_1904", "epoch"), [(False, datetime.date(1899, 12, 30)), (True, datetime.date(1904, 1, 1))]
)
def test_unformatted_dates_count_from_the_workbooks_own_epoch(is_1904, epoch):
    days = [44_000, 44_365, 45_825]
    book = workbook(
        history=[["Date", "1Y", "5Y"], *([day, 3.1, 3.4] for day in days)],
        pillars=[["Pillar date", "Discount factor"], *zip(days, [1, 0.97, 0.84], strict=True)],
        counts=[[None, "A", "D"], ["A", 45_000, 5_000]],
    )
    if is_1904:
        book.epoch = CALENDAR_MAC_1904
    assert pm.read_curve(saved(book), quote="zero", sheet="history").date == epoch + datetime.timedelta(days[-1])
    pillars = pm.read_curve(saved(book), epoch + datetime.timedelta(days[0]), sheet="pillars")
    assert pillars.times.tolist() == [1, 5]
    assert pm.read_ratings(saved(book), sheet="counts").matrix[0].tolist() == [0.9, 0.1]


@pytest.mark.parametrize(
    ("number_format", "stored"), [("0.00_%", 3.1), ("0.00*%", 3.1), ("0.00_%_);(0.00_%)", 3.1), ("0.00%_)", 0.031)]
)
def test_padding_in_a_format_is_no_percent_sign(number_format, stored):
    book = workbook(curve=[ZEROS[0], ["1Y", stored], ["2Y", stored]])
    for cell in book.active["B"]:
        cell.number_format = number_format
    np.testing.assert_allclose(pm.read_curve(saved(book)).rates, 0.031)


def test_a_label_that_is_merged_down_applies_to_each_of_its_lines():
    book = workbook(vols=[["Expiry", "Tenor", "Normal vol (bp)"], [1, 2, 81], [None, 5, 78], [3, 2, 85], [None, 5, 80]])
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("A4:A5")
    np.testing.assert_allclose(pm.read_vols(saved(book)).values, [[0.0081, 0.0078], [0.0085, 0.008]])


@pytest.mark.parametrize(
    ("cover", "options", "growth"),
    [
        ("Rates are compounded semi-annually", {}, 1.018**20),
        ("Annual spot rates", {}, 1.036**10),
        ("Annual spot rates", {"frequency": 2}, 1.018**20),
        ("Par yields have annual coupons", {}, np.exp(0.36)),
        ("Annual report", {}, np.exp(0.36)),
    ],
)
def test_a_cover_sheet_gives_the_compounding_unless_something_nearer_does(cover, options, growth):
    curve = pm.read_curve(saved(workbook(cover=[["Curves", 2031], [cover]], curve=ZEROS)), **options)
    assert curve.discounts[-1] == pytest.approx(1 / growth)


def test_a_cover_sheet_that_names_two_compoundings_is_warned_of():
    book = workbook(cover=[["Some are compounded annually"], ["and some continuously"]], curve=ZEROS)
    with pytest.warns(UserWarning, match="pass frequency="):
        pm.read_curve(saved(book))


def test_a_regulators_sheet_with_codes_and_parameters_above_150_years():
    years = np.arange(1, 151)
    rates = 0.02 + years / 1e4
    names = ["Euro", "Northland", "Southland"]
    codes = [f"{name[:2].upper()}_30_6_2031_SWP_LLP_{20 + 10 * n}_EXT_40_UFR_3.{n + 3}" for n, name in enumerate(names)]
    parameters = {"Coupon_freq": 1, "LLP": 20, "Convergence": 40, "UFR": 3.3, "alpha": 0.11, "CRA": 10, "VA": "n/a"}
    rows = [[], [None, "Main menu", *names], [None, None, *codes]]
    rows += [[None, name, *[value] * 3] for name, value in parameters.items()]
    rows += [[None, int(year), rate - 0.01, rate, rate + 0.01] for year, rate in zip(years, rates, strict=True)]
    book = workbook(Menu=[["Annual zero-coupon spot rates"]], RFR_spot_no_VA=rows)
    curve = pm.read_curve(saved(book), column="Northland", tenor_unit="years", unit="decimal")
    np.testing.assert_allclose(curve.discounts, (1 + rates) ** -years)


def test_a_faulty_migration_table_is_not_passed_over_for_the_next():
    tables = [[None, "A", "B", "D"], ["A", 90, 5, 50], ["B", 5, 90, 5.5], [], [None, "A", "D"], ["A", 90, 10]]
    with pytest.raises(ValueError, match="sum"):
        pm.read_ratings(saved(workbook(tables=tables)))
