"""The one table reader: any source becomes pages of cells, each with its text, its number and its address."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ... import checks
from ...arrays import Array
from .grids import Area, Cells, Grid, column_name, read_areas, require_size, within
from .numerals import Kind, decimal_mark, read_cell
from .sources import Source, read_grids

# A message lists this many of a table's columns, as a wide file has hundreds.
NAMES_SHOWN = 30
# A place is its line times this, plus its column. A cell that the file does not have is NOWHERE.
_LINE = 2**32
NOWHERE = -1
# More empty lines than this are no gap in a table, and are not kept.
_MOST_EMPTY_LINES = 1000
# A stray cell has more empty columns than this before it.
_STRAY_DISTANCE = 3
# A title is looked for this far above `cells=`.
_LINES_ABOVE = 4
# Text in a message is cut to this length.
_LONGEST_SHOWN = 100

Index = int | np.integer | slice | range | list[int] | list[bool] | Array
Missing = float | str | Sequence[float | str] | None
Found = TypeVar("Found")


@dataclass
class Sheet:
    """Arrays of one shape. `numbers` is NaN where the text is no number, and ignores a sign such as %."""

    text: Array
    numbers: Array
    kinds: Array
    places: Array

    def __getitem__(self, index: Index | tuple[Index, Index]) -> Sheet:
        return Sheet(self.text[index], self.numbers[index], self.kinds[index], self.places[index])

    def changed(self, change: Callable[[Array], Array]) -> Sheet:
        return Sheet(change(self.text), change(self.numbers), change(self.kinds), change(self.places))

    @property
    def transposed(self) -> Sheet:
        return self.changed(np.transpose)

    @property
    def missing(self) -> Array:
        return self.kinds == Kind.MISSING

    @property
    def words(self) -> Array:
        return self.kinds == Kind.WORD

    @property
    def numeric(self) -> Array:
        return self.kinds >= Kind.NUMBER

    @property
    def valued(self) -> Array:
        """Numbers, and formulas that stand in for them."""
        return self.kinds >= Kind.FORMULA

    @property
    def valued_rows(self) -> Array:
        return np.asarray(self.valued.any(axis=1))

    @property
    def valued_columns(self) -> Array:
        return np.asarray(self.valued.any(axis=0))

    @property
    def percent_signs(self) -> Array:
        return (self.kinds == Kind.PERCENT) | (self.kinds == Kind.FORMAT_PERCENT)

    def unit_shown(self, index: int) -> str | None:
        """Return the unit that one cell of a line has in it."""
        return {Kind.PERCENT: "percent", Kind.FORMAT_PERCENT: "percent", Kind.BP: "bp"}.get(self.kinds[index])

    def spelled(self, *texts: str) -> Array:
        """Return which cells have one of these lower-case texts, in any case."""
        flags = [text.lower() in texts for text in self.text.flat]
        return np.array(flags, bool).reshape(self.text.shape)

    def line(self, index: int) -> str:
        return " ".join(filter(None, self.text[index]))

    def relabel(self, index: Index | tuple[Index, Index], text: str | Sequence[str] | Array) -> None:
        """Make these cells words."""
        self.text[index], self.numbers[index], self.kinds[index] = text, np.nan, Kind.WORD

    def gathered(self, source: Array) -> Sheet:
        """Return cells from one line, by their places in it. A place of -1 gives an empty cell."""
        return self.with_blank(len(self.text))[source]

    def with_blank(self, index: int) -> Sheet:
        """Return the sheet with an empty line, or an empty cell if this is one line, put in at `index`."""
        pairs = ((self.text, ""), (self.numbers, np.nan), (self.kinds, Kind.MISSING), (self.places, NOWHERE))
        return Sheet(*(np.insert(array, index, blank, axis=0) for array, blank in pairs))

    def named(self, index: int | tuple[int, int]) -> str:
        """Return one cell, for a message."""
        return named_cell(self.text[index], self.places[index])

    def first(self, flags: Array) -> str:
        """Return the first flagged cell, for a message."""
        return named_cell(self.text[flags][0], self.places[flags][0])

    def require_numbers(self, among: str) -> None:
        unreadable = ~self.numeric & ~self.missing
        if unreadable.any():
            text, place = self.text[unreadable][0], self.places[unreadable][0]
            advice = "pass missing= that text if it marks a gap"
            if self.kinds[unreadable][0] == Kind.FORMULA:
                advice = "open the workbook in a spreadsheet and save it, so that its formulas are computed"
            raise ValueError(
                f"{shown(text)} stands among the {among}, in {address(place)}, and is not a number; {advice}"
            )


@dataclass
class Page:
    """One sheet of a file.

    is_part: whether `cells=` cut it out. The lines just above the cut are then in `above`.
    notes: what was left out of it, or put in.
    """

    name: str
    cells: Sheet
    hidden: bool = False
    is_part: bool = False
    above: Sequence[str] = ()
    notes: list[str] = field(default_factory=list)

    def flags(self, parts: Iterable[Sheet]) -> Array:
        """Return which of the page's cells are in these parts of it."""
        flags = np.full(self.cells.places.size, False)
        for part in parts:
            flags[np.searchsorted(self.cells.places.ravel(), part.places[part.places != NOWHERE])] = True
        return flags.reshape(self.cells.places.shape)


def line_of(place: int) -> int:
    """Return the line of a place, counted from 1."""
    return int(place) // _LINE + 1


def column_of(place: int) -> str:
    return column_name(int(place) % _LINE)


def address(place: int) -> str:
    return f"{column_of(place)}{line_of(place)}"


def named_cell(text: str, place: int) -> str:
    return shown(text) if place == NOWHERE else f"{shown(text)} in {address(place)}"


