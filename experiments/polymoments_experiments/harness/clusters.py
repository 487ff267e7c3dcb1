"""A Dask cluster as an executor. Dask itself waits for ever on a scheduler that has no workers."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

# How long the scheduler gets to answer, and then its first worker to join.
_CONNECTION_SECONDS = 10
# How long a cluster that has lost all its workers gets to replace one.
_RESTART_SECONDS = 60
_POLL_SECONDS = 0.5


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """Raises `ValueError` if there is no scheduler, or no worker, or if all are lost on the way."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install the project with its extra, pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except OSError as failure:
        raise ValueError(f"no Dask scheduler answers at {address}: {failure}") from None

    with client:
        if not _gets_a_worker(client, _CONNECTION_SECONDS):
            raise ValueError(f"the Dask scheduler at {address} has no workers; start one with `dask worker {address}`")
        finished, deserted = threading.Event(), threading.Event()
        threading.Thread(target=_watch, args=(client, finished, deserted), daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        finally:
            finished.set()
            if deserted.is_set():
                raise ValueError(f"the Dask scheduler at {address} has lost all its workers") from None


def _gets_a_worker(client: Client, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not client.nthreads():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _watch(client: Client, finished: threading.Event, deserted: threading.Event) -> None:
    """Closing the client ends every wait for a result."""
    with contextlib.suppress(Exception):  # the client was closed between two polls
        while not finished.wait(_POLL_SECONDS):
            if not _gets_a_worker(client, _RESTART_SECONDS):
                deserted.set()
                client.close()
                return
