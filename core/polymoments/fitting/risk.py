"""How contracts' prices move with the curve and the vol, when the model is fitted again after each move."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..accuracy import Estimate
from ..arrays import Array
from ..errors import ConvergenceError, warn
from ..instruments import Contract
from ..market import Curve
from ..models import ALPHA, Model, Piecewise, Slot, entries, require_rate
from ..pricing import Book
from ..progress import Progress
from ..solver import (
    FIRST,
    PRICE,
    SECOND,
    Claims,
    Result,
    Settings,
    blank_figures,
    check_axes,
    check_settings,
    figures_at,
    finished_figures,
    in_batches,
)
from .option_results import OptionCalibration
from .quote_vegas import calibrated_slots, quote_vegas
from .refits import kept_on_its_curve

if TYPE_CHECKING:
    import pandas as pd

# The default tolerance. Nine digits in several factors would be slow, and often refused.
_TOL_FOR_ONE, _TOL_FOR_SEVERAL = 1e-9, 1e-6
# A price must be this many times its error to be divided by.
_SURE_PRICE = 1e3


@dataclass(frozen=True)
class SensitivityErrors:
    """An estimate from above of the error in each field of `Sensitivities` that has the same name and shape."""

    duration: Array | float
    convexity: Array | float
    key_rates: Array
    vega: Array | float
    vegas: Mapping[str, Array | float]
    quote_vegas: Array | None = None


@dataclass(frozen=True)
class Sensitivities:
    """The risk of a contract. The curve moves in its continuously compounded zero rates, in decimals.

    For a list, each field but `pillars` has a first axis for the contracts.

    price: as `price` gives it, with `.value` and `.error`.
    duration, convexity: minus the first derivative in a parallel move, and the second, each over the price.
    pillars, key_rates: the curve's times, and the duration in the zero rate at each. They sum to `duration`.
    vega: the price's derivative when every vol of the model rises alike. It is NaN if no parameter is a vol.
    vegas: its parts, by parameter. A `Piecewise` has one for each piece.
    errors: those of the figures, by the same names.
    quote_vegas: given a calibration, the price's derivative in each of its normal vols, after calibrating again.
    """

    price: Result
    duration: Array | float
    convexity: Array | float
    pillars: Array
    key_rates: Array
    vega: Array | float
    vegas: Mapping[str, Array | float]
    errors: SensitivityErrors
    quote_vegas: Array | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each contract, with a column for each figure, and then one for the error of each."""
        import pandas as pd

        figures = {"price": np.ravel(self.price.value)} | self._columns(self)
        errors = {"price": np.ravel(self.price.error)} | self._columns(self.errors)
        columns = figures | {f"{name}_error": column for name, column in errors.items()}
        return pd.DataFrame({"contract": np.arange(np.size(self.duration))} | columns)

    def _columns(self, fields: Sensitivities | SensitivityErrors) -> dict[str, Array]:
        columns = {name: np.ravel(getattr(fields, name)) for name in ("duration", "convexity", "vega")}
        for place, pillar in enumerate(self.pillars.tolist()):
            columns[f"key_rate[{pillar:.10g}]"] = np.ravel(fields.key_rates[..., place])
        for name, parts in fields.vegas.items():
            for index in np.ndindex(np.shape(parts)[np.ndim(self.duration) :]):
                label = "".join(f"[{position}]" for position in index)
                columns[f"vega[{name}]{label}"] = np.ravel(np.asarray(parts)[..., *index])
        if fields.quote_vegas is not None:
            for place in range(fields.quote_vegas.shape[-1]):
                columns[f"quote_vega[{place}]"] = np.ravel(fields.quote_vegas[..., place])
        return columns


def sensitivities(
    model: Model | OptionCalibration,
    state: ArrayLike,
    contract: Contract | Sequence[Contract],
    spread: ArrayLike = 0,
    *,
    tol: float | None = None,
    forecast: Curve | None = None,
    progress: bool = True,
) -> Sensitivities:
    """Return effective duration and convexity, key-rate durations and vega, for a model that is fitted to a curve.

    model: or a result of `calibrate_options`, which adds `.quote_vegas`.
    contract, spread, progress: as in `price`. The spread is held on top of the short rate.
    forecast: as in `price`, and by default that of a calibration. It moves with the curve, as the basis is held.
    tol: that of each price. The default is 1e-9 for one factor, and 1e-6 for more. `.errors` has those of the figures.
    A price that cannot be told from 0 has no duration: those figures are then NaN, with an `AccuracyWarning`.
    """
    fit = None
    if isinstance(model, OptionCalibration):
        fit, model = model, model.model
        forecast = fit.forecast if forecast is None else forecast
    require_rate(model, "sensitivities")
    dynamics = model.dynamics
    if tol is None:
        tol = _TOL_FOR_ONE if dynamics.factors == 1 else _TOL_FOR_SEVERAL
    vols = [slot for slot in dynamics.slots if slot[0] in dynamics.vols]
    return _risk(model, state, contract, spread, tol, vols, fit, forecast, progress)


def curve_risk(model: Model, state: ArrayLike, bonds: Sequence[Contract], spreads: Array, tol: float) -> Sensitivities:
    """Return the sensitivities without any vega, which is quicker."""
    return _risk(model, state, bonds, spreads, tol, [], None, None, False)


