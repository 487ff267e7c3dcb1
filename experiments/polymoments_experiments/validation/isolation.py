"""A user's function in a process of its own, which can be stopped, and whose death is not ours."""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Generic, TypeVar, cast

from ..harness import copying_context

Reply = TypeVar("Reply")

# How long a process that has been told to end gets for flushing its output.
_ENDING_SECONDS = 2
# Starting may take this long however short the limit on a call is, since it can mean importing large libraries.
_STARTING_SECONDS = 30
_ADVICE = (
    "With a time limit, the pricer runs in a new process. On macOS and Windows it must then be imported from a file, "
    "and a script must call validate under `if __name__ == '__main__':`. Otherwise leave out time_limit"
)


class Died(Exception):
    """The process ended during a call."""


class Isolated(Generic[Reply]):
    """Call it as the function, and then `close` it. After a `TimeoutError` or `Died`, the next call starts afresh.

    `prepare` runs in the new process before any call is timed. It returns why the function cannot be used, or nothing.
    A function that cannot be started is a `ValueError`.
    """

    def __init__(self, function: Callable[..., Reply], prepare: Callable[[], str], seconds: float) -> None:
        self._function = function
        self._prepare = prepare
        self._seconds = seconds
        self._running: tuple[BaseProcess, Connection] | None = None

    def __call__(self, *arguments: object) -> Reply:
        process, pipe = self._running or self._start()
        with contextlib.suppress(ConnectionError):  # its death is found by waiting
            pipe.send(arguments)
        return cast(Reply, self._receive(process, pipe, self._seconds))

    def close(self) -> None:
        if self._running is None:
            return
        (process, pipe), self._running = self._running, None
        pipe.close()
        process.join(_ENDING_SECONDS)
        _kill(process)
        process.join()

    def _receive(self, process: BaseProcess, pipe: Connection, seconds: float) -> object:
        if not wait([pipe, process.sentinel], seconds):
            _kill(process)
            self.close()
            raise TimeoutError(f"gave no answer within the time limit of {seconds:g} s")
        with contextlib.suppress(EOFError, ConnectionError):
            if pipe.poll():
                return pipe.recv()
        self.close()
        raise Died(f"its process ended, with the code {process.exitcode}")

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = copying_context()
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._function, self._prepare, theirs, ours))
        try:
            process.start()
        except (pickle.PicklingError, AttributeError, TypeError) as failure:
            raise ValueError(f"on this system, time_limit needs a pricer that can be imported: {failure}") from None
        theirs.close()
        self._running = process, ours

        advice = f". {_ADVICE}"
        try:
            seconds = max(self._seconds, _STARTING_SECONDS)
            self._receive(process, ours, seconds)  # that it runs
            advice = ""
            obstacle = self._receive(process, ours, seconds)
        except (TimeoutError, Died) as failure:
            raise ValueError(f"the pricer could not be started ({failure}){advice}") from None
        if obstacle:
            raise ValueError(obstacle)
        return process, ours


def _kill(process: BaseProcess) -> None:
    """Kill the process, with any workers that it has started where the system allows."""
    if sys.platform != "win32" and process.pid is not None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _serve(
    function: Callable[..., object], prepare: Callable[[], str], pipe: Connection, other_end: Connection
) -> None:
    other_end.close()  # or this copy of it would keep the pipe open for ever
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    if sys.platform != "win32":
        os.setpgid(0, 0)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # so that it may still print to the terminal
    pipe.send(None)
    pipe.send(prepare())
    while True:
        try:
            arguments = pipe.recv()
        except EOFError:
            return
        pipe.send(function(*arguments))
