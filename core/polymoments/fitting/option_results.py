"""What a calibration to options returns."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..instruments import Contract, Quote, check_convention, last_choice, last_payment
from ..market import Curve
from .verdicts import BP, Calibration

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class OptionCalibration(Calibration):
    """A `Calibration` with an entry for each contract. `model` reprices `curve`.

    times: the last exercise date of each, in years.
    market, fitted: normal vols in decimals, and NaN for a contract that has none, such as a Bermudan.
    market_prices, fitted_prices: for a notional of 1.
    unreachable: the places among `contracts` of quotes that no vol of the model can reach.
    """

    curve: Curve
    contracts: tuple[Contract, ...]
    market_prices: Array
    fitted_prices: Array
    unreachable: tuple[int, ...]

    def to_frame(self, kind: str = "normal", shift: float = 0) -> pd.DataFrame:
        """Return a row for each contract, with its prices, and its vols as `implied_vol` gives them."""
        import pandas as pd

        check_convention(kind, shift)
        market = vols_of(self.contracts, self.market_prices, self.curve, kind, shift)
        fitted = vols_of(self.contracts, self.fitted_prices, self.curve, kind, shift)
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


def vols_of(
    contracts: Sequence[Contract], prices: Array, curve: Curve, kind: str = "normal", shift: float = 0
) -> Array:
    """Return each contract's implied vol, or NaN where there is none."""
    vols = np.full(len(contracts), math.nan)
    for place, (contract, price) in enumerate(zip(contracts, prices.tolist(), strict=True)):
        with contextlib.suppress(ValueError):
            vols[place] = Quote(contract, curve, kind, shift).vol(price)
    return vols
