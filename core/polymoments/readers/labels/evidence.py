"""What a file's words say about its numbers. The words nearest to the numbers decide."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from ..tables.grids import Grid
from ..tables.numerals import Kind, read_cell
from ..tables.sheets import Page, Sheet, shown

Meaning = TypeVar("Meaning")

# A column of words is about the numbers beside it only under such a heading. A comment, say, is not.
_DESCRIBING = re.compile(
    r"^$|unit|einheit|type|quote|kind|instrument|title|name|descr|key|series|curve|measure|compound|basis|convention"
    r"|day ?count|item|model|label|variable|(?<![a-z])id$"
)
_ABOUT_ANOTHER = re.compile("spread|shift|change|error")
# What follows these tells where the numbers came from, and not what they are.
_ORIGIN = re.compile(r"(?:^sources?\b|\b(?:from|based on|fitted to|calibrated to|against|versus|vs)\b)[^,;()\[\]]*")
# Evidence is sought in this much of a line, so that one of many cells costs no more.
_LONGEST_TEXT = 2000
# A cover sheet has at most this many lines, and fewer numbers than the second, such as a version and a year.
_LONGEST_COVER, _FEWEST_IN_A_TABLE = 200, 3


class Said(NamedTuple, Generic[Meaning]):
    """What the nearest words that speak of something say. Only `binding` ones may contradict an argument."""

    options: list[Meaning]
    text: str = ""
    is_own: bool = False
    binding: bool = False

    @property
    def single(self) -> Meaning | None:
        return self.options[0] if len(self.options) == 1 else None

    def require(self, name: str, given: Meaning | None) -> None:
        if given is not None and self.binding and given not in self.options:
            stated = " and ".join(map(str, self.options))
            raise ValueError(f"{name}={given!r}, but the file says {stated}, in {shown(self.text)}")

    @property
    def source(self) -> str:
        return f"the file, in {shown(self.text)},"


class Evidence(NamedTuple):
    """`own` holds the headings of the very numbers that are read, and `titles` the lines around their table.

    `covers` are the lines of the workbook's sheets of text. They are asked only where a default would apply unasked.
    """

    own: Sequence[str]
    titles: Sequence[str]
    page: Page
    covers: Sequence[str] = ()

    @property
    def scopes(self) -> list[tuple[Sequence[str], bool]]:
        """Texts, nearest first, and whether they bind. What `cells=` left out only fills in for an argument."""
        binding = not self.page.is_part
        return [(self.own, True), (self.titles, True), (self.page.above, False), ([self.page.name], binding)]

    def by_scope(self, meanings: Mapping[Meaning, str]) -> list[Said[Meaning]]:
        """Return what each scope says, of those that say anything."""
        each = []
        for texts, binding in self.scopes:
            found = {text: own for text in texts if (own := meant_by(text, meanings))}
            options = [meaning for meaning in meanings if any(meaning in own for own in found.values())]
            if options:
                each.append(Said(options, "; ".join(found), texts is self.own, binding))
        return each

    def says(self, meanings: Mapping[Meaning, str]) -> Said[Meaning]:
        return next(iter(self.by_scope(meanings)), Said([]))

    def finds(self, pattern: str) -> Said[str]:
        """Return the nearest words that match, where there is only one thing to ask."""
        return self.says({pattern: pattern})

    def mentions(self, pattern: str) -> bool:
        return bool(self.finds(pattern).options)


def cover_lines(grids: Iterable[Grid], page: Page) -> list[str]:
    """Return the lines of the other visible sheets that hold text and no table of numbers."""
    lines: list[str] = []
    for grid in grids:
        if grid.name == page.name or grid.hidden or len(grid.cells) > _LONGEST_COVER:
            continue
        texts = [text for row in grid.cells.values() for text in row.values()]
        numbers = sum(read_cell(text, ".")[1] >= Kind.NUMBER for text in texts)
        if numbers < _FEWEST_IN_A_TABLE:
            lines += [" ".join(row.values()) for row in grid.cells.values()]
    return lines


def plain(text: str) -> str:
    """Return the text in lower case, in words: ZeroRate and zero_rate are "zero rate"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", text[:_LONGEST_TEXT])
    return spaced.lower().strip()


def meant_by(text: str, meanings: Mapping[Meaning, str]) -> list[Meaning]:
    """Return the meanings whose patterns match whole words of the text."""
    words = _ORIGIN.sub("", plain(text)).strip()
    return [meaning for meaning, pattern in meanings.items() if re.search(f"(?<![a-z])(?:{pattern})(?![a-z])", words)]


def describes(heading: str) -> bool:
    return bool(_DESCRIBING.search(plain(heading))) and not _ABOUT_ANOTHER.search(plain(heading))


def described(heading: str, text: str) -> str:
    """Return a cell with the heading that it needs: "annual" says nothing of compounding alone."""
    return f"{heading}: {text}" if text and re.search("compound|coupon|type|instrument|mult", plain(heading)) else text


def descriptions(columns: Iterable[tuple[str, Sheet]]) -> list[str]:
    """Return the distinct words of those columns, each with its heading, that describe the numbers."""
    return [
        described(heading, text)
        for heading, cells in columns
        if describes(heading)
        for text in dict.fromkeys(cells.text[cells.words])
    ]
