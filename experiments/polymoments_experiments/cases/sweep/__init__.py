"""Seeded random calls to everything that returns an `.error`, each with an independent truth."""

from __future__ import annotations

from collections.abc import Callable

from . import books, contracts, credit, cycles, names, options, payoffs, planes, trades, two_factors
from .bonds import RANGES, random_case
from .draws import Call, Draws

_Kinds = dict[str, tuple[Callable[[Draws], Call], int]]

# The kinds take turns. The dear ones come round once, and the others as often as the number says.
# Stored gate runs depend on what each index draws, so further kinds need turns and a stream of their own.
_KINDS: _Kinds = {
    "smooth payoffs": (payoffs.smooth, 2),
    "kinked payoffs": (payoffs.kinked, 4),
    "Python functions": (payoffs.python_function, 1),
    "many states": (payoffs.many_states, 1),
    "solve": (payoffs.solved, 1),
    "central moments": (payoffs.central_moments, 1),
    "cumulants": (payoffs.cumulants, 1),
    "a fixed order": (payoffs.fixed_order, 1),
    "piecewise and fitted bonds": (options.bonds, 2),
    "bond options": (options.plain, 4),
    "piecewise and fitted options": (options.fitted, 3),
    "Black-Karasinski swaptions": (options.lognormal, 1),
    "default probabilities": (credit.default_probability, 1),
    "risky bonds": (credit.risky_bond, 1),
    "credit spreads": (credit.spread, 1),
    "CDS spreads": (credit.swap_spread, 2),
    "two-factor bonds": (two_factors.bonds, 1),
    "two-factor kinks": (two_factors.kinked, 1),
    "two-factor corners": (two_factors.corner, 1),
    "shadow rates": (two_factors.shadow, 1),
}
_CONTRACT_KINDS: _Kinds = {
    "Hull-White contracts": (contracts.gaussian, 5),
    "CIR contracts": (contracts.square_root, 3),
    "lists of contracts": (contracts.listed, 1),
    "Black-Karasinski and CKLS contracts": (contracts.on_grids, 2),
    "rated bonds": (contracts.rated, 1),
    "two-factor contracts": (contracts.two_factor, 1),
    "option-adjusted spreads": (contracts.spread, 1),
    "bonds at a later date": (contracts.later_bonds, 2),
}
_BOOK_KINDS: _Kinds = {
    "books": (books.prices, 2),
    "spreads of books": (books.spreads, 1),
    "sensitivities": (books.sensitivities, 4),
    "fitted Black-Karasinski bonds": (books.lognormal_bonds, 2),
    "fitted Black-Karasinski contracts": (books.lognormal_contracts, 1),
    "Black-Karasinski sensitivities": (books.lognormal_sensitivities, 1),
}
_PLANE_KINDS: _Kinds = {
    "lists of Europeans": (planes.europeans, 3),
    "G2++ contracts": (planes.gaussian, 2),
    "two-factor lognormal contracts": (planes.lognormal, 2),
    "long swaptions on a wide lognormal rate": (planes.wide_lognormal, 1),
    "contracts on independent factors": (planes.square_roots, 1),
    "vegas to the quotes": (planes.quote_vegas, 1),
    "G2++ sensitivities": (planes.sensitivities, 1),
}
_TRADE_KINDS: _Kinds = {
    "terms by period": (trades.by_period, 2),
    "floaters": (trades.floaters, 2),
    "bonds from dates": (trades.dated, 1),
    "calls at any time": (trades.windows, 3),
    "spreads of floaters and windows": (trades.spreads, 1),
    "sensitivities of trades": (trades.sensitivities, 1),
    "trades on a lognormal rate or with ratings": (trades.on_grids, 1),
    "two-factor trades": (trades.two_factor, 1),
}
_CYCLE_KINDS: _Kinds = {
    "stationary default probabilities": (cycles.stationary, 2),
    "default probabilities on scenarios": (cycles.scenarios, 2),
    "migration from a later date": (cycles.later_start, 1),
    "stationary and scenario spreads": (cycles.spreads, 2),
    "expected losses": (cycles.expected_loss, 3),
    "losses of loans": (cycles.loans, 1),
    "tables with no cycle": (cycles.tables, 1),
}
_NAME_KINDS: _Kinds = {
    "default under an intensity": (names.probabilities, 2),
    "CDS spreads under an intensity": (names.spreads, 1),
    "CDS and options under an intensity": (names.swaps_and_options, 3),
    "CDS and options with ratings": (names.rated, 1),
    "bonds under an intensity": (names.bonds, 1),
    "legs and upfronts": (names.legs, 1),
    "losses under an intensity": (names.losses, 1),
    "sensitivities to CDS quotes": (names.sensitivities, 1),
    "credit beside a fitted rate": (names.beside_rates, 1),
}


