"""All that a validation was made from, as files that go beside its report and from which it can be run again."""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import polymoments as pm
from polymoments.support import checks, contracts_text, model_text, read_bytes, read_contracts

from ..harness import Origin
from ..truths import Rate
from .contracts import Contracts, Trades
from .quantities import BondPrices, DefaultProbabilities, ExpectedLosses, Migration, Quantity, SwapSpreads, Yields
from .subjects import KEYS
from .tolerances import Tolerance

FORMAT, VERSION = "polymoments-validation", 1
INDEX, MODEL, CONTRACTS, RATE = "inputs.json", "model.toml", "contracts.toml", "rate.toml"
# No input that a validation reads is larger.
_MAX_BYTES = 60_000_000
# A copy keeps this much of its file's name.
_LONGEST_NAME = 60
# This stands for a rate that is a model.
_IN_ITS_FILE = {"file": RATE}
_COLUMNS = [*KEYS, "subject", "note", "judged", "where"]
_WITHOUT_TERMS = {kind.name: kind for kind in (BondPrices, Migration, DefaultProbabilities)}


class Inputs(NamedTuple):
    """What is judged, and how. `table` has a row for each point, with any value of the `subject` there.

    sources: copies of the files that were read, by name.
    origin: what stands in for the state, if anything.
    """

    model: pm.Model
    subject: str
    table: pd.DataFrame
    tolerance: Tolerance
    paths: int
    seed: int
    notes: tuple[str, ...]
    sources: Mapping[str, bytes]
    origin: Origin = None


def copies_of(paths: Iterable[object]) -> dict[str, bytes]:
    """Return the content of those arguments that are files, by names that are safe in a report's folder."""
    copies: dict[str, bytes] = {}
    for path in paths:
        if isinstance(path, str | os.PathLike) and os.path.isfile(path):
            content = read_bytes(path, _MAX_BYTES)
            if content not in copies.values():
                name = re.sub(r"[^A-Za-z0-9._-]", "_", Path(path).name)[-_LONGEST_NAME:]
                copies[f"source-{len(copies) + 1}-{name}"] = content
    return copies


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def files_of(inputs: Inputs) -> dict[str, bytes]:
    """Return the files that hold the inputs. The last has the hashes of the others."""
    quantity = inputs.tolerance.quantity
    files = {MODEL: model_text(inputs.model).encode()}
    if isinstance(quantity, Contracts):
        files[CONTRACTS] = contracts_text(quantity.named).encode()
    rate = getattr(quantity, "rate", None)
    if isinstance(rate, pm.Model):
        files[RATE] = model_text(rate).encode()
    files |= inputs.sources
    rows = inputs.table[_COLUMNS].astype(object).to_numpy().tolist()
    index = {
        "format": FORMAT,
        "version": VERSION,
        "sha256": {name: digest(content) for name, content in files.items()},
        "subject": inputs.subject,
        "quantity": _quantity_table(quantity),
        "origin": _origin_table(inputs.origin),
        "tolerance": inputs.tolerance.size,
        "tolerance_is_in_yield": inputs.tolerance.in_yield,
        "paths": inputs.paths,
        "seed": inputs.seed,
        "notes": inputs.notes,
        "columns": _COLUMNS,
        "points": [[_finite_or_text(cell) for cell in row] for row in rows],
    }
    entries = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in index.items())
    return files | {INDEX: f"{{\n{entries}\n}}\n".encode()}


