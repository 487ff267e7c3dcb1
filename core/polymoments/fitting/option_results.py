"""What a calibration to options returns."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..instruments import Contract, Quote, check_convention, last_choice, last_payment
from ..market import Curve, Projection
from .verdicts import BP, Calibration, Point

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class OptionCalibration(Calibration):
    """A `Calibration` with an entry for each contract. `model` reprices `curve`.

    times: the last exercise date of each, in years.
    market, fitted: normal vols in decimals, and NaN for a contract that has none, such as a Bermudan.
    market_prices, fitted_prices: for each contract's own notional.
    unreachable: the places among `contracts` of quotes that no vol of the model can reach.
    weights: those of the squared errors.
    forecast: the curve of the floating rates, or None if that is `curve`.
    """

    curve: Curve
    contracts: tuple[Contract, ...]
    market_prices: Array
    fitted_prices: Array
    unreachable: tuple[int, ...]
    weights: Array
    forecast: Curve | None
    # Where the search ended and within which bounds, for the vegas to the quotes. It is no part of the interface.
    _optimum: Point = field(repr=False, compare=False)

    def to_frame(self, kind: str = "normal", shift: float = 0) -> pd.DataFrame:
        """Return a row for each contract, with its prices, and its vols as `implied_vol` gives them."""
        import pandas as pd

        check_convention(kind, shift)
        quotes = quotes_of(self.contracts, Projection(self.curve, self.forecast), kind, shift)
        market, fitted = vols_of(quotes, self.market_prices), vols_of(quotes, self.fitted_prices)
        columns = {
            "expiry": self.times,
            "tenor": [last_payment(contract) - last_choice(contract) for contract in self.contracts],
            "market price": self.market_prices,
            "model price": self.fitted_prices,
            "market vol": market,
            "model vol": fitted,
            "residual (bp)": BP * (fitted - market),
        }
        return pd.DataFrame(columns)


def quotes_of(
    contracts: Sequence[Contract], projection: Projection, kind: str = "normal", shift: float = 0
) -> list[Quote | None]:
    """Return each contract's quote, or None where no vol of this kind stands for its price."""
    curve, forecast = projection
    assert curve is not None
    quotes: list[Quote | None] = [None] * len(contracts)
    for place, contract in enumerate(contracts):
        with contextlib.suppress(ValueError):
            quotes[place] = Quote(contract, curve, kind, shift, forecast)
    return quotes


def vols_of(quotes: Sequence[Quote | None], prices: Array) -> Array:
    """Return each price's implied vol, or NaN where there is none."""
    vols = np.full(len(quotes), math.nan)
    for place, (quote, price) in enumerate(zip(quotes, prices.tolist(), strict=True)):
        if quote is not None:
            with contextlib.suppress(ValueError):
                vols[place] = quote.vol(price)
    return vols