def _risk(
    model: Model,
    state: ArrayLike,
    contract: Contract | Sequence[Contract],
    spread: ArrayLike,
    tol: float,
    vols: Sequence[Slot],
    fit: OptionCalibration | None,
    forecast: Curve | None,
    progress: bool,
) -> Sensitivities:
    dynamics = model.dynamics
    today = dynamics.space.read_one(state)
    settings = check_settings(model, tol)
    calibrated = [] if fit is None else calibrated_slots(fit)
    varied = [*vols, *(slot for slot in calibrated if slot not in vols)]
    book = Book(model, contract, spread, varied=varied, forecast=forecast, state=state)
    pillars = _pillars_of(model, max((claim.horizon for claim in book.claims.members), default=0.0))

    if model.rate_scaling is not None and len(book.claims):
        book.claims.dynamics = kept_on_its_curve(book.claims, today, pillars)

    def attempt(claims: Claims, settings: Settings) -> Estimate:
        return figures_at(claims, today, pillars, settings)

    blank = blank_figures(book.claims, pillars)
    figures, refused = in_batches(book.claims, attempt, settings, blank, Progress("finding risk", progress))
    figures = finished_figures(figures, book.claims, pillars, settings)
    layout = check_axes(dynamics, state, 0.0).timeless(*book.labels)
    prices = book.limits.clip(figures.value[PRICE])
    price = Result(Estimate(prices, figures.error[PRICE], None, figures.order, figures.basis), layout)
    is_sure = np.abs(prices) > _SURE_PRICE * figures.error[PRICE]
    _warn_of_worthless([place for place in np.flatnonzero(~is_sure).tolist() if place not in refused], prices, book)

    values, errors = _over_the_price(figures, is_sure, len(pillars))
    duration, convexity, key_rates, vega, vegas = _fields(values, len(pillars), model, vols, book.is_list)
    errors_by_name = SensitivityErrors(*_fields(errors, len(pillars), model, vols, book.is_list))
    found = Sensitivities(price, duration, convexity, pillars, key_rates, vega, vegas, errors_by_name)
    if fit is not None:
        rows = np.array([SECOND + 1 + len(pillars) + varied.index(slot) for slot in calibrated])
        by_quote = quote_vegas(fit, figures[rows].swapaxes(0, 1))[slice(None) if book.is_list else 0]
        found = replace(found, quote_vegas=by_quote.value, errors=replace(found.errors, quote_vegas=by_quote.error))
    if refused:
        raise ConvergenceError(book.refusal(refused), found, refused)
    return found


def _pillars_of(model: Model, horizon: float) -> Array:
    """Return the times of the curve that the model was fitted to."""
    shift, scaling, alpha = model.dynamics.shift, model.rate_scaling, model.params.get(ALPHA)
    if shift is not None:
        return shift.curve.times.copy()
    if scaling is None or not isinstance(alpha, Piecewise):
        raise ValueError("sensitivities needs a model that is fitted to a curve, by fit_curve or calibrate_options")
    pillars = list(alpha.times)
    if scaling.last_pillar is not None and scaling.last_pillar > max(pillars, default=0):
        pillars.append(scaling.last_pillar)
    elif horizon > max(pillars, default=0):
        pillars.append(horizon)
        warn(f"the model has no last_pillar, so that of its curve is taken to be {horizon:g}", UserWarning)
    return np.array(pillars)


def _warn_of_worthless(places: Sequence[int], prices: Array, book: Book) -> None:
    if places:
        whose = f" of contracts[{places[0]}]" if book.is_list else ""
        others = f". So are those of {len(places) - 1:,} more" if len(places) > 1 else ""
        warn(
            f"the price{whose}, {prices[places[0]]:.3g}, is too near 0 beside its error to have a duration; "
            f"try a tighter tol{others}"
        )


@np.errstate(all="ignore")
def _over_the_price(figures: Estimate, is_sure: Array, pillars: int) -> tuple[Array, Array]:
    """Return the figures and their errors, with those of the curve as durations and a convexity."""
    values, errors = figures.value.copy(), figures.error.copy()
    of_curve = slice(FIRST, SECOND + 1 + pillars)
    relative = figures[of_curve] / figures[PRICE]
    values[of_curve] = np.where(is_sure, 0.0 - relative.value, math.nan)
    values[SECOND] *= -1
    errors[of_curve] = np.where(is_sure, relative.error, math.inf)
    return values, errors


def _fields(
    figures: Array, pillars: int, model: Model, vols: Sequence[Slot], is_list: bool
) -> tuple[Array | float, Array | float, Array, Array | float, dict[str, Array | float]]:
    """Return the duration, convexity, key rates, vega and vegas, each with a first axis for a list."""
    by_claim = figures.T if is_list else figures[:, 0]
    key_rates, by_vol, _ = np.split(by_claim[..., SECOND + 1 :], [pillars, pillars + len(vols)], axis=-1)
    names = np.array([name for name, _ in vols])
    vegas: dict[str, Array | float] = {}
    for name in model.dynamics.vols if vols else ():
        vegas[name] = by_vol[..., names == name].reshape(by_vol.shape[:-1] + entries(model.params[name]).shape)[()]
    vega = by_vol.sum(axis=-1) + (0.0 if vols else math.nan)
    return by_claim[..., FIRST][()], by_claim[..., SECOND][()], key_rates, vega, vegas
