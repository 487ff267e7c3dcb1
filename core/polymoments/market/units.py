"""Warnings for numbers that are valid, but were probably given in percent or basis points and not in decimals."""

from __future__ import annotations

from collections.abc import Iterable

from ..errors import warn

# Few markets have seen rates outside these, and a rate of 1% or more that is typed in percent is above them.
_LOWEST_RATE, _HIGHEST_RATE = -0.2, 0.75
# No bond of face 1 trades near this price, and a price per 100 is far above it.
HIGHEST_PRICE = 5.0
# This is 500 bp a year, which is above even a stressed market's. A lognormal vol is seldom below it.
_HIGHEST_NORMAL_VOL = 0.05
# An accrual in months or days is at least this many times its period in years.
_ACCRUAL_RATIO = 10


def check_rates(name: str, rates: Iterable[float]) -> None:
    """Warn of a rate, strike or coupon that is unlikely as a decimal. `name` describes one of them."""
    for rate in rates:
        if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            warn(f"{name} is {rate:.4g}, which means {rate:.0%}; rates are in decimals, so 4% is 0.04")
            return


def check_prices(name: str, prices: Iterable[float]) -> None:
    """Warn of a price that is unlikely for a face of 1."""
    highest = max(prices, default=0.0)
    if highest > HIGHEST_PRICE:
        warn(f"{name} is {highest:.4g} times the face; prices are for a face of 1, so par is 1 and not 100")


def check_normal_vols(name: str, vols: Iterable[float]) -> None:
    """Warn of a normal vol that is more likely a lognormal one, or in another unit."""
    for vol in vols:
        if vol > _HIGHEST_NORMAL_VOL:
            warn(f"{name} is {vol:.4g}, or {1e4 * vol:,.0f} bp a year; check its unit, and that it is not lognormal")
            return


def check_accruals(accruals: Iterable[float], periods: Iterable[float]) -> None:
    """Warn of accruals that are far longer than their periods."""
    accrued, years = sum(accruals), sum(periods)
    if accrued > _ACCRUAL_RATIO * years:
        warn(f"accruals sum to {accrued:.4g} over {years:.4g} years; they are year fractions, so six months is 0.5")
