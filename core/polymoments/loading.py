"""Names that are imported when they are first used, so that one price does not wait for the readers and the fits."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Mapping


def on_demand(module: str, names: Mapping[str, str]) -> Callable[[str], object]:
    """Return a `__getattr__` for `module`. `names` has what it takes from each other module, with spaces between."""
    source_of = {name: source for source, own in names.items() for name in own.split()}

    def load(name: str) -> object:
        if name not in source_of:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        owner = sys.modules[module]
        found = getattr(importlib.import_module(source_of[name], owner.__package__), name)
        setattr(owner, name, found)
        return found

    return load
