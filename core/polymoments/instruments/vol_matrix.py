"""A matrix of at-the-money swaption vols, and the contracts and prices that it stands for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array
from ..market import MAX_FREQUENCY, Curve, check_normal_vols, payment_dates, require_curve
from .contracts import MAX_CONTRACTS, Swaption
from .quotes import Quote

# An expiry or tenor that is asked for may be this far from the matrix's, in years, so that 0.0833 is a month.
_SAME_TERM = 5e-4


@dataclass(frozen=True, eq=False)
class VolMatrix:
    """At-the-money swaption vols.

    expiries, tenors: in years, increasing.
    values: in decimals a year, with shape (expiries, tenors), and NaN where there is no quote.
    kind, shift: how they are quoted, as in `implied_vol`.
    notes: what the reader assumed or left out.
    """

    expiries: Array
    tenors: Array
    values: Array
    kind: str
    shift: float
    notes: list[str]

    def __post_init__(self) -> None:
        if self.kind == "normal":
            check_normal_vols("a normal vol", self.values.flat)

    def swaptions(
        self, curve: Curve, pairs: Iterable[Sequence[float]] | None = None, frequency: int = 1
    ) -> tuple[list[Swaption], Array]:
        """Return at-the-money payer swaptions and their quoted prices, for each (expiry, tenor) or for every quote.

        frequency: fixed payments a year, counted back from the swap's end. Nothing is interpolated.
        """
        require_curve(curve)
        frequency = checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
        places = np.argwhere(~np.isnan(self.values)).tolist() if pairs is None else self._places(pairs)
        checks.integer("the number of swaptions", len(places), 1, MAX_CONTRACTS)
        contracts, prices = [], []
        for row, column in places:
            times = self.expiries[row] + np.append(0.0, payment_dates(self.tenors[column], frequency))
            (forward,) = Quote(Swaption(times, 0.0), curve).forwards
            contracts.append(Swaption(times, forward))
            prices.append(Quote(contracts[-1], curve, self.kind, self.shift).price(self.values[row, column]))
        return contracts, np.array(prices)

    def _places(self, pairs: Iterable[Sequence[float]]) -> list[tuple[int, int]]:
        asked = checks.array("pairs", list(pairs) if isinstance(pairs, Iterable) else pairs)
        if asked.ndim != 2 or asked.shape[1] != 2:
            raise ValueError(f"pairs must be a list of (expiry, tenor) in years, got {checks.shown(asked)}")
        checks.integer("the number of swaptions", len(asked), 1, MAX_CONTRACTS)
        places = []
        for expiry, tenor in asked.tolist():
            place = _place("expiry", expiry, self.expiries), _place("tenor", tenor, self.tenors)
            if np.isnan(self.values[place]):
                raise ValueError(f"there is no quote at expiry {expiry:g} and tenor {tenor:g}")
            places.append(place)
        return places


def _place(name: str, years: float, known: Array) -> int:
    nearest = int(np.abs(known - years).argmin())
    if abs(known[nearest] - years) > _SAME_TERM:
        quoted = ", ".join(f"{own:.4g}" for own in known)
        raise ValueError(f"no vol is quoted at the {name} {years:g}; in years, there are {quoted}")
    return nearest