def shown(text: str) -> str:
    return repr(str(text) if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}...")


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return f"[{', '.join(map(shown, names[:NAMES_SHOWN]))}]{more}"


def read_table(
    source: Source,
    sheet: str | None = None,
    decimal: str | None = None,
    cells: str | None = None,
    missing: Missing = None,
) -> list[Page]:
    """Return every sheet that has anything in it, or only the one named. `missing` holds codes that stand for a gap."""
    return pages_of(read_grids(source, decimal), sheet, decimal, cells, missing)


def pages_of(
    grids: list[Grid], sheet: str | None, decimal: str | None, cells: str | None, missing: Missing
) -> list[Page]:
    if isinstance(cells, str) and "!" in cells:
        named, cells = cells.rsplit("!", 1)
        sheet = sheet or named.strip("'")
    areas = None if cells is None else read_areas(cells)
    grids = [grid for grid in grids if grid.cells]
    if sheet is not None:
        checks.choice("sheet", sheet, [grid.name for grid in grids])
        grids = [grid for grid in grids if grid.name == sheet]
    if areas is None:
        return [_whole_page(grid, decimal, missing) for grid in grids]

    pages = []
    for grid in grids:
        if inside := within(grid.cells, areas):
            above = _lines_above(grid.cells, min(inside), areas)
            note = f"skipped all that is outside {cells}" + (f", under {listing(above)}" if above else "")
            pages.append(Page(grid.name, _sheet(inside, decimal, missing), grid.hidden, True, above, [note]))
    if not pages:
        raise ValueError(f"cells={cells!r} is empty")
    return pages


def _whole_page(grid: Grid, decimal: str | None, missing: Missing) -> Page:
    """Return a grid as a page. A lone cell far to the right of all the rest is no part of any table."""
    counts = Counter(column for row in grid.cells.values() for column in row)
    *nearer, last = sorted(counts)
    if not nearer or counts[last] > 1 or last - nearer[-1] <= _STRAY_DISTANCE:
        return Page(grid.name, _sheet(grid.cells, decimal, missing), grid.hidden)
    ((line, text),) = ((line, row[last]) for line, row in grid.cells.items() if last in row)
    rest = within(grid.cells, [Area(range(max(grid.cells) + 1), range(last))])
    note = f"skipped the cell {named_cell(text, line * _LINE + last)}"
    return Page(grid.name, _sheet(rest, decimal, missing), grid.hidden, notes=[note])


def only_page(pages: list[Page], find: Callable[[Page], Found | None], what: str) -> tuple[Page, Found] | None:
    """Return the one page on which something is found, with a note of the others.

    Hidden ones count only for want of any.
    """
    for hidden in (False, True):
        found = [(page, thing) for page in pages if page.hidden == hidden and (thing := find(page))]
        if len(found) > 1:
            raise ValueError(f"several sheets hold {what}; pass sheet= one of {[page.name for page, _ in found]}")
        if found:
            found[0][0].notes += other_pages(pages, found[0][0])
            return found[0]
    return None


def other_pages(pages: list[Page], read: Page) -> list[str]:
    notes = [f"the sheet {shown(read.name)} is hidden"] if read.hidden else []
    others = [page for page in pages if page is not read]
    return notes + [f"skipped the {'hidden ' if page.hidden else ''}sheet {shown(page.name)}" for page in others]


def _lines_above(cells: Cells, top: int, areas: list[Area]) -> list[str]:
    """Return the text over these columns, up to the end of another table."""
    texts: list[str] = []
    for line in range(top - 1, top - 1 - _LINES_ABOVE, -1):
        row = cells.get(line, {})
        if sum(bool(re.fullmatch(r"[-\d.,%]+", text)) for text in row.values()) > 1:
            break
        over = [text for column, text in row.items() if any(column in area.columns for area in areas)]
        if over or len(row) == 1:
            texts.insert(0, " ".join(over or row.values()))
    return texts


def _sheet(cells: Cells, decimal: str | None, missing: Missing) -> Sheet:
    lines = _kept(sorted(cells), _MOST_EMPTY_LINES)
    columns = _kept(sorted({column for row in cells.values() for column in row}), 1)
    require_size(len(lines) * len(columns), len(columns))

    # Each distinct text is read once.
    codes = {"": 0}
    empty: dict[int, str] = {}
    rows = (cells.get(line, empty) for line in lines)
    coded = np.array([[codes.setdefault(row.get(column, ""), len(codes)) for column in columns] for row in rows])
    mark = decimal_mark(codes) if decimal is None else checks.choice("decimal", decimal, (".", ","))
    texts = np.array(list(codes), object)
    numbers, kinds = map(np.array, zip(*(read_cell(text, mark) for text in codes), strict=True))
    for code in given_codes(missing):
        is_gap = (texts == code) | (numbers == read_cell(code, ".")[0])
        numbers[is_gap], kinds[is_gap] = np.nan, Kind.MISSING
    places = np.add.outer(np.array(lines, np.int64) * _LINE, columns)
    return Sheet(texts[coded], numbers[coded], kinds.astype(np.int8)[coded], places)


def _kept(used: list[int], most_empty: int) -> list[int]:
    """Return the lines or columns that are used, with some of the empty ones between them."""
    kept: list[int] = []
    for index in used:
        kept += range(max(kept[-1] + 1, index - most_empty) if kept else index, index + 1)
    return kept


def given_codes(missing: object) -> list[str]:
    if missing is None:
        return []
    codes = list(missing) if checks.is_list(missing) else [missing]
    if not all(isinstance(code, str | int | float | np.number) for code in codes):
        raise ValueError(f"missing must be a number, a text or a list of them, got {checks.shown(missing)}")
    return [str(code) for code in codes]
