"""`pytest --benchmark` runs the timings and nothing else. Plain `pytest` skips them."""

import pytest


def pytest_addoption(parser):
    parser.addoption("--benchmark", action="store_true", dest="timings", help="run the timings only")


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
    rows = [row for report in reports for row in dict(report.user_properties).get("rows", ())]
    if rows and not terminalreporter.config.getoption("keyword"):  # a ratio needs both of its sides
        import pandas as pd

        from polymoments_experiments.studies.speed import present

        table = present(pd.DataFrame(rows)).blocks[-1]
        terminalreporter.section("ratios and errors")
        terminalreporter.line(pd.DataFrame(table.cells(), columns=table.frame.columns).to_string(index=False))
