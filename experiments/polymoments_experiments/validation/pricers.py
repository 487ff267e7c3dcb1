"""Call a user's function. Whatever it does at one point, the others are still judged."""

from __future__ import annotations

import contextlib
import functools
import importlib
import importlib.util
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from polymoments.support import checks
from polymoments_references.closed_forms import Array

from .isolation import Died, Isolated

Pricer = Callable[..., object]
_Place = tuple[int | slice, int | slice]

# A pricer that has hung this often is not called again, or the run could take the limit for each point.
_MOST_HANGS = 3
_ALL = slice(None)


class CannotLoad(ValueError):
    """The pricer's name is bad input, and no failure of its prices."""


class Named:
    """The function `MODULE:FUNCTION` or `FILE.py:FUNCTION`. It is imported in the process that calls it."""

    def __init__(self, name: str) -> None:
        self._source, _, self.__name__ = name.rpartition(":")
        if not self._source:
            raise ValueError(f"--pricer must look like module:function, got {name!r}")

    def __call__(self, *arguments: object) -> object:
        return self.function(*arguments)

    @functools.cached_property
    def function(self) -> Pricer:
        """The user's pricer. Loading it runs their own code, which is what they asked for."""
        source, is_file = self._source, self._source.endswith(".py")
        sys.path.insert(0, str(Path(source).parent.absolute() if is_file else Path.cwd()))
        try:
            namespace = vars(_import_file(Path(source)) if is_file else importlib.import_module(source))
        except (Exception, SystemExit) as failure:
            raise CannotLoad(f"--pricer: cannot load {source}: {type(failure).__name__}: {failure}") from None
        if not callable(namespace.get(self.__name__)):
            raise CannotLoad(f"--pricer: {source} has no function {self.__name__!r}")
        return namespace[self.__name__]


def _import_file(path: Path) -> ModuleType:
    """Import a file as a module, so that its functions can be pickled for a process pool.

    Workers that start afresh find it by the file's own name, which it gets unless another module has that.
    """
    name = path.stem
    if "." in name or name in sys.modules or name in sys.stdlib_module_names:
        name = f"_pricer_{name.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, path.absolute())
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Cached bytecode would litter the user's folder, and is not renewed by an edit within the same second.
    setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        spec.loader.exec_module(module)
    finally:
        sys.dont_write_bytecode = setting
    return module


def _load(pricer: Pricer) -> str:
    """Import a named pricer, and return why that failed, or nothing."""
    try:
        if isinstance(pricer, Named):
            _ = pricer.function
    except CannotLoad as failure:
        return str(failure)
    return ""


class Priced(NamedTuple):
    """`values` has the axes (state, point, ...) and the others (state, point). `way` says how it was called."""

    values: Array
    failures: Array
    uncalled: Array
    hangs: int
    way: str


class _Reply(NamedTuple):
    values: Array | None
    failure: str = ""


def call(
    pricer: Pricer,
    states: Array,
    points: Sequence[object] | Array,
    entries: tuple[int, ...],
    vectorized: bool,
    time_limit: float | None,
) -> Priced:
    """`states` has shape (n,) or (n, factors). If every call of one kind raises, the next kind is tried."""
    singly, at_once, by_state = "at each point", "once, with arrays", "at each state, with all its points"
    ways: dict[str, list[_Place]] = {
        singly: [(row, column) for row in range(len(states)) for column in range(len(points))],
        at_once: [(_ALL, _ALL)],
        by_state: [(row, _ALL) for row in range(len(states))],
    }
    # One state goes as it is at first: as a row, a pricer could take its factors for states.
    order = [at_once, by_state] if len(states) > 1 else [by_state, at_once]
    if not vectorized:
        order.insert(0, singly)
    tried = []
    with _caller(pricer, time_limit) as caller:
        for way in order:
            tried.append(_priced(caller, states, points, entries, way, ways[way]))
            if tried[-1].hangs or (tried[-1].failures == "").any():
                return tried[-1]
    return tried[0]


@contextlib.contextmanager
def _caller(pricer: Pricer, time_limit: float | None) -> Iterator[Callable[..., _Reply]]:
    guarded = functools.partial(_guarded, pricer)
    if time_limit is not None:
        with contextlib.closing(Isolated(guarded, functools.partial(_load, pricer), time_limit)) as isolated:
            yield isolated
    elif obstacle := _load(pricer):
        raise ValueError(obstacle)
    else:
        yield guarded


def _guarded(pricer: Pricer, state: object, point: object) -> _Reply:
    try:
        with np.errstate(all="ignore"):
            found = pricer(state, point)
        return _Reply(checks.floats("the price", getattr(found, "value", found)))
    except KeyboardInterrupt:
        raise
    except BaseException as failure:  # `sys.exit` would end the run with a code of the pricer's choosing
        return _Reply(None, f"{type(failure).__name__}: {failure}")


def _priced(
    caller: Callable[..., _Reply],
    states: Array,
    points: Sequence[object] | Array,
    entries: tuple[int, ...],
    way: str,
    places: Sequence[_Place],
) -> Priced:
    values = np.full((len(states), len(points), *entries), math.nan)
    failures = np.full(values.shape[:2], f"not called, as the pricer had hung {_MOST_HANGS} times", object)
    uncalled = np.ones(failures.shape, bool)
    hangs = 0
    for place in places:
        if hangs == _MOST_HANGS:
            break
        try:
            reply = caller(_own(states[place[0]]), _own(points[place[1]]))
        except (TimeoutError, Died) as failure:
            reply = _Reply(None, str(failure))
            hangs += isinstance(failure, TimeoutError)
        shape = np.shape(values[place])
        # At one point there are no axes to confuse, so a matrix may come as a list of its entries.
        if reply.values is not None and _ALL not in place and reply.values.size == math.prod(shape):
            reply = _Reply(reply.values.reshape(shape))
        if reply.values is not None and not has_shape(reply.values, shape):
            reply = _Reply(None, f"the prices must have shape {shape}, got {reply.values.shape}")
        if reply.values is not None:
            values[place] = reply.values.reshape(shape)
        failures[place], uncalled[place] = reply.failure, False
    return Priced(values, failures, uncalled, hangs, way)


def has_shape(values: Array, shape: tuple[int, ...]) -> bool:
    """Axes of length 1 do not count."""
    return np.squeeze(values).shape == tuple(size for size in shape if size != 1)


def _own(argument: object) -> object:
    """A plain number, or an array that the pricer is free to change."""
    if isinstance(argument, np.ndarray):
        return argument.copy()
    return argument.item() if isinstance(argument, np.generic) else argument
