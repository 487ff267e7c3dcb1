"""Where work runs: on every local core, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor

from threadpoolctl import ThreadpoolController, threadpool_limits

MAX_WORKERS = 1024
_CONNECTION_SECONDS = 10
# Finding the BLAS libraries is slow, so it is done once.
blas = functools.cache(ThreadpoolController)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    threadpool_limits(1)


@contextlib.contextmanager
def workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """An executor on `count` processes, all cores by default, or on the cluster at `scheduler`. None for one."""
    if count is not None and not 1 <= count <= MAX_WORKERS:
        raise ValueError(f"workers must be from 1 to {MAX_WORKERS}, got {count}")
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("--scheduler needs Dask: pip install 'polymoments[dask]'") from None
        try:
            client = Client(scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False)
        except OSError as failure:
            raise ValueError(f"no Dask scheduler answers at {scheduler}: {failure}") from None
        with client:
            yield client.get_executor(pure=False)
    elif (count or cores()) == 1:
        yield None
    else:
        pool = ProcessPoolExecutor(count or cores(), multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield pool
        except BaseException:
            for process in multiprocessing.active_children():
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
