"""Run random calls on each release and on the working tree, and list those that were lost or have moved.

A call is lost if a release answered it and the tree does not. It has moved if the two answers differ by more than
the sum of their errors. The exit code is 1 if there is a call of either kind, unless the move corrects a known fault.
"""

import argparse
import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from calls import random_call

PROJECT = Path(__file__).resolve().parents[2]
RELEASES = ("584db94", "facf38c")
# These releases met Black-Karasinski's curve only at its pillars. The sweep judges such calls by a reference.
CORRECTED = dict.fromkeys(("584db94", "facf38c"), "pm.fit_curve(pm.BlackKarasinski(")
# An error estimate does not cover the rounding of the value itself.
ROUNDING = 1e-14


class Outcome(NamedTuple):
    """A call's values and errors, or else the reason why there are none."""

    value: np.ndarray | None = None
    error: np.ndarray | None = None
    reason: str = ""
    seconds: float = 0.0


def serve(folder, connection):
    """Answer calls with the library that is in `folder`."""
    sys.path.insert(0, str(folder / "core"))
    import polymoments as pm

    assert Path(pm.__file__).is_relative_to(folder), pm.__file__
    warnings.simplefilter("ignore")
    connection.send("ready")
    while True:
        call = connection.recv()
        began = time.perf_counter()
        try:
            result = eval(call, {"pm": pm, "np": np})  # noqa: S307 - the text comes from calls.py alone
            outcome = Outcome(np.array(result.value), np.array(result.error))
        except Exception as failure:
            outcome = Outcome(reason=f"{type(failure).__name__}: {failure}")
        connection.send(outcome._replace(seconds=time.perf_counter() - began))


def outcomes(folder, calls, patience):
    """Run the calls in another process, which is replaced whenever one takes longer than `patience` seconds."""
    context = multiprocessing.get_context("spawn")
    found = []
    while len(found) < len(calls):
        ours, theirs = context.Pipe()
        process = context.Process(target=serve, args=(folder, theirs), daemon=True)
        process.start()
        theirs.close()
        ours.recv()
        for call in calls[len(found) :]:
            ours.send(call)
            if not ours.poll(patience):
                found.append(Outcome(reason=f"no answer within {patience:g} seconds"))
                break
            found.append(ours.recv())
        process.kill()
        process.join()
    return found


def unpacked(revision, parent):
    archive = subprocess.run(["git", "archive", revision, "core"], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        sys.exit(f"{revision}: {archive.stderr.decode().strip()}")
    folder = Path(tempfile.mkdtemp(dir=parent)).resolve()
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def change(before, now):
    """Return what has become of a call since the release, or nothing if it is answered as it was."""
    if before.value is None:
        return ""
    if now.value is None:
        return f"lost (it took {before.seconds:.2g} s): {now.reason}"
    if now.value.shape != before.value.shape:
        return f"moved from the shape {before.value.shape} to {now.value.shape}"
    distance = np.abs(now.value - before.value)
    allowed = before.error + now.error + ROUNDING * np.maximum(np.abs(now.value), 1)
    if not (distance <= allowed).all():
        return f"moved by {distance.max():.2g}, with errors of {before.error.max():.2g} and {now.error.max():.2g}"
    return ""


def report(revision, calls, released, current):
    """Print the changes since one release, and return their number."""
    changes = [change(before, now) for before, now in zip(released, current, strict=True)]
    for place, call in enumerate(calls):
        if changes[place].startswith("moved by") and revision in CORRECTED and CORRECTED[revision] in call:
            changes[place] = changes[place].replace("moved", "corrected")
        if changes[place]:
            print(f"{revision}: {changes[place]}\n    {call}")
    answered = sum(outcome.value is not None for outcome in released)
    lost = sum(text.startswith("lost") for text in changes)
    moved = sum(text.startswith("moved") for text in changes)
    corrected = sum(text.startswith("corrected") for text in changes)
    print(f"{revision} answered {answered} of {len(calls)} calls: {lost} lost, {moved} moved, {corrected} corrected")
    return lost + moved


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revisions", nargs="*", default=RELEASES, help="git revisions; by default, every release")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=240, help="the number of calls")
    parser.add_argument("--patience", type=float, default=60, help="the seconds that one call may take")
    options = parser.parse_args()

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the versions run side by side
    calls = [random_call(options.seed, index) for index in range(options.count)]
    with tempfile.TemporaryDirectory() as parent, ThreadPoolExecutor(os.cpu_count()) as threads:
        folders = [*(unpacked(revision, parent) for revision in options.revisions), PROJECT]
        *earlier, current = threads.map(lambda folder: outcomes(folder, calls, options.patience), folders)
    print(f"The tree answered {sum(outcome.value is not None for outcome in current)} of {len(calls)} calls")
    pairs = zip(options.revisions, earlier, strict=True)
    changed = sum(report(revision, calls, released, current) for revision, released in pairs)
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
