"""`make mutants`: plant faults in a copy of the library, one at a time, and list those that survive.

Each goes before the gate, and if that passes, before the tests. The exit code is 1 if any survives both, or if the
gate alone catches too few. The faults are those of faults.toml, or with --random, slips drawn from all of the library.
"""

import argparse
import ast
import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

PROJECT = Path(__file__).parents[2]
LIBRARY = Path("core/polymoments")
PACKAGES = ("core", "references", "montecarlo", "experiments")
GATE = ("-m", "polymoments_experiments", "check")
# The library's own tests go first, as they are the likeliest to fail. Those of this folder would notice any change to
# the source, and those of the gate only repeat it.
TESTS = (
    "-m", "pytest", "-x", "-q", "tests/core", "tests/released", "tests/test_docs.py", "tests/experiments",
    "--ignore=tests/experiments/test_gate.py",
)  # fmt: skip
# The gate must catch this share, each within so many seconds. Tests that run for the last figure have hung.
GATE_SHARE = 0.8
GATE_SECONDS = 90
TEST_SECONDS = 900
SLIPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult,
    ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE,
}  # fmt: skip


class Fault(NamedTuple):
    name: str
    file: str
    source: str


def listed_faults():
    faults = []
    for entry in tomllib.loads((Path(__file__).parent / "faults.toml").read_text(encoding="utf-8"))["faults"]:
        name, file, old, new = entry
        source = (PROJECT / LIBRARY / file).read_text(encoding="utf-8")
        if source.count(old) != 1:
            raise ValueError(f"the fault {name!r} needs {old!r} once in {file}; update faults.toml")
        faults.append(Fault(name, file, source.replace(old, new)))
    return faults


def random_faults(count, seed):
    """Many change only a message, a guess or a margin, so read the survivors before you count them."""
    places = []
    for path in sorted((PROJECT / LIBRARY).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        places += [(path, tree, node) for node in ast.walk(tree) if type(operator_of(node)) in SLIPS]
    return [slipped(*place) for place in random.Random(seed).sample(places, count)]


def operator_of(node):
    if isinstance(node, ast.Compare):
        return node.ops[0]
    return node.op if isinstance(node, ast.BinOp | ast.AugAssign) else None


def slipped(path, tree, node):
    def put(operator):
        if isinstance(node, ast.Compare):
            node.ops[0] = operator
        else:
            node.op = operator

    right = operator_of(node)
    put(SLIPS[type(right)]())
    fault = Fault(
        f"line {node.lineno}: {ast.unparse(node)}", str(path.relative_to(PROJECT / LIBRARY)), ast.unparse(tree)
    )
    put(right)
    return fault


def first_failure(copy, arguments, seconds):
    """The first line that reports a failure, or "" if the run passes. Raises `TimeoutError` if it takes too long."""
    paths = os.pathsep.join(str(copy / package) for package in PACKAGES)
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=copy, env=environment, start_new_session=True, **output
    ) as run:

        def stop():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)

        timer = threading.Timer(seconds, stop)
        timer.start()
        try:
            line = ""
            for line in run.stdout:
                if line.startswith(("FAIL", "ERROR")):
                    return line.strip()
            if run.wait() == -signal.SIGKILL:
                raise TimeoutError
            return f"crashed: {line.strip()}" if run.returncode else ""
        finally:
            timer.cancel()
            stop()


def judge(copy, gate_only):
    """What caught the fault, if anything, and how. The gate gets no credit for running out of time."""
    remark = ""
    try:
        if failure := first_failure(copy, GATE, GATE_SECONDS):
            return "gate", failure
    except TimeoutError:
        remark = f"the gate took over {GATE_SECONDS} s"
    try:
        failure = "" if gate_only else first_failure(copy, TESTS, TEST_SECONDS)
    except TimeoutError:
        failure = "they hang"
    return ("tests", failure) if failure else ("SURVIVED", remark)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, metavar="COUNT", help="draw this many slips of an operator")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", metavar="TEXT", help="only faults whose name or file has this text")
    parser.add_argument("--gate-only", action="store_true", help="do not run the tests on the gate's survivors")
    options = parser.parse_args()
    faults = random_faults(options.random, options.seed) if options.random else listed_faults()
    faults = [fault for fault in faults if options.only in fault.name or options.only in fault.file]

    caught = {"gate": [], "tests": [], "SURVIVED": []}
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "project")
        shutil.copytree(PROJECT, copy, ignore=shutil.ignore_patterns(".*_cache", ".venv*", ".git", "__pycache__"))
        _, failure = judge(copy, options.gate_only)
        if failure:
            sys.exit(f"with no fault planted, everything must pass, but: {failure}")
        for fault in faults:
            path = copy / LIBRARY / fault.file
            original = path.read_bytes()
            path.write_text(fault.source, encoding="utf-8")
            start = time.perf_counter()
            catcher, failure = judge(copy, options.gate_only)
            path.write_bytes(original)
            caught[catcher].append(fault)
            print(
                f"{catcher:8} {time.perf_counter() - start:4.0f} s  {fault.file}: {fault.name}  {failure}", flush=True
            )

    print(
        f"\nOf {len(faults)} faults, the gate caught {len(caught['gate'])} and the tests {len(caught['tests'])} more."
    )
    for fault in caught["SURVIVED"]:
        print(f"survived: {fault.file}: {fault.name}")
    sys.exit(bool(caught["SURVIVED"]) or len(caught["gate"]) < GATE_SHARE * len(faults))


if __name__ == "__main__":
    main()
