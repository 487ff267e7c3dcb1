"""Where work runs: on every local core, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor

from threadpoolctl import ThreadpoolController, threadpool_limits

from .clusters import cluster

MAX_WORKERS = 1024
# A process pool on Windows refuses more than this, as the system can wait on only so many handles.
_MOST_ON_WINDOWS = 61
# Finding the BLAS libraries is slow, so it is done once.
blas = functools.cache(ThreadpoolController)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _pool_size(wanted: int) -> int:
    return min(wanted, _MOST_ON_WINDOWS) if sys.platform == "win32" else wanted


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    threadpool_limits(1)


def copying_context() -> multiprocessing.context.ForkContext | multiprocessing.context.SpawnContext:
    """Starts processes that are copies of this one, where that is safe. Elsewhere they start afresh."""
    if sys.platform == "linux":
        return multiprocessing.get_context("fork")
    return multiprocessing.get_context("spawn")


@contextlib.contextmanager
def workers(
    count: int | None = None, scheduler: str | None = None, *, copies: bool = False
) -> Iterator[Executor | None]:
    """An executor on `count` processes, all cores by default, or on the cluster at `scheduler`. None for one.

    With `copies`, local processes begin as copies of this one where they can, which saves importing everything again.
    """
    if count is not None and not 1 <= count <= MAX_WORKERS:
        raise ValueError(f"workers must be from 1 to {MAX_WORKERS}, got {count}")
    if scheduler:
        with cluster(scheduler) as executor:
            yield executor
    elif (count or cores()) == 1:
        yield None
    else:
        context = copying_context() if copies else multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(_pool_size(count or cores()), context, _start_worker)
        try:
            yield pool
        except BaseException:
            for process in multiprocessing.active_children():
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
