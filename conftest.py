"""`pytest --benchmark` runs the timings and nothing else. Plain `pytest` skips them."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--benchmark", action="store_true", dest="timings", help="run the timings only")
    parser.addoption("--against", metavar="REVISION", help="time the everyday jobs at this git revision too")
    parser.addoption("--ratings", metavar="FILE", help="a migration table for those jobs")
    parser.addoption("--curve", metavar="FILE", help="par yields for those jobs")
    parser.addoption("--quotes", metavar="FILE", help="CDS spreads of many names, for the timing of their bootstrap")
    parser.addoption("--discounts", metavar="FILE", help="dated discount factors for the timings of contracts")
    parser.addoption("--vols", metavar="FILE", help="normal swaption vols in bp, for the timings of calibrations")
    parser.addoption("--date", help="the day that they count from")


def pytest_collection_modifyitems(config, items):
    timings = [item for item in items if "benchmark" in item.fixturenames]
    if config.getoption("timings"):
        config.hook.pytest_deselected(items=[item for item in items if item not in timings])
        items[:] = timings
    else:
        for item in timings:
            item.add_marker(pytest.mark.skip(reason="timings need --benchmark"))


@pytest.hookimpl(wrapper=True)
def pytest_terminal_summary(terminalreporter):
    """The timings again, each beside its error, as the ratios that the report shows."""
    yield
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("skipped")
    recorded = [dict(report.user_properties) for report in reports]
    rows = [row for own in recorded for row in own.get("rows", ())]
    if rows and not terminalreporter.config.getoption("keyword"):  # a ratio needs both of its sides
        _show_races(terminalreporter, rows)
    if jobs := [own["job"] for own in recorded if "job" in own]:
        _show_jobs(terminalreporter, jobs)
    if contracts := [own["contracts"] for own in recorded if "contracts" in own]:
        _show_contracts(terminalreporter, contracts)


def _show_races(terminal, rows):
    import pandas as pd

    from polymoments_experiments.report import Table
    from polymoments_experiments.studies.speed import present

    for table in present(pd.DataFrame(rows)).blocks:
        if isinstance(table, Table):
            terminal.section(table.caption)
            terminal.line(pd.DataFrame(table.cells(), columns=table.frame.columns).to_string(index=False))


def _show_jobs(terminal, jobs):
    import pandas as pd

    table = pd.DataFrame(jobs, columns=["job", "", "ms"]).pivot_table("ms", "job", "", sort=False)
    if len(table.columns) == 2:
        table["times faster"] = table["earlier (ms)"] / table["now (ms)"]
    terminal.section("Everyday jobs")
    terminal.line(table.to_string(float_format="{:.2f}".format))


def _show_contracts(terminal, rows):
    import pandas as pd

    table = pd.DataFrame(rows, columns=["job", "against", "ours (ms)", "rival (ms)"])
    table["times faster"] = table["rival (ms)"] / table["ours (ms)"]
    terminal.section("Books and Bermudans")
    terminal.line(table.to_string(index=False, float_format="{:.2f}".format))
