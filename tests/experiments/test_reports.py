import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest

import polymoments as pm
from polymoments_experiments import cases, validate
from polymoments_experiments.report import Figure, Report, Section, publish

NAMES = ["<script>document.title='hit'</script><img src=x>", "=1+1 | **b** [a](http://x) $\\bad{$", "@SUM(A1)"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    model = pm.RatingModel(pm.CIR(1, 1, 0.5), {"r": cases.GENERATOR}, NAMES)
    return validate(model, 1.0, [1, 2], paths=1000).write(tmp_path_factory.mktemp("report")).parent


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_in_a_browser(hostile, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    offline = [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags = ["--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={tmp_path}", *offline] + [
        "--no-sandbox"
    ] * (os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, "--dump-dom", (hostile / "index.html").as_uri()], capture_output=True, text=True, timeout=90
    )
    page = Page(shown.stdout)
    assert all(name in page.text for name in NAMES) and "<title>Validation of polymoments" in shown.stdout
    assert "script" not in dict(page.tags)
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 3 and all(image["src"].startswith("data:image/png") and image["alt"] for image in images)
    assert page.text.index("PASS") < page.text.index("Agreement")


def test_names_stay_text_in_markdown_and_csv(hostile):
    markdown = (hostile / "report.md").read_text()
    assert not any(markup in markdown for markup in ("<script", "**b**", "[a](", " | **"))
    for path in hostile.glob("*.csv"):
        with path.open() as file:
            assert not any(cell.startswith(("=", "@")) for row in csv.reader(file) for cell in row)


def report(figure):
    return Report(
        figure, [Section("Verdict", "fine", [Figure(figure, b"png", "caption")])], {"rows": pd.DataFrame({"a": [1]})}
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_a_reports_own_files_are_removed(tmp_path):
    (tmp_path / "notes.png").write_text("mine")
    for name in ("first", "edited"):
        publish(report(name), tmp_path)
    (tmp_path / "edited.png").write_text("mine now")
    publish(report("last"), tmp_path)
    assert {path.name for path in tmp_path.glob("*.png")} == {"notes.png", "edited.png", "last.png"}
    with pytest.raises(ValueError, match="notes.png was not written by a report"):
        publish(report("notes"), tmp_path)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left")])
@pytest.mark.parametrize("survived", [0, 3, 6])
def test_a_failure_leaves_the_earlier_report_whole(failure, survived, tmp_path, monkeypatch):
    publish(report("first"), tmp_path)
    before, replace, calls = contents(tmp_path), os.replace, iter(range(99))

    def failing(*paths):
        if next(calls) == survived:
            raise failure
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises((KeyboardInterrupt, ValueError)):
        publish(report("second"), tmp_path)
    assert contents(tmp_path) == before
