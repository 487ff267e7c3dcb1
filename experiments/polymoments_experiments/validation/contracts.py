"""Contracts as something to judge, and the two references that price them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import BondBook, Contract, DatedBond, checks, has_windows, listed, read_contracts
from polymoments_references import affine, contracts, known_laws, models
from polymoments_references.closed_forms import Array
from polymoments_references.richardson import Answer
from polymoments_references.terms import Terms

from .. import truths
from ..harness import Case, Outcome, Skipped
from ..truths import Rate, adapters
from . import solvers
from .quantities import ByRating, Solve, State, credit_of, discounted_at, last_rating, shift_factors
from .solvers import GridEffort

Given = Contract | Sequence[Contract] | Mapping[str, Contract] | BondBook | str | os.PathLike[str]
Spreads = ArrayLike | Mapping[str, float]

# The exact densities are taken between at most this many pairs of states, which takes about half a minute.
_MOST_PAIRS = 3e9
# The error of a shift counts for this many times the size of the payments: a state away from that of the fit, or a
# negative rate, makes them worth more than that.
_SHIFT_MARGIN = 4
# The shift's factor multiplies every payment, so it is solved this much tighter than the price, and further.
_SHIFT_SHARE = 1e-2
_SHIFT_LEVELS = 5
# A window's limit is dear, so a reference seeks it to this many times what it aims at for other prices.
_WINDOW_RATIO = 3
_BOOK_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


class Trades(NamedTuple):
    """Contracts by name, each with its spread. Those of a book have clean prices, and it may have `unread` rows.

    prices: a book's own clean ones, for a face of 1.
    """

    named: Mapping[str, Contract]
    spreads: tuple[float, ...]
    is_clean: bool = False
    unread: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    prices: tuple[float, ...] = ()


def is_a_book(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in _BOOK_SUFFIXES


def is_the_book_itself(prices: object, contracts: object) -> bool:
    """Return whether the prices to judge are those that a book lists."""
    if isinstance(prices, str | os.PathLike) and isinstance(contracts, str | os.PathLike):
        return is_a_book(contracts) and Path(prices).resolve() == Path(contracts).resolve()
    return isinstance(prices, BondBook) and prices is contracts


def trades_of(given: Given, spread: Spreads, date: object) -> Trades:
    """Return the contracts by name. Those of a list go by their place in it, from 0, as in a result's `to_frame`."""
    if isinstance(given, str | os.PathLike) and is_a_book(given):
        if date is None:
            raise ValueError("a book needs its valuation date; pass date=")
        given = pm.read_book(given, str(date))
    elif date is not None:
        raise ValueError("date is only for a book's file")
    if isinstance(given, BondBook):
        named = dict(zip(given.names, given.contracts, strict=True))
        spreads = _spreads(spread, named)
        is_own = ~np.isnan(given.spreads)
        if is_own.any() and any(spreads):
            raise ValueError("the book has spreads of its own; leave out spread=, or that column with columns=")
        spreads = tuple(np.where(is_own, given.spreads, spreads).tolist())
        clean = tuple((given.prices - [bond.accrued for bond in given.contracts]).tolist())
        return Trades(named, spreads, True, tuple(map(str, given.bad_rows)), tuple(given.notes), clean)

    others: Mapping[str, Contract]
    if isinstance(given, str | os.PathLike):
        others = read_contracts(given)
    elif isinstance(given, Mapping):
        others = dict(zip(map(str, given), listed(list(given.values())), strict=True))
    else:
        others = {str(place): contract for place, contract in enumerate(listed(given))}
    return Trades(others, _spreads(spread, others))


def _spreads(spread: Spreads, named: Mapping[str, Contract]) -> tuple[float, ...]:
    if isinstance(spread, Mapping):
        checks.keys("spread", spread, list(named))
        spread = [spread[name] for name in named]
    spreads = checks.array("spread", spread)
    if spreads.ndim and spreads.shape != (len(named),):
        raise ValueError(f"spread must be one number, or one for each of {len(named)} contracts; got {spreads.shape}")
    return tuple(np.broadcast_to(spreads, len(named)).tolist())