def read_inputs(folder: str | os.PathLike[str]) -> Inputs:
    """Return the inputs that a report saved, or raise `ValueError` if any has been changed since."""
    path = Path(folder, INDEX)
    content = read_bytes(path, _MAX_BYTES)
    try:
        index = json.loads(content)
        checks.version(index.get("version"), VERSION, "the inputs of validations")
        files = {name: _checked_file(Path(folder), name, expected) for name, expected in index["sha256"].items()}
        if MODEL not in files or (CONTRACTS in files) != (index["quantity"]["name"] == Contracts.name):
            raise ValueError("it lacks the hash of a file")
        if index["quantity"].get("rate") == _IN_ITS_FILE and RATE not in files:
            raise ValueError("it lacks the hash of the rate's model")
        tolerance = Tolerance(
            checks.positive("tolerance", index["tolerance"]),
            _quantity(index["quantity"], Path(folder)),
            bool(index["tolerance_is_in_yield"]),
        )
        table = pd.DataFrame(index["points"], columns=_COLUMNS).astype(
            {"point": float, "subject": float, "judged": bool}
        )
        table["state"] = table.state.map(tuple)
        sources = {name: own for name, own in files.items() if name not in (MODEL, CONTRACTS, RATE)}
        model, notes = pm.load_model(Path(folder, MODEL)), tuple(map(str, index["notes"]))
        subject, origin = str(index["subject"]), index.get("origin")
        origin = pm.Scenarios(**origin) if isinstance(origin, dict) else origin
        return Inputs(model, subject, table, tolerance, index["paths"], index["seed"], notes, sources, origin)
    except ValueError as failure:
        raise ValueError(f"{path}: {failure}") from None
    except (KeyError, TypeError, AttributeError, RecursionError) as failure:
        raise ValueError(f"{path} is not as a validation wrote it ({failure!r})") from None


def _checked_file(folder: Path, name: str, expected: str) -> bytes:
    if name != Path(name).name:
        raise ValueError(f"{checks.shown(name)} is not a file of this folder")
    content = read_bytes(folder / name, _MAX_BYTES)
    if digest(content) != expected:
        raise ValueError(f"{name} has changed since the report was written, as its hash shows")
    return content


def _finite_or_text(cell: object) -> object:
    """Return a cell as strict JSON can hold it."""
    with contextlib.suppress(AttributeError):
        cell = cell.item()  # type: ignore[attr-defined]
    return str(cell) if isinstance(cell, float) and not math.isfinite(cell) else cell


def _origin_table(origin: Origin) -> object:
    if not isinstance(origin, pm.Scenarios):
        return origin
    paths = {name: path.tolist() for name, path in origin.paths.items()}
    return {"paths": paths, "weights": origin.weights, "times": origin.times.tolist()}


def _quantity_table(quantity: Quantity) -> dict[str, object]:
    terms = dict(vars(quantity))
    if isinstance(quantity, Contracts):
        del terms["trades"]
        terms |= {"spreads": quantity.trades.spreads, "is_clean": quantity.trades.is_clean}
    return {"name": quantity.name} | {name: _plain(value) for name, value in terms.items()}


def _plain(term: object) -> object:
    if isinstance(term, pm.Curve):
        return {"times": term.times.tolist(), "discounts": term.discounts.tolist()}
    return _IN_ITS_FILE if isinstance(term, pm.Model) else _finite_or_text(term)


def _quantity(table: dict, folder: Path) -> Quantity:
    with_terms = [kind.name for kind in (Yields, SwapSpreads, ExpectedLosses, Contracts)]
    name = checks.choice("quantity", table["name"], [*_WITHOUT_TERMS, *with_terms])
    rate, correlation = _rate(table.get("rate"), folder), table.get("correlation", 0.0)
    if name == ExpectedLosses.name:
        return ExpectedLosses.of(table["times"], table["exposures"], table["lgd"], rate)
    if name == Contracts.name:
        trades = Trades(read_contracts(folder / CONTRACTS), tuple(table["spreads"]), bool(table["is_clean"]))
        forecast = None if table["forecast"] is None else pm.Curve(**table["forecast"])
        return Contracts(trades, table["recovery"], rate, forecast, correlation)
    if name == SwapSpreads.name:
        return SwapSpreads(table["recovery"], rate, table["frequency"], table["accrual"], correlation)
    return Yields(table["frequency"]) if name == Yields.name else _WITHOUT_TERMS[name]()


def _rate(term: dict | float | str | None, folder: Path) -> Rate:
    if term == _IN_ITS_FILE:
        return pm.load_model(folder / RATE)
    return pm.Curve(**term) if isinstance(term, dict) else term