def _turns(kinds: _Kinds) -> list[tuple[str, Callable[[Draws], Call]]]:
    return [(kind, draw) for kind, (draw, turns) in kinds.items() for _ in range(turns)]


_TURNS = _turns(_KINDS)
_CONTRACT_TURNS = _turns(_CONTRACT_KINDS)
_BOOK_TURNS = _turns(_BOOK_KINDS)
_PLANE_TURNS = _turns(_PLANE_KINDS)
_TRADE_TURNS = _turns(_TRADE_KINDS)
_CYCLE_TURNS = _turns(_CYCLE_KINDS)
_NAME_TURNS = _turns(_NAME_KINDS)
CALLS_IN_A_ROUND = len(_TURNS)
CONTRACTS_IN_A_ROUND = len(_CONTRACT_TURNS)
BOOKS_IN_A_ROUND = len(_BOOK_TURNS)
PLANES_IN_A_ROUND = len(_PLANE_TURNS)
TRADES_IN_A_ROUND = len(_TRADE_TURNS)
CYCLES_IN_A_ROUND = len(_CYCLE_TURNS)
NAMES_IN_A_ROUND = len(_NAME_TURNS)


def random_call(seed: int, index: int) -> Call:
    kind, draw = _TURNS[index % len(_TURNS)]
    return draw(Draws(seed, index, stream=1)).named(f"call {index}", kind)


def random_contract(seed: int, index: int) -> Call:
    kind, draw = _CONTRACT_TURNS[index % len(_CONTRACT_TURNS)]
    return draw(Draws(seed, index, stream=2)).named(f"contract {index}", kind)


def random_book(seed: int, index: int) -> Call:
    kind, draw = _BOOK_TURNS[index % len(_BOOK_TURNS)]
    return draw(Draws(seed, index, stream=3)).named(f"book {index}", kind)


def random_plane(seed: int, index: int) -> Call:
    kind, draw = _PLANE_TURNS[index % len(_PLANE_TURNS)]
    return draw(Draws(seed, index, stream=4)).named(f"plane {index}", kind)


def random_trade(seed: int, index: int) -> Call:
    kind, draw = _TRADE_TURNS[index % len(_TRADE_TURNS)]
    return draw(Draws(seed, index, stream=5)).named(f"trade {index}", kind)


def random_cycle(seed: int, index: int) -> Call:
    kind, draw = _CYCLE_TURNS[index % len(_CYCLE_TURNS)]
    return draw(Draws(seed, index, stream=6)).named(f"cycle {index}", kind)


def random_name(seed: int, index: int) -> Call:
    kind, draw = _NAME_TURNS[index % len(_NAME_TURNS)]
    return draw(Draws(seed, index, stream=7)).named(f"name {index}", kind)


__all__ = [
    "BOOKS_IN_A_ROUND", "CALLS_IN_A_ROUND", "CONTRACTS_IN_A_ROUND", "CYCLES_IN_A_ROUND", "NAMES_IN_A_ROUND",
    "PLANES_IN_A_ROUND", "RANGES", "TRADES_IN_A_ROUND", "Call", "random_book", "random_call", "random_case",
    "random_contract", "random_cycle", "random_name", "random_plane", "random_trade",
]  # fmt: skip
