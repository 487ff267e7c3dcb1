"""A user's function in a process of its own, which can be stopped, and whose death is not ours."""

from __future__ import annotations

import pickle
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Generic, TypeVar

from ..harness import copying_context

Reply = TypeVar("Reply")

# How long a process that has been told to end gets for flushing its output.
_ENDING_SECONDS = 2


class Died(Exception):
    """The process ended during a call."""


class Isolated(Generic[Reply]):
    """Call it as the function, and then `close` it. After a `TimeoutError` or `Died`, the next call starts afresh."""

    def __init__(self, function: Callable[..., Reply], seconds: float) -> None:
        self._function = function
        self._seconds = seconds
        self._running: tuple[BaseProcess, Connection] | None = None

    def __call__(self, *arguments: object) -> Reply:
        process, pipe = self._running = self._running or self._start()
        try:
            pipe.send(arguments)
            if not wait([pipe, process.sentinel], self._seconds):
                process.kill()
                self.close()
                raise TimeoutError(f"gave no answer within the time limit of {self._seconds:g} s")
            if pipe.poll():
                return pipe.recv()
        except (EOFError, ConnectionError):
            pass
        self.close()
        raise Died(f"its process ended, with the code {process.exitcode}")

    def close(self) -> None:
        if self._running is None:
            return
        (process, pipe), self._running = self._running, None
        pipe.close()
        process.join(_ENDING_SECONDS)
        process.kill()
        process.join()

    def _start(self) -> tuple[BaseProcess, Connection]:
        context = copying_context()
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(self._function, theirs, ours))
        try:
            process.start()
        except (pickle.PicklingError, AttributeError, TypeError) as failure:
            raise ValueError(f"on this system, time_limit needs a pricer that can be imported: {failure}") from None
        theirs.close()
        return process, ours


def _serve(function: Callable[..., object], pipe: Connection, other_end: Connection) -> None:
    other_end.close()  # or this copy of it would keep the pipe open for ever
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    while True:
        try:
            arguments = pipe.recv()
        except EOFError:
            return
        pipe.send(function(*arguments))