@dataclass(frozen=True)
class Contracts(ByRating):
    """A point is a contract's place among the `trades`, and each case has one. The other terms are those of `price`."""

    trades: Trades
    recovery: float
    rate: Rate
    forecast: pm.Curve | None = None
    correlation: float = 0.0
    name = "contract prices"
    axis = "contract"

    @property
    def named(self) -> Mapping[str, Contract]:
        return self.trades.named

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        chosen = self.arguments(points)
        result = pm.price(
            model,
            cast(float, state),
            chosen,
            tol=tol,
            spread=np.take(self.trades.spreads, np.asarray(points, int)),
            recovery=self.recovery,
            rate=self.rate,
            default=last_rating(model),
            forecast=self.forecast,
            progress=False,
            correlation=self.correlation,
        )
        accrued = [own.accrued if self.trades.is_clean and isinstance(own, DatedBond) else 0.0 for own in chosen]
        return Answer((result.value.T - accrued).T, result.error)

    def is_on_one_name(self, model: pm.Model) -> bool:
        is_plain = all(isinstance(own, pm.Bond) and not own.settlement for own in self.named.values())
        is_rated = bool(adapters.ratings(model))
        return isinstance(model, pm.Intensity) or (is_rated and (isinstance(self.rate, pm.Model) or not is_plain))

    def by_name(self, case: Case, effort: GridEffort) -> Outcome:
        (contract,), spread = self.arguments(case.points), self._market(case).spread
        value, error = credit_of(case, self.rate, self.recovery, self.correlation, spread).price(contract, effort.tol)
        return Outcome(value[None] - self._accrued(contract), error[None])

    def is_dear(self, points: Sequence[float] | Array) -> bool:
        return isinstance(self.rate, pm.Model) or any(map(has_windows, self.arguments(points)))

    def arguments(self, points: Sequence[float] | Array) -> list[Contract]:
        every = list(self.named.values())
        return [every[int(place)] for place in points]

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = frame.point.map(dict(enumerate(self.named))).fillna("")
        return super().labelled(frame.assign(point=names))

    def by_densities(self, case: Case, effort: GridEffort) -> Outcome:
        (contract,), market = self.arguments(case.points), self._market(case)
        if adapters.ratings(case.model):
            raise Skipped("exact densities take no ratings")
        parts = truths.parts(contract, market=market)
        try:
            law, to_factors, level = known_laws.recognise(affine.periods(adapters.reference(case.model.underlying)))
            state = to_factors @ np.ravel(case.state)
            pairs = sum(contracts.pairs(law, state, part) for part in parts)
        except ValueError as reason:  # a singular covariance is one too
            raise Skipped(str(reason)) from None
        if pairs > _MOST_PAIRS:
            raise Skipped("the contract has too many dates, or dates too close, for exact densities")
        shift = _Shift(partial(solvers.by_riccati, None), case, parts)
        price = shift.around(lambda part: contracts.price(law, state, part.scaled(level.discount)))
        value, error = truths.priced(contract, price, market, _WINDOW_RATIO * effort.tol)
        return Outcome([value - self._accrued(contract)], error)

    def by_grid(self, case: Case, effort: GridEffort) -> Outcome:
        (contract,), market = self.arguments(case.points), self._market(case)
        if len(case.model.states) > 1:
            raise Skipped("finite differences take contracts in one factor only")
        around = None
        if adapters.ratings(case.model):  # recovery is paid at no set date, so all discounting is in the equation
            model = discounted_at(case.model, self.rate).with_rate_added(models.Steps((), [market.spread]))
            market = market._replace(spread=0.0)
        else:
            model = adapters.reference(case.model.underlying)
            if has_windows(contract) and _has_a_known_law(model):
                raise Skipped("a window is left to exact densities, which are far quicker for it")
            finer = GridEffort(effort.tol * _SHIFT_SHARE, _SHIFT_LEVELS)
            around = _Shift(partial(solvers.by_grid, finer), case, truths.parts(contract, market=market)).around
        solvers.require_small(model)
        equation = model.started_at([case.start]).equation
        value, error = truths.on_grids(equation, case.start, contract, self.recovery, None, effort.tol, market, around)
        return Outcome(value[None] - self._accrued(contract), error[None])

    def _market(self, case: Case) -> truths.Market:
        (place,) = case.points
        curve = self.rate if isinstance(self.rate, pm.Curve) else case.model.dynamics.fitted_curve
        pieces = [value for value in case.model.params.values() if isinstance(value, pm.Piecewise)]
        changes = sorted({time for value in pieces for time in value.times})
        return truths.Market(curve, self.forecast, self.trades.spreads[int(place)], changes)

    def _accrued(self, contract: Contract) -> float:
        """Return what the references take off a price, which they work out from the dates themselves."""
        return truths.timed(contract).accrued if self.trades.is_clean and isinstance(contract, pm.Bond) else 0.0


def _has_a_known_law(model: models.Model) -> bool:
    try:
        known_laws.recognise(affine.periods(model))
    except ValueError:
        return False
    return True


class _Shift:
    """What any fitted shift discounts each payment by. It is solved for those of some `parts`, and then as needed."""

    def __init__(self, solve: Solve, case: Case, parts: Iterable[Terms]) -> None:
        self._solve = solve
        self._case = case
        self._factors: dict[float, float] = {}
        self._relative_error = 0.0
        self._add(parts)

    def around(self, price: Callable[[Terms], Answer]) -> Callable[[Terms], Answer]:
        """Return a reference with the shift's discounts, and with the error that they add."""

        def shifted(part: Terms) -> Answer:
            self._add([part])
            value, error = price(part.scaled(self._factors.__getitem__))
            return Answer(value, error + _SHIFT_MARGIN * part.most_paid * self._relative_error)

        return shifted

    def _add(self, parts: Iterable[Terms]) -> None:
        times = sorted({time for part in parts for time, _ in part.payments} - self._factors.keys())
        if times:
            factors, relative_errors = shift_factors(self._solve, replace(self._case, points=times))
            self._factors |= zip(times, factors.tolist(), strict=True)
            self._relative_error = max(self._relative_error, float(relative_errors.max()))
