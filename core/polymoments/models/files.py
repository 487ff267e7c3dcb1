"""Models as TOML. A file holds a version, the model's class, and its constructor's arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..market import Curve
from ..storage import FilePath, read_text, write_whole
from .builtin import CIR, G2, BlackKarasinski, MultiCIR, Vasicek
from .diffusion import Diffusion
from .intensity import Intensity
from .lognormal_fits import CurveFit
from .model import Model
from .parameters import Piecewise
from .ratings import RatingModel
from .requirements import require_model
from .shifted import Shifted

# Version 2 adds G2, Intensity and Black-Karasinski's `fit`. Any other model is written as version 1, which every
# release reads.
VERSION = 2
_MAX_BYTES = 20_000_000
_CLASSES = (CIR, Vasicek, BlackKarasinski, G2, MultiCIR, Diffusion, RatingModel, Shifted, Intensity)
_KINDS = {kind.__name__: kind for kind in _CLASSES}
# Their parameters are their arguments, so a table there is a `Piecewise`.
_NAMED_SHORT_RATES = (CIR, Vasicek, BlackKarasinski)

Built = TypeVar("Built")


def load_model(path: FilePath) -> Model:
    """Read a model from a TOML file of at most 20 MB."""
    model, _ = read_model_file(path)
    return model


def read_model_file(path: FilePath) -> tuple[Model, ArrayLike | None]:
    """Return the model, and the state that the file suggests for it, if any."""
    import tomllib

    text = read_text(path, _MAX_BYTES)
    try:
        table = tomllib.loads(text)
        checks.version(table.pop("version", None), VERSION, "model files")
        state = table.get("state")
        if table.get("model") != "Shifted":  # whose state is one of its arguments
            table.pop("state", None)
        return _build(table), state
    except (ValueError, RecursionError) as failure:
        raise ValueError(f"{path}: {failure}") from None


def save_model(model: Model, path: FilePath, *, state: ArrayLike | None = None) -> None:
    """Write a model as TOML, whole or not at all. `state` becomes the default on the command line."""
    write_whole(path, model_text(model, state))


def model_text(model: Model, state: ArrayLike | None = None) -> str:
    """Return the text of a model's file."""
    import tomli_w

    require_model(model)
    is_new = isinstance(model.underlying, G2) or model.underlying.dynamics.scale is not None
    is_new |= model.dynamics.is_intensity
    table = {"version": VERSION if is_new else 1, **model_table(model)}
    if state is None and model.dynamics.is_intensity:
        state = model.dynamics.fitted_state
    if state is not None and not isinstance(model, Shifted):
        model.dynamics.space.read(state)
        table["state"] = np.asarray(state, float).tolist()
    return tomli_w.dumps(table)


def model_table(model: Model) -> dict[str, object]:
    """Return what a model's file holds: the text and numbers that it was given, and nothing worked out from them."""
    arguments = {name: _plain(value) for name, value in model._arguments().items()}
    kind = next(name for name, known in _KINDS.items() if isinstance(model, known))
    return {"model": kind, **arguments}


def _plain(value: object) -> object:
    """Return the value in the types that TOML has."""
    if isinstance(value, Model):
        return model_table(value)
    if isinstance(value, CurveFit):
        return _plain({"base": value.base, "state": value.state, "curve": value.curve})
    if isinstance(value, Piecewise):
        return {"times": value.times, "values": value.values}
    if isinstance(value, Curve):
        return {"times": value.times.tolist(), "discounts": value.discounts.tolist()}
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value


def _build(table: object) -> Model:
    if not isinstance(table, dict):
        raise ValueError(f"a model must be a table, got {checks.shown(table)}")
    name = table.pop("model", "Diffusion" if "drift" in table else None)
    constructor: Callable[..., Model] = _KINDS[checks.choice("model", name, _KINDS)]
    if constructor is BlackKarasinski and "rate_mean" in table:
        constructor = BlackKarasinski.from_stationary
    return _call(constructor, _arguments(table, constructor in _NAMED_SHORT_RATES))


def _arguments(table: object, are_parameters: bool = False) -> object:
    if not isinstance(table, dict):
        return table
    arguments: dict[str, object] = {}
    for key, value in table.items():
        if key in ("factors", "factor", "base"):
            arguments[key] = _build(value)
        elif key == "curve":
            arguments[key] = _call(Curve, value)
        elif key == "fit":
            arguments[key] = _call(CurveFit, _arguments(value))
        elif key == "params" and isinstance(value, dict):
            arguments[key] = {own: _parameter(entry) for own, entry in value.items()}
        elif are_parameters:
            arguments[key] = _parameter(value)
        else:
            arguments[key] = value
    return arguments


def _parameter(value: object) -> object:
    return _call(Piecewise, value) if isinstance(value, dict) else value


def _call(constructor: Callable[..., Built], arguments: object) -> Built:
    if not isinstance(arguments, dict):
        known = inspect.signature(constructor).parameters
        raise ValueError(f"{constructor.__name__} must be a table of {', '.join(known)}")
    checks.arguments(constructor.__name__, arguments, constructor)
    return constructor(**arguments)
