"""Known curves, series and matrices, written in random mixes of the traits of real files.

Each is read exactly, or refused with a message that names an option or a cause. None is read as something else.
"""

import csv
import datetime
import io
import json
import random
import re
import warnings
from collections import Counter

import numpy as np
import openpyxl
import pytest

import polymoments as pm

FILES = 400
NAMED = re.compile(
    r"\b(quote|unit|column|sheet|cells|tenors|tenor_unit|missing|dayfirst|decimal|transpose|years)=|formula"
)
SCALES = {"percent": 100, "bp": 10_000, "decimal": 1}
UNIT_WORDS = {"percent": ["%", "percent", "per cent"], "bp": ["bp", "basis points"], "decimal": ["decimals"]}
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%d %B %Y", "%Y%m%d"]
NOISE = ["Made-up figures", "Month-end report no. 7", "Desk 2 of 5, revised", "Up 25 bp since 2020", "Spot date T+2"]


class Written:
    """A file in the making. `must_refuse` says that it has no right reading."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.titles, self.footnotes, self.options = [], [], {}
        self.must_refuse = False
        self.marks = []  # text that must be in a note, if the file is read

    def pick(self, *choices):
        return self.random.choice(choices)

    def sometimes(self, chance=0.15):
        return self.random.random() < chance

    def unit(self, heading):
        """A unit, stated in one of the places where files do, and the heading with it."""
        unit = self.pick("percent", "percent", "bp", "decimal")
        words, place = self.pick(*UNIT_WORDS[unit]), self.pick("heading", "title", "footnote", "argument", "nowhere")
        if place == "heading":
            heading += f" (in {words})"
        elif place == "argument":
            self.options["unit"] = unit
        elif place != "nowhere":
            (self.titles if place == "title" else self.footnotes).append(f"All figures in {words}")
        if place in ("heading", "title", "footnote") and self.sometimes(0.1):
            self.options["unit"] = "bp" if unit == "percent" else "percent"
            self.must_refuse = unit != "decimal"
            self.options = self.options if self.must_refuse else {**self.options, "unit": unit}
        return SCALES[unit], heading

    def saved(self, rows):
        """As a workbook, or as text with any separator."""
        if self.sometimes(0.3):
            self.titles.insert(0, self.pick(*NOISE))
            self.marks.append(self.titles[0].split(",")[0])
        if self.sometimes():
            self.footnotes.append("Source: made up in 2025")
        gap = [[]] * self.sometimes(0.5)
        rows = [*([title] for title in self.titles), *gap, *rows, *gap, *([note] for note in self.footnotes)]
        form = self.pick(",", ",", ";", "\t", ", ", "xlsx", "json", " ")
        cells = [cell for row in rows[len(self.titles) : len(rows) - len(self.footnotes)] for cell in row]
        if form == "xlsx":
            return self.workbook(rows)
        if form == "json":
            return json.dumps([row for row in rows if row], indent=1)
        if form in (" ", ", ") and not any(re.search(f"^$|{form[0]}", str(cell)) for cell in cells):
            return "".join(form.join(map(str, row)) + "\n" for row in rows)
        if form == ";":
            rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
        margin = [""] * self.sometimes()
        csv.writer(text := io.StringIO(), delimiter=form[0].strip(" ") or ",").writerows(margin + row for row in rows)
        return text.getvalue()

    def workbook(self, rows):
        book = openpyxl.Workbook()
        sheet = book.active
        if self.sometimes():
            sheet.sheet_state = "hidden"
            for row in rows:
                sheet.append([cell + 1 if isinstance(cell, float) else cell for cell in row])
            sheet = book.create_sheet("current")
        for row in rows:
            sheet.append(row)
        if self.sometimes():
            sheet["XFD1"] = "stray"
            self.marks.append("stray")
        book.save(content := io.BytesIO())
        return io.BytesIO(content.getvalue())


def in_unit(rate, scale):
    return float(f"{rate * scale:.10g}")


def tenor_labels(file, months):
    """The labels, and the heading of their column."""
    style = file.pick("short", "long", "french", "letter", "instrument", "prefixed", "years", "months", "index")
    if style in ("years", "months"):
        return [count / 12 if style == "years" else count for count in months], f"Maturity ({style})"
    forms = {
        "short": ("{}M", "{}Y"),
        "long": ("{} Mo", "{} Yr"),
        "french": ("{} mois", "{}A"),
        "letter": ("M{}", "Y{}"),
        "instrument": ("Deposit {}M", "Swap {}Y"),
        "prefixed": ("ab_{}m", "ab_{}y"),
        "index": ("NOK6M {}M", "NOK6M {}Y"),
    }[style]
    return [forms[0].format(count) if count % 12 else forms[1].format(count // 12) for count in months], "Tenor"


def with_a_column_of_units(file, rows):
    """Months as a number and a unit, in any order of the columns. One unit may be misspelt."""
    (_, name), *pillars = rows
    lines = [[count, "MO", rate] if count % 12 else [count // 12, "YR", rate] for count, rate in pillars]
    if file.sometimes():
        file.pick(*lines)[1] = "MND"
        file.must_refuse = True
    order = file.random.sample(range(3), 3)
    return [[line[place] for place in order] for line in [["Term", "Unit", name], *lines]]


def curve_file(file):
    months = sorted(file.random.sample([3, 6, 9, 12, 18, 24, 36, 60, 84, 120, 240, 360], file.random.randint(2, 8)))
    level = file.random.uniform(0.012, 0.06)
    rates = [round(level + file.random.uniform(0, 0.006), 5) for _ in months]
    labels, side = tenor_labels(file, months)
    quote = file.pick("zero", "par")
    file.options["quote"] = quote
    name = file.pick("Rate", "Mid", f"{quote.title()} yield")
    title = file.pick("", "", "", "", f"{quote.title()} curve", "Forward curve", "Discount factors")
    if title:
        file.titles.append(title)
        file.must_refuse |= title[0] == "F" or (title[0] == "D" and "yield" not in name)
    frequency = file.pick(None, None, 1, 2) if quote == "zero" else 2
    if quote == "zero" and frequency:
        file.footnotes.append(f"Compounded {'semi-' * (frequency == 2)}annually")
    refused = file.must_refuse
    scale, name = file.unit(name)
    file.must_refuse |= refused

    pillars = [[label, in_unit(rate, scale)] for label, rate in zip(labels, rates, strict=True)]
    if file.sometimes():
        stranger = file.pick(["5Y5Y", pillars[0][1]], ["3x6", pillars[0][1]], ["40Y", -999.0], ["1O Y", pillars[0][1]])
        pillars.insert(file.random.randint(1, len(pillars)), stranger)
        file.must_refuse = True
    if file.sometimes():
        pillars.reverse()

    layout = file.pick("down", "down", "across", "long")
    if layout == "down":
        rows = [[side, name], *pillars]
        if side == "Maturity (months)" and not file.must_refuse and file.sometimes(0.7):
            rows = with_a_column_of_units(file, rows)
        if file.sometimes(0.3):
            place, heading = file.pick(0, 1, 2), file.pick("Change (bp)", "Comment" if title else "Forward rate")
            for line, row in enumerate(rows):
                row.insert(place, heading if not line else "in bp" if heading == "Comment" else 7.25 + line % 2)
            file.marks.append(heading)
        return rows, months, rates, frequency

    form = file.pick(*DATE_FORMS)
    days = [datetime.date(2025, 3, day).strftime(form) for day in file.random.sample([12, 13, 14], 3)]
    latest = datetime.date(2025, 3, 14).strftime(form)
    history = [(day, [value if day == latest or value < 0 else value * 1.25 for _, value in pillars]) for day in days]
    if layout == "across":
        file.titles += [name.replace("Par yield", "Mid").replace("Zero yield", "Mid"), side]
        return (
            [["Date", *(label for label, _ in pillars)], *([day, *values] for day, values in history)],
            months,
            rates,
            frequency,
        )
    lines = [
        ["B", label, day, value, 2]
        for day, values in history
        for (label, _), value in zip(pillars, values, strict=True)
    ]
    file.random.shuffle(lines)
    return [["FREQ", side, "TIME_PERIOD", name, "DECIMALS"], *lines], months, rates, frequency


def check_curve(file):
    rows, months, rates, frequency = curve_file(file)
    curve = pm.read_curve(file.saved(rows), **file.options)
    np.testing.assert_allclose([12 * curve.times, curve.rates], [months, rates], rtol=1e-12)
    if file.options["quote"] == "zero":
        growth = (1 + curve.rates / frequency) ** frequency if frequency else np.exp(curve.rates)
        np.testing.assert_allclose(curve.discounts, growth**-curve.times, rtol=1e-12)
    return curve.notes


def period_labels(file, count):
    """The heading, a label for each step, and the steps in a year."""
    kind, steps = file.pick("days", "months", "quarters", "years", "unknown"), range(count)
    if kind == "days":
        form, days = file.pick(*DATE_FORMS), np.busday_offset("2025-03-07", steps).tolist()
        return "Date", [day.strftime(form) for day in days], 252
    if kind == "months":
        form = file.pick("%Y-%m", "%YM%m", "%b %Y", "%m/%Y", *DATE_FORMS)
        return "Period", [datetime.date(2020 + step // 12, step % 12 + 1, 15).strftime(form) for step in steps], 12
    if kind == "quarters":
        form = file.pick("{0}Q{1}", "{0}-Q{1}", "Q{1} {0}")
        return "Quarter", [form.format(2020 + step // 4, step % 4 + 1) for step in steps], 4
    if kind == "years":
        return "Year", [1990 + step for step in steps], 1
    return "When", [f"{step % 5 + 1} Kan {5780 + step // 5}" for step in steps], None


def check_series(file):
    count = file.random.randint(9, 30)
    rates = np.array([round(file.random.uniform(0.012, 0.07), 5) for _ in range(count)])
    heading, labels, steps = period_labels(file, count)
    scale, name = file.unit("Rate")
    rows = [[label, in_unit(rate, scale)] for label, rate in zip(labels, rates, strict=True)]
    gap, code = file.random.randint(1, count - 2), file.pick(None, ".", "NA", "", -999.0, -99.99, "absent", "absent")
    if code is not None:
        rates[gap], rows[gap][1] = np.nan, code
        rows = [row for row in rows if row[1] != "absent"]
    if isinstance(code, float) and file.sometimes(0.5):
        file.options["missing"] = code
    if file.sometimes(0.5):
        rows.reverse()
    rows.insert(0, [heading, name])

    if file.sometimes(0.3):
        rows = [["KEY", "FREQ", "AREA", *rows[0]], *(["X.B.U2", "B", "U2", *row] for row in rows[1:])]
    elif file.sometimes(0.3):
        rows = [[*row, 7.25 + line % 2 if line else "Spread (bp)"] for line, row in enumerate(rows)]
        file.options |= file.pick({}, {"column": name}, {"column": name})
        file.marks.append("Spread (bp)")
    series = pm.read_series(file.saved(rows), **file.options)
    np.testing.assert_allclose(series, rates, rtol=1e-12)
    assert series.attrs["dt"] == 1 / steps
    return series.attrs["notes"]


SCALES_OF_RATINGS = [
    ["AAA", "AA", "A", "BBB", "BB", "B", "CCC/C"],
    ["Aaa", "Aa2", "A1", "Baa3", "Ba1", "B2", "Caa-C"],
    ["A", "B", "C", "D", "E", "F"],
    ["1", "2", "3", "5", "8", "10", "12"],
]


def check_ratings(file):
    scale = file.pick(*SCALES_OF_RATINGS)
    ratings = scale[: file.random.randint(3, len(scale))]
    size = len(ratings)
    ratings.append(file.pick("Default", "Loss") if "D" in scale else file.pick("D", "Default"))
    counts = np.array([[file.random.randint(1, 30) for _ in ratings] for _ in ratings])
    counts[:, -1] = 2 * 2 ** np.arange(size + 1)
    np.fill_diagonal(counts, 0)
    counts[-1] = 0
    counts += np.diag(1000 - counts.sum(axis=1))

    whole = file.pick(1, 100, 1000)
    entries = [[int(count) if whole == 1000 else in_unit(count / 1000, whole) for count in row] for row in counts]
    columns = list(ratings)
    if file.sometimes(0.3):
        columns.append(file.pick("NR", "WR", "Withdrawn"))
        entries = (
            [[in_unit(entry, 0.9) for entry in row] + [whole / 10] for row in entries]
            if whole < 1000
            else [[*row, 50] for row in entries]
        )
        entries[-1] = [0] * size + [whole, 0]
    order = file.pick(
        list(range(size + 1)), list(range(size + 1))[::-1], sorted(range(size + 1), key=ratings.__getitem__)
    )
    across = [*order, *range(size + 1, len(columns))]
    down = [index for index in order if index < size] if file.sometimes(0.5) else order
    years = file.pick(1, 1, 3, 0.25)
    if years != 1 or file.sometimes():
        file.titles.append(
            file.pick(
                *{
                    1: ["One-year rates"],
                    3: ["Three-year migration", "3Y"],
                    0.25: ["Quarterly migration", "Horizon: 3 months"],
                }[years]
            )
        )

    layout = file.pick("matrix", "matrix", "matrix", "lines", "by columns")
    if layout == "lines":
        rows = [["from", "to", "value"], *([ratings[i], columns[j], entries[i][j]] for i in down for j in across)]
    else:
        rows = [[file.pick("From", "Rating", ""), *(columns[j] for j in across)]]
        rows += [[ratings[i], *(entries[i][j] for j in across)] for i in down]
    if layout == "by columns":
        rows = [list(column) for column in zip(*rows, strict=True)]
        rows[0][0] = ""
        file.options |= file.pick({}, {"transpose": True})
    table = pm.read_ratings(file.saved(rows), **file.options)
    assert (table.ratings, table.years) == (ratings, years)
    np.testing.assert_allclose(table.matrix, counts / 1000, atol=1e-12)
    return table.notes


def outcome(check, seed):
    file = Written(seed)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            notes = check(file)
    except ValueError as refusal:
        assert NAMED.search(str(refusal)), f"the refusal names no option: {refusal}"
        return "refused" if file.must_refuse else "unsettled"
    assert not file.must_refuse, "it has no right reading"
    for mark in file.marks:
        assert any(mark in note for note in notes), f"{mark!r} is in no note"
    return "read"


@pytest.mark.parametrize(("check", "share"), [(check_curve, 0.7), (check_series, 0.5), (check_ratings, 0.85)])
def test_a_file_is_read_exactly_or_refused_by_name(check, share):
    outcomes = Counter()
    for seed in range(FILES):
        try:
            outcomes[outcome(check, seed)] += 1
        except Exception as failure:
            failure.add_note(f"seed {seed}")
            raise
    # Refusing everything would pass otherwise. Some files do lack a unit, or have labels that no one could read.
    assert outcomes["read"] > share * (outcomes["read"] + outcomes["unsettled"]), outcomes
