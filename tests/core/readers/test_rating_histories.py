import datetime

import numpy as np
import pytest
from scipy.linalg import expm

import polymoments as pm

RATES = np.array([[-0.1, 0.099, 0.001], [0.1, -0.25, 0.15], [0, 0, 0]])


def history(*rows, **options):
    return pm.read_rating_histories("id,date,rating\n" + "".join(f"{row}\n" for row in rows), **options)


def simulated(seed, obligors):
    """Ten years of a Markov chain, whose obligors enter late, and are withdrawn at a rate of 0.08."""
    random, rows = np.random.default_rng(seed), []
    for obligor in range(obligors):
        rating, time = random.integers(2), max(random.uniform(-5, 5), 0)
        while time < 10:
            day = datetime.date(2010, 1, 1) + datetime.timedelta(time * 365.25)
            rows.append(f"{obligor},{day},{('A', 'B', 'D', 'NR')[rating]}")
            if rating > 1:
                break
            rates = np.append(RATES[rating].clip(0), 0.08)
            rating, time = random.choice(4, p=rates / rates.sum()), time + random.exponential(1 / rates.sum())
    return history(*rows, end="2020-01-01")


def test_the_intervals_cover_as_often_as_they_should():
    truth, drawn = expm(RATES)[:2], [simulated(seed, 100) for seed in range(60)]
    for method in ("duration", "cohort"):
        tables = [own.table(method, confidence=0.8) for own in drawn]
        covered = np.mean([(own.lower[:2] <= truth) & (truth <= own.upper[:2]) for own in tables], axis=0)
        assert covered.min() > 0.68 and covered.mean() < 0.93
        assert np.allclose(np.mean([own.matrix[:2] for own in tables], axis=0), truth, rtol=0, atol=0.015)


def test_a_file_as_a_database_writes_it():
    text = (
        "CustomerId,Date,Rating,RatingNum\n1,30-05-2000,CCC+,7\n1,31-12-2000,B+,6\n2,21-05-2001,NR,0\n"
        "2,21-05-2002,b+,6\n2,21-05-2003,D,8\n2,30-09-2003,NR,0\n3,30-05-2000,AA+,2\n3,30-05-2001,NR,0\n3,30-05-2002,D,8\n"
    )
    observed = pm.read_rating_histories(text)
    table = observed.table()
    assert table.ratings == ["AA+", "B+", "CCC+", "D"] and observed.end == datetime.date(2003, 9, 30)
    assert np.argwhere(table.counts).tolist() == [[1, 3], [2, 1]]
    assert np.allclose(365.25 * table.exposures, [365, 1003 + 365, 215, 0])
    assert np.allclose(table.generator()[2, 1], 365.25 / 215) and table.upper[0, 3] > 0.9
    assert "1 defaults follow no rating, and are not counted" in table.notes and "RatingNum" in table.notes[-1]
    numbered = pm.read_rating_histories(text, columns={"Rating": None}, default="8", withdrawn="0").table()
    assert numbered.ratings == ["2", "6", "7", "8"] and np.array_equal(numbered.matrix, table.matrix)
    with pytest.raises(ValueError, match="read_rating_histories"):
        pm.read_ratings(text)


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_last_rating_of_a_day_holds_unless_one_is_default(newest_first):
    rows = [
        "a,2020-01-01,A",
        "a,2021-01-01,BB",
        "a,2021-01-01,B",
        "a,2022-01-01,D",
        "a,2022-01-01,NR",
        "b,2020-01-01,BB",
    ]
    table = history(*rows[:: -1 if newest_first else 1]).table()
    assert table.ratings == ["A", "BB", "B", "D"] and np.argwhere(table.counts).tolist() == [[0, 2], [2, 3]]


def test_a_cohort_counts_a_default_that_is_cured_within_the_year():
    table = history("a,2020-01-01,B", "a,2020-03-01,D", "a,2020-06-01,B", "b,2020-01-01,B", end="2021-01-01").table(
        "cohort"
    )
    assert table.counts[0].tolist() == [1, 1]


def test_the_window_cuts_the_histories():
    rows = ["a,2010-01-01,A", "a,2012-01-01,B", "a,2016-01-01,A", "a,2019-01-01,D"]
    table = history(*rows, start="2015-01-01", end="2017-01-01").table()
    assert np.argwhere(table.counts).tolist() == [[1, 0]] and np.allclose(365.25 * table.exposures, [366, 365, 0])


def test_a_scale_of_ones_own():
    rows = ["a,2020-01-01,C", "a,2021-01-01,D", "a,2022-01-01,E", "a,2023-01-01,X"]
    assert history(*rows, default="X").ratings == ["C", "D", "E", "X"]
    rows = ["a,2020-01-01,watch", "a,2021-01-01,pass", "a,2022-01-01,loss"]
    assert history(*rows, ratings=["pass", "watch"]).ratings == ["pass", "watch", "loss"]


@pytest.mark.parametrize(
    ("row", "options", "cause"),
    [
        ("b,2020-02-30,A", {}, "line 4.*not a date"),
        ("b,9999-12-31,A", {}, "line 4.*no likely year"),
        ("b,2031-01-01,A", {}, "line 4.*years after every other"),
        ("b,2020-01-01,", {}, "line 4.*is blank"),
        (",2020-01-01,A", {}, "line 4.*is blank"),
        ("b,2020-01-01,AXA", {}, "line 4.*no known scale"),
        ("b,2020-01-01,B", {"ratings": ["A"]}, "line 4.*not one of"),
        ("b,2020-01-01,E", {}, "pass default="),
        ("b,2021-01-01,B", {}, "no obligor is followed from B"),
        ("b,2020-01-01,A", {"end": "2019-01-01"}, "is empty"),
    ],
)
def test_bad_histories(row, options, cause):
    with pytest.raises(ValueError, match=cause):
        history("a,2020-01-01,A", "a,2021-01-01,D", row, **options).table()
