"""The content of a report, free of any format. All text is plain, and escaped when rendered."""

from __future__ import annotations

import datetime
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..harness import cores
from ..rows import Rows

_PACKAGES = ("polymoments", "numpy", "scipy", "pandas", "mpmath", "QuantLib", "financepy")


class Table(NamedTuple):
    """Floats are shown to three digits, unless `formats` has their column."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = {}

    def cells(self) -> list[list[str]]:
        return Rows.of_frame(self.frame).cells(self.formats)

    def numeric(self) -> list[bool]:
        return Rows.of_frame(self.frame).numeric


class Figure(NamedTuple):
    name: str
    png: bytes
    caption: str


class Claim(NamedTuple):
    claim: str
    measured: str
    verdict: str

    @classmethod
    def judged(cls, claim: str, measured: str, *holds: object) -> Claim:
        """The verdict from each case that the claim was tried on."""
        if all(holds):
            return cls(claim, measured, "holds")
        return cls(claim, measured, "holds in part" if any(holds) else "fails")


Block = str | Table | Figure


@dataclass
class Section:
    title: str
    verdict: str
    blocks: Sequence[Block] = ()
    claims: Sequence[Claim] = ()


@dataclass
class Report:
    """`rows` holds the raw rows, by the name of their CSV file. `failures` say what is wrong, if anything.

    files: any others that go into its folder as they are, by name.
    """

    title: str
    sections: Sequence[Section]
    rows: Mapping[str, pd.DataFrame]
    failures: Sequence[str] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)


def skipped(rows: pd.DataFrame) -> list[Table]:
    """A table of the methods that could not run here, if there are any."""
    absent = rows[rows.status == "skipped"].drop_duplicates("method")
    return [Table(absent[["method", "status", "note"]])] if len(absent) else []


def provenance(**facts: object) -> Section:
    """The machine and versions of this run, with whatever else is needed to repeat it."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text(encoding="utf-8")) if info.exists() else None
    found: dict[str, object] = {
        "date": datetime.date.today(),
        "machine": f"{named[1] if named else platform.processor()}, {cores()} cores",
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
    }
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    table = pd.DataFrame([(name, str(value)) for name, value in (found | facts).items()], columns=["item", "value"])
    return Section("Machine, versions and seeds", "", [Table(table)])
