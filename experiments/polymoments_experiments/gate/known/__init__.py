"""Known answers for the calls and options that the random sweep does not draw, or that return no `.error`."""

from . import (
    bases,
    contracts,
    credit,
    default_swaps,
    fitting,
    gradients,
    market,
    models,
    readers,
    results,
    statistics,
    trades,
)
from .compared import Check, Compared

TOPICS: dict[str, tuple[Check, ...]] = {
    "Formulas and models": models.CHECKS,
    "Curves, tables and quotes": market.CHECKS,
    "Readers": readers.CHECKS,
    "Each basis": bases.CHECKS,
    "Gradients": gradients.CHECKS,
    "Fits and risk": fitting.CHECKS,
    "Densities and estimation": statistics.CHECKS,
    "Each branch of the contracts": contracts.CHECKS,
    "Trades as they are written": trades.CHECKS,
    "Cycles, histories and loans": credit.CHECKS,
    "Survival curves, standard swaps and premia": default_swaps.CHECKS,
    "Each field of a result": results.CHECKS,
}

__all__ = ["TOPICS", "Check", "Compared"]
