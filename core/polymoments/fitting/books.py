"""The table of a book of bonds: each one's model price, its spread and yields at its market price, and its risk."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, split_by_weight
from ..errors import ConvergenceError, first_causes, warn
from ..instruments import DatedBond, has_windows
from ..market import Curve
from ..models import Model, require_rate
from ..pricing import price, spreads_within_reach
from ..progress import Progress
from ..readers import BondBook
from ..solver import check_settings
from .risk import curve_risk

if TYPE_CHECKING:
    import pandas as pd

Found = TypeVar("Found")

_PER_100 = 100
# A part of a book has about this many coupons, and a year in which a bond is callable at any time counts as the second
# number. Smaller parts would share less of their work.
_PART_SIZE, _WINDOW_WEIGHT = 75_000, 25
# The risk of a bond with a window is found on prices to this many times the tolerance, which is several times quicker.
_WINDOW_RISK_RATIO, _LOOSEST_RISK_TOL = 200, 2e-4
_FIGURES = (
    "model_price", "error", "accrued", "oas", "oas_error", "yield_to_maturity", "yield_to_worst", "duration",
    "duration_error", "convexity", "convexity_error",
)  # fmt: skip


def value_book(
    model: Model,
    state: ArrayLike,
    book: BondBook,
    tol: float = 1e-6,
    *,
    compounded: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Return a row for each bond of a book from `read_book`, in a model that is fitted to a curve.

    model_price, error, accrued: per 100. The price is clean, and at no spread.
    oas, yield_to_maturity, yield_to_worst: at the bond's market price, and NaN if it has none.
    duration, convexity, key_rate[...]: at that spread, or else at the file's own spread, or else at 0.
    problem: why a row lacks figures, if it does. A warning then names it, and the other rows are still valued.

    tol: that of each price for a face of 1, and of each spread. The errors have columns of their own. A bond
        that is callable at any time, and has a duration of under about a year, has a spread to `tol` over that.
    compounded: whether to quote `oas` at the coupon's frequency, and not continuously.
    executor: such as a pool of processes or a Dask cluster's, which then values the parts of a large book at once.
    """
    import pandas as pd

    require_rate(model, "value_book")
    if not isinstance(book, BondBook):
        raise ValueError(f"book must be what read_book gives, got {checks.shown(book)}")
    curve, tol = model.dynamics.fitted_curve, check_settings(model, tol).tol
    if curve is None:
        raise ValueError("value_book needs a model that is fitted to a curve, by fit_curve or calibrate_options")
    if curve.date not in (None, book.date):
        warn(f"the model's curve is that of {curve.date}, and the book was read for {book.date}", UserWarning)
    model.dynamics.space.read_one(state)

    valuation = _Valuation(model, state, curve, tol, compounded)
    halves = [
        (own, job)
        for own in _parts(book.contracts)
        for job in (valuation.spreads_and_risk, valuation.prices_and_yields)
    ]
    parts = [_Part([book.contracts[place] for place in own], book.prices[own], book.spreads[own]) for own, _ in halves]
    results = (executor.map if executor else map)(operator.call, [job for _, job in halves], parts)

    count = len(book.contracts) + len(book.bad_rows)
    columns = {name: np.full(count, math.nan) for name in (*_FIGURES, *_key_rate_names(curve))}
    problems = [*[""] * len(book.contracts), *(row.cause for row in book.bad_rows)]
    bar, done = Progress("valuing", progress), 0
    for (own, _), figures in zip(halves, results, strict=True):
        for name, column in figures.columns.items():
            columns[name][own] = column
        for place, cause in zip(own, figures.problems, strict=True):
            problems[place] = problems[place] or cause
        done += len(own)
        bar.show_bar(done // 2, len(book.contracts))

    frame = pd.DataFrame(columns).assign(problem=problems)
    frame.insert(0, "id", [*book.names, *(row.name for row in book.bad_rows)])
    frame = frame.iloc[np.argsort([*book.lines, *(row.line for row in book.bad_rows)])].reset_index(drop=True)
    failed = [f"{name!r}: {cause}" for name, cause in zip(frame.id, frame.problem, strict=True) if cause]
    if failed:
        named = first_causes(failed)
        warn(f"{len(failed):,} of {len(frame):,} rows lack figures, as the column problem says: {named}", UserWarning)
    return frame


class _Part(NamedTuple):
    """Some bonds that are valued together, with their entries of a book's `prices` and `spreads`."""

    bonds: list[DatedBond]
    prices: Array
    spreads: Array


def _parts(bonds: Sequence[DatedBond]) -> list[list[int]]:
    """Return the places of each part's bonds. Those of a part are alike, and the slowest parts come first."""
    parts: list[list[int]] = []
    for is_american in (True, False):
        places = [place for place, bond in enumerate(bonds) if has_windows(bond) == is_american]
        places.sort(key=lambda place: -bonds[place].maturity)
        sizes = [_WINDOW_WEIGHT * bonds[own].maturity if is_american else len(bonds[own].coupons) for own in places]
        parts += [part.tolist() for part in split_by_weight(np.array(places, int), sizes, _PART_SIZE)]
    return parts


class _Figures:
    """Some `columns` of a part's rows, which are NaN until they are set, and the cause of any that a row lacks."""

    def __init__(self, part: _Part) -> None:
        self.columns: dict[str, Array] = {}
        self.problems = [""] * len(part.bonds)
        self._bonds = part.bonds

    def set(self, name: str, places: Array, values: ArrayLike) -> None:
        self.columns.setdefault(name, np.full(len(self.problems), math.nan))[places] = values

    def answered(self, places: Array, call: Callable[[list[DatedBond]], Found]) -> tuple[Found, Array]:
        """Return a call's result for some of the bonds, and which of those it answered."""
        try:
            return call([self._bonds[place] for place in places]), np.ones(len(places), bool)
        except ConvergenceError as refusal:
            if not refusal.refused:
                raise
            for place, reason in refusal.refused.items():
                self.problems[places[place]] = _without_the_exception(reason)
            return refusal.result, ~np.isin(np.arange(len(places)), list(refusal.refused))


class _Valuation(NamedTuple):
    """The arguments of `value_book` that every part shares."""

    model: Model
    state: ArrayLike
    curve: Curve
    tol: float
    compounded: bool

    def prices_and_yields(self, part: _Part) -> _Figures:
        figures, every = _Figures(part), np.arange(len(part.bonds))
        accrued = _PER_100 * np.array([bond.accrued for bond in part.bonds])
        figures.set("accrued", every, accrued)
        prices, is_met = figures.answered(every, partial(price, self.model, self.state, tol=self.tol, progress=False))
        figures.set("model_price", every[is_met], (_PER_100 * prices.value - accrued)[is_met])
        figures.set("error", every[is_met], _PER_100 * prices.error[is_met])

        (quoted,) = (_PER_100 * part.prices > accrued).nonzero()
        pairs = [(part.bonds[place], part.prices[place] - part.bonds[place].accrued) for place in quoted]
        figures.set("yield_to_maturity", quoted, [bond.yield_to_maturity(clean) for bond, clean in pairs])
        figures.set("yield_to_worst", quoted, [bond.yield_to_worst(clean) for bond, clean in pairs])
        return figures

    def spreads_and_risk(self, part: _Part) -> _Figures:
        model, state, curve, tol, compounded = self
        figures = _Figures(part)
        (quoted,) = np.isfinite(part.prices).nonzero()
        search = partial(spreads_within_reach, model, state, price=part.prices[quoted], tol=tol)
        found, is_met = figures.answered(quoted, search)
        spreads = np.nan_to_num(part.spreads)
        spreads[quoted] = np.where(is_met, found.value, math.nan)
        for place, spread, error in zip(quoted[is_met], found.value[is_met], found.error[is_met], strict=True):
            ends = np.array([spread, spread + error])
            middle, highest = part.bonds[place].compounded_spread(ends, curve) if compounded else ends
            figures.set("oas", place, middle)
            figures.set("oas_error", place, highest - middle)

        (known,) = np.isfinite(spreads).nonzero()
        if has_windows(part.bonds[0]):
            tol = max(min(_WINDOW_RISK_RATIO * tol, _LOOSEST_RISK_TOL), tol)
        risk, is_met = figures.answered(known, partial(curve_risk, model, state, spreads=spreads[known], tol=tol))
        for name in ("duration", "convexity"):
            figures.set(name, known[is_met], np.asarray(getattr(risk, name))[is_met])
            figures.set(f"{name}_error", known[is_met], np.asarray(getattr(risk.errors, name))[is_met])
        for name, key_rates in zip(_key_rate_names(curve), risk.key_rates.T, strict=True):
            figures.set(name, known[is_met], key_rates[is_met])
        return figures


def _key_rate_names(curve: Curve) -> list[str]:
    return [f"key_rate[{pillar:.10g}]" for pillar in curve.times]


def _without_the_exception(reason: str) -> str:
    """Return a refusal's reason without its words about the exception, which a table's reader never sees."""
    return re.sub(r",? and that attempt is in the exception's \.result", "", reason)
