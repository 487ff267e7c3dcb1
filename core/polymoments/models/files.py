"""Models as TOML. A file holds a version, the model's class, and its constructor's arguments."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..data.curve import Curve
from ..storage import decode, read_bytes, write_whole
from . import CIR, BlackKarasinski, Diffusion, Model, MultiCIR, Piecewise, RatingModel, Shifted, Vasicek
from .model import require_model

VERSION = 1
_MAX_BYTES = 20_000_000
_KINDS = {k.__name__: k for k in (CIR, Vasicek, BlackKarasinski, MultiCIR, Diffusion, RatingModel, Shifted)}


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML file of at most 20 MB."""
    return read_model_file(path)[0]


def read_model_file(path: str | os.PathLike[str]) -> tuple[Model, Any]:
    """The model, and the state that the file suggests for it, if any."""
    import tomllib

    text = decode(read_bytes(path, _MAX_BYTES))
    try:
        table = tomllib.loads(text)
        version = table.pop("version", None)
        if type(version) is not int or version != VERSION:
            found = "has no version" if version is None else f"has version {version!r}"
            raise ValueError(f"the file {found}; this release reads model files with `version = {VERSION}`")
        state = table.get("state") if table.get("model") == "Shifted" else table.pop("state", None)
        return _build(table), state
    except (ValueError, RecursionError) as failure:
        raise ValueError(f"{path}: {failure}") from None


def save_model(model: Model, path: str | os.PathLike[str], *, state: Any = None) -> None:
    """Write a model as TOML, whole or not at all. `state` becomes the default on the command line."""
    import tomli_w

    require_model(model)
    table = _plain(model)
    if state is not None and not isinstance(model, Shifted):
        model._points(state)
        table["state"] = np.asarray(state, float).tolist()
    write_whole(path, tomli_w.dumps({"version": VERSION} | table))


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return {"model": type(value).__name__} | _plain(value._arguments())
    if isinstance(value, Piecewise):
        return {"times": value.times, "values": value.values}
    if isinstance(value, Curve):
        return {"times": value.times.tolist(), "discounts": value.discounts.tolist()}
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _build(table: Any) -> Model:
    if not isinstance(table, dict):
        raise ValueError(f"a model must be a table, got {checks.shown(table)}")
    kind: Any = _KINDS[checks.choice("model", table.pop("model", "Diffusion" if "drift" in table else None), _KINDS)]
    if kind is BlackKarasinski and "rate_mean" in table:
        kind = BlackKarasinski.from_stationary
    arguments: dict[str, Any] = {}
    for key, value in table.items():
        if key in ("factors", "base"):
            arguments[key] = _build(value)
        elif key == "curve":
            arguments[key] = _call(Curve, value)
        elif key == "params" and isinstance(value, dict):
            arguments[key] = {name: _call(Piecewise, v) if isinstance(v, dict) else v for name, v in value.items()}
        else:
            piecewise = isinstance(value, dict) and kind in (CIR, Vasicek, BlackKarasinski)
            arguments[key] = _call(Piecewise, value) if piecewise else value
    return _call(kind, arguments)


def _call(constructor: Any, arguments: Any) -> Any:
    known = inspect.signature(constructor).parameters
    if not isinstance(arguments, dict):
        raise ValueError(f"{constructor.__name__} must be a table of {', '.join(known)}")
    for key in arguments:
        checks.choice(f"a key of {constructor.__name__}", key, known)
    if missing := [name for name, p in known.items() if p.default is p.empty and name not in arguments]:
        raise ValueError(f"{constructor.__name__} needs {', '.join(missing)}")
    return constructor(**arguments)
