"""Seeded blocks of paths, combined in a fixed order, so that any executor gives the same numbers."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .paths import Paths, Payoff
from .processes import Array, Process

MAX_PATHS, MAX_STEPS = 10**10, 10**7
_BLOCK = 8192  # paths at a time, which keeps their arrays in the processor's cache
_WAVE = 256  # blocks in flight


class Control(NamedTuple):
    """A control variate: `function(states (factors, paths), discount (paths,))` and its true mean."""

    function: Callable[[Array, Array], Array]
    mean: float


class Simulation(NamedTuple):
    """Each array has shape (times,), then (from, to) with a chain.

    `bias` estimates `value` minus its limit at step 0, from the same paths at twice the step, and
    `bias_error` is that estimate's standard error. Both are NaN if the bias was not measured.
    """

    value: Array
    std_error: Array
    bias: Array
    bias_error: Array
    paths: int
    steps: int


@dataclass(frozen=True)
class _Job:
    process: Process
    times: tuple[float, ...]
    runs: tuple[tuple[float, float, int], ...]  # start, end and an even number of steps
    payoff: Payoff | None
    seed: int
    bias: bool
    antithetic: bool
    controls: Sequence[Control] = ()


def simulate(
    process: Process,
    times: Any,
    *,
    paths: int = 100_000,
    steps_per_year: float = 50,
    seed: int = 0,
    payoff: Payoff | None = None,
    controls: Sequence[Control] = (),
    bias: bool = True,
    antithetic: bool = True,
    executor: Executor | None = None,
) -> Simulation:
    """Estimate `E[exp(-∫r ds) payoff(X_t)]` at `times` in years. The payoff is 1 unless given.

    `controls` need a single time and no chain. Their weights come from a pilot block of separate
    paths, so they add no bias. Blocks run on `executor` if one is given.
    """
    listed = tuple(np.ravel(times).astype(float).tolist())
    if not listed or not all(0 <= time < math.inf for time in listed):
        raise ValueError(f"times must be one or more finite numbers of at least 0, got {times!r}")
    if not 4 <= paths <= MAX_PATHS or not 0 < steps_per_year * (max(listed) or 1) <= MAX_STEPS:
        raise ValueError(
            f"paths must be from 4 to {MAX_PATHS:,} and steps_per_year above 0, for at most {MAX_STEPS:,} steps; "
            f"got {paths} and {steps_per_year}"
        )
    if controls and (len(listed) > 1 or process.generators is not None):
        raise ValueError("controls need a single time and no rating chain")
    stops = sorted({0.0, *listed, *(time for time in process.breaks if time < max(listed))})
    runs = tuple(
        (a, b, 2 * max(math.ceil((b - a) * steps_per_year / 2 - 1e-9), 1)) for a, b in itertools.pairwise(stops)
    )
    job = _Job(process, listed, runs, payoff, seed, bias, antithetic, controls)
    work = functools.partial(_summarise, job, _control_weights(job) if controls else None)

    count, mean, squares = 0, np.zeros(()), np.zeros(())
    blocks = enumerate(_block_sizes(process, int(paths)), start=1)
    while wave := list(itertools.islice(blocks, _WAVE)):
        for added, block_mean, block_squares in (executor.map if executor else map)(work, wave):
            gap, count = block_mean - mean, count + added
            mean = mean + gap * added / count
            squares = squares + block_squares + gap**2 * added * (count - added) / count
    errors = np.sqrt(squares / (count * (count - 1)))
    unknown = np.full(mean[0].shape, np.nan)
    step_bias, bias_error = (mean[1], errors[1]) if bias else (unknown, unknown)
    return Simulation(mean[0], errors[0], step_bias, bias_error, count * (1 + antithetic), sum(run[2] for run in runs))


def _block_sizes(process: Process, paths: int) -> Iterator[int]:
    entries = 1 if process.generators is None else process.generators[0].size
    size = max(_BLOCK // entries // 2 * 2, 64)
    for first in range(0, paths, size):
        yield min(size, paths - first + paths % 2)


def _samples(job: _Job, index: int, size: int) -> tuple[Array, Array]:
    """Independent samples (value and bias, time, ..., sample), and centred controls (control, sample)."""
    generator = np.random.Generator(np.random.SFC64([job.seed, index]))
    fine, *coarse = levels = [Paths(job.process, size) for _ in range(1 + job.bias)]
    normals, drawn = np.empty((2, len(job.process.start), size)), size // (1 + job.antithetic)
    found = {0.0: [level.sample(job.payoff) for level in levels]} if 0.0 in job.times else {}
    for start, end, steps in job.runs:
        for stride, level in enumerate(levels, start=1):
            level.begin(start, stride * (end - start) / steps)
        for _ in range(steps // 2):
            for row in normals.reshape(-1, size):
                generator.standard_normal(out=row[:drawn])
                np.negative(row[: size - drawn], out=row[drawn:])
            fine.advance(normals[0])
            fine.advance(normals[1])
            for level in coarse:
                level.advance((normals[0] + normals[1]) * math.sqrt(0.5))
        for level in levels:
            level.end()
        found[end] = [level.sample(job.payoff) for level in levels]
    samples = np.array([found[time] for time in job.times]).swapaxes(0, 1)
    samples[1:] -= samples[0]
    controls = np.array(
        [control.function(fine.state, np.exp(-fine.integral)) - control.mean for control in job.controls]
    )

    def paired(values: Array) -> Array:
        return (values[..., :drawn] + values[..., -drawn:]) / 2

    return paired(samples), paired(controls)


def _control_weights(job: _Job) -> Array:
    samples, controls = _samples(job, 0, _BLOCK)
    controls = controls - controls.mean(axis=1, keepdims=True)
    sizes = controls.std(axis=1) + 1e-300
    return np.linalg.lstsq(controls.T / sizes, samples[0, 0] - samples[0, 0].mean(), rcond=1e-9)[0] / sizes


def _summarise(job: _Job, weights: Array | None, block: tuple[int, int]) -> tuple[int, Array, Array]:
    samples, controls = _samples(job, *block)
    if weights is not None:
        samples[0, 0] -= weights @ controls
    mean = samples.mean(axis=-1)
    return samples.shape[-1], mean, ((samples - mean[..., None]) ** 2).sum(axis=-1)
