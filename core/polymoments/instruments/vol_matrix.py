"""A matrix of at-the-money swaption vols, and the contracts and prices that it stands for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import warn
from ..market import MAX_FREQUENCY, SAME_DATE, Curve, check_normal_vols, payment_dates, require_curve
from .contracts import MAX_CONTRACTS
from .quotes import Quote
from .swaps import Swaption, floating_times

# An expiry or tenor that is asked for may be this far from the matrix's, in years, so that 0.0833 is a month.
_SAME_TERM = 5e-4
# A term that is beyond the quotes by under this share, as a calendar can leave it, gets no warning. That names so many.
_SLIGHT, _MOST_NAMED = 0.02, 5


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
        self,
        curve: Curve,
        pairs: Iterable[Sequence[float]] | None = None,
        frequency: int = 1,
        *,
        interpolate: bool = False,
        forecast: Curve | None = None,
        floating_frequency: int | None = None,
    ) -> tuple[list[Swaption], Array]:
        """Return at-the-money payer swaptions and their quoted prices, for each (expiry, tenor) or for every quote.

        frequency: fixed payments a year, counted back from the swap's end.
        interpolate: take the vol of a pair that has no quote as `co_terminals` does. Otherwise it is a `ValueError`.
        forecast: the curve of the floating rates, if it is not `curve`.
        floating_frequency: floating payments a year, by default `frequency`. It matters only with a `forecast`.
        """
        require_curve(curve)
        frequency = checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
        if floating_frequency is not None:
            floating_frequency = checks.integer("floating_frequency", floating_frequency, 1, MAX_FREQUENCY)
        if interpolate and pairs is not None:
            terms = _read_pairs(pairs)
            vols = self._interpolated(terms)
        else:
            places = np.argwhere(~np.isnan(self.values)) if pairs is None else self._places(_read_pairs(pairs))
            checks.integer("the number of swaptions", len(places), 1, MAX_CONTRACTS)
            rows, columns = np.transpose(places)
            terms, vols = np.column_stack([self.expiries[rows], self.tenors[columns]]), self.values[rows, columns]
        swaptions = []
        for expiry, tenor in terms.tolist():
            floating = None if floating_frequency is None else _schedule(expiry, tenor, floating_frequency)
            swaptions.append(Swaption(_schedule(expiry, tenor, frequency), 0.0, floating=floating))
        return self._at_the_money(swaptions, vols, curve, forecast)

    def co_terminals(
        self, curve: Curve, bermudan: Swaption, *, forecast: Curve | None = None
    ) -> tuple[list[Swaption], Array]:
        """Return an at-the-money European on a Bermudan's periods for each of its exercise dates, and their prices.

        A vol is interpolated linearly in the tenor, between the quotes that each expiry has, and then in the expiry.
        Beyond the quotes it is held level, with a warning. The Europeans have a notional of 1 and no margin, as those
        that are quoted have. `forecast` is as in `swaptions`.
        """
        require_curve(curve)
        if not isinstance(bermudan, Swaption):
            raise ValueError(f"bermudan must be a Swaption, got {checks.shown(bermudan)}")
        times, europeans = np.array(bermudan.times), {}
        for expiry in filter(None, bermudan.exercise):  # of those that enter the same periods, the last is kept
            first = int(times.searchsorted(expiry - SAME_DATE))
            floating = None
            if bermudan.floating is not None:
                floating = [times[first], *(end for end in floating_times(bermudan) if end > times[first] + SAME_DATE)]
            accruals = bermudan.accruals[first:]
            europeans[first] = Swaption(times[first:], 0.0, bermudan.kind, expiry, accruals, floating=floating)
        if not europeans:
            raise ValueError("bermudan has no exercise date after today")
        terms = np.array([(own.exercise[0], own.times[-1] - own.times[0]) for own in europeans.values()])
        return self._at_the_money(list(europeans.values()), self._interpolated(terms), curve, forecast)

    def _at_the_money(
        self, swaptions: Sequence[Swaption], vols: Array, curve: Curve, forecast: Curve | None
    ) -> tuple[list[Swaption], Array]:
        struck = [replace(own, strike=Quote(own, curve, forecast=forecast).forwards.item()) for own in swaptions]
        quotes = [Quote(own, curve, self.kind, self.shift, forecast) for own in struck]
        return struck, np.array([quote.price(vol) for quote, vol in zip(quotes, vols.tolist(), strict=True)])

    def _interpolated(self, terms: Array) -> Array:
        """Return the vol at each row of (expiry, tenor)."""
        expiries, tenors = terms.T
        if not (terms > 0).all():
            faulty = terms[(terms <= 0).any(axis=1)]
            raise ValueError(f"an expiry and a tenor must be above 0, got {checks.shown(faulty)}")
        is_quoted = ~np.isnan(self.values)
        rows = np.flatnonzero(is_quoted.any(axis=1))
        vols, is_beyond = np.zeros(len(terms)), _are_beyond(expiries, self.expiries[rows])
        for row, unit in zip(rows.tolist(), np.eye(len(rows)), strict=True):
            shares, quoted = np.interp(expiries, self.expiries[rows], unit), self.tenors[is_quoted[row]]
            vols += shares * np.interp(tenors, quoted, self.values[row, is_quoted[row]])
            is_beyond |= (shares > _SLIGHT) & _are_beyond(tenors, quoted)
        if is_beyond.any():
            first_few = terms[is_beyond][:_MOST_NAMED].tolist()
            named = ", ".join(f"({expiry:.4g}, {tenor:.4g})" for expiry, tenor in first_few)
            more = ", ..." if is_beyond.sum() > _MOST_NAMED else ""
            warn(f"the vol is held level beyond the quotes, at (expiry, tenor) {named}{more}", UserWarning)
        return vols

    def _places(self, asked: Array) -> list[tuple[int, int]]:
        places = []
        for expiry, tenor in asked.tolist():
            place = _place("expiry", expiry, self.expiries), _place("tenor", tenor, self.tenors)
            if np.isnan(self.values[place]):
                raise ValueError(f"there is no quote at expiry {expiry:g} and tenor {tenor:g}")
            places.append(place)
        return places


def _schedule(start: float, years: float, frequency: int) -> Array:
    return start + np.append(0.0, payment_dates(years, frequency))


def _read_pairs(pairs: Iterable[Sequence[float]]) -> Array:
    asked = checks.array("pairs", list(pairs) if isinstance(pairs, Iterable) else pairs)
    if asked.ndim != 2 or asked.shape[1] != 2:
        raise ValueError(f"pairs must be a list of (expiry, tenor) in years, got {checks.shown(asked)}")
    checks.integer("the number of swaptions", len(asked), 1, MAX_CONTRACTS)
    return asked


def _are_beyond(years: Array, quoted: Array) -> Array:
    return (years < (1 - _SLIGHT) * quoted[0]) | (years > (1 + _SLIGHT) * quoted[-1])


def _place(name: str, years: float, known: Array) -> int:
    nearest = int(np.abs(known - years).argmin())
    if abs(known[nearest] - years) > _SAME_TERM:
        quoted = ", ".join(f"{own:.4g}" for own in known)
        raise ValueError(f"no vol is quoted at the {name} {years:g}; in years, there are {quoted}")
    return nearest
