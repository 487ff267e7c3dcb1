"""Seeded blocks of paths, combined in a fixed order, so that any executor gives the same numbers."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .paths import Paths, Payoff
from .processes import Array, Process

MAX_PATHS = 10**10
MAX_STEPS = 10**7
_MIN_PATHS = 4  # two antithetic pairs, the fewest that give a standard error
_BLOCK = 8192  # paths at a time, which keeps their arrays in the processor's cache
_SMALLEST_BLOCK = 64  # below this, the calls cost more than the cache saves
_WAVE = 256  # blocks in flight
_STEP_SLACK = 1e-9  # keeps a whole number of steps from being rounded up
_DEPENDENT_CONTROLS = 1e-9  # the relative singular value below which a control adds nothing to the others
_TINY = 1e-300  # stands in for the deviation of a constant control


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


class _Run(NamedTuple):
    """Equal steps between two stops. Their number is even, so that they can be taken two at a time."""

    start: float
    end: float
    steps: int


class _Summary(NamedTuple):
    """Of independent samples: how many, their mean, and their summed squared distance from it."""

    samples: int
    mean: Array
    squares: Array


@dataclass(frozen=True)
class _Job:
    process: Process
    times: tuple[float, ...]
    runs: tuple[_Run, ...]
    payoff: Payoff | None
    seed: int
    bias: bool
    antithetic: bool
    controls: Sequence[Control] = ()


def simulate(
    process: Process,
    times: ArrayLike,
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
    if not isinstance(process, Process):
        raise ValueError(
            f"process must be a Process, such as cir() or black_karasinski() of this package gives, and not a "
            f"{type(process).__name__}. To simulate a model of polymoments, use polymoments_experiments.validate"
        )
    listed = tuple(np.ravel(times).astype(float).tolist())
    if not listed or not all(0 <= time < math.inf for time in listed):
        raise ValueError(f"times must be one or more finite numbers of at least 0, got {times!r}")
    if not _MIN_PATHS <= paths <= MAX_PATHS or not 0 < steps_per_year * (max(listed) or 1) <= MAX_STEPS:
        raise ValueError(
            f"paths must be from {_MIN_PATHS} to {MAX_PATHS:,} and steps_per_year above 0, "
            f"for at most {MAX_STEPS:,} steps; got {paths} and {steps_per_year}"
        )
    if controls and (len(listed) > 1 or process.generators is not None):
        raise ValueError("controls need a single time and no rating chain")
    stops = sorted({0.0, *listed, *(time for time in process.breaks if time < max(listed))})
    runs = tuple(_run(start, end, steps_per_year) for start, end in itertools.pairwise(stops))
    job = _Job(process, listed, runs, payoff, seed, bias, antithetic, controls)
    work = functools.partial(_summarise, job, _control_weights(job) if controls else None)

    total = _Summary(0, np.zeros(()), np.zeros(()))
    blocks = enumerate(_block_sizes(process, int(paths)), start=1)  # block 0 is the pilot
    while wave := list(itertools.islice(blocks, _WAVE)):
        for summary in executor.map(work, wave) if executor else map(work, wave):
            total = _merged(total, summary)

    count, mean, squares = total
    errors = np.sqrt(squares / (count * (count - 1)))
    step_bias = bias_error = np.full(mean[0].shape, np.nan)
    if bias:
        step_bias, bias_error = mean[1], errors[1]
    simulated = 2 * count if antithetic else count
    return Simulation(mean[0], errors[0], step_bias, bias_error, simulated, sum(run.steps for run in runs))


def _run(start: float, end: float, steps_per_year: float) -> _Run:
    pairs = math.ceil((end - start) * steps_per_year / 2 - _STEP_SLACK)
    return _Run(start, end, 2 * max(pairs, 1))


def _merged(total: _Summary, block: _Summary) -> _Summary:
    count = total.samples + block.samples
    gap = block.mean - total.mean
    mean = total.mean + gap * block.samples / count
    squares = total.squares + block.squares + gap**2 * block.samples * total.samples / count
    return _Summary(count, mean, squares)


def _block_sizes(process: Process, paths: int) -> Iterator[int]:
    """Even numbers, so that paths can be paired."""
    entries = 1 if process.generators is None else process.generators[0].size
    size = max(_BLOCK // entries // 2 * 2, _SMALLEST_BLOCK)
    for first in range(0, paths, size):
        yield min(size, paths - first + paths % 2)


def _samples(job: _Job, index: int, size: int) -> tuple[Array, Array]:
    """Independent samples (value and bias, time, ..., sample), and centred controls (control, sample)."""
    generator = np.random.Generator(np.random.SFC64([job.seed, index]))
    fine = Paths(job.process, size)
    coarse = Paths(job.process, size) if job.bias else None
    levels = [fine] if coarse is None else [fine, coarse]
    normals = np.empty((2, len(job.process.start), size))
    drawn = size // 2 if job.antithetic else size

    found = {}
    if 0.0 in job.times:
        found[0.0] = [level.sample(job.payoff) for level in levels]
    for start, end, steps in job.runs:
        for stride, level in enumerate(levels, start=1):
            level.begin(start, stride * (end - start) / steps)
        for _ in range(steps // 2):
            for row in normals.reshape(-1, size):
                generator.standard_normal(out=row[:drawn])
                np.negative(row[: size - drawn], out=row[drawn:])
            fine.advance(normals[0])
            fine.advance(normals[1])
            if coarse is not None:
                coarse.advance((normals[0] + normals[1]) * math.sqrt(0.5))
        for level in levels:
            level.end()
        found[end] = [level.sample(job.payoff) for level in levels]

    samples = np.array([found[time] for time in job.times]).swapaxes(0, 1)
    samples[1:] -= samples[0]
    controls = [control.function(fine.state, np.exp(-fine.integral)) - control.mean for control in job.controls]

    def paired(values: Array) -> Array:
        return (values[..., :drawn] + values[..., -drawn:]) / 2

    return paired(samples), paired(np.array(controls))


def _control_weights(job: _Job) -> Array:
    """The regression of the value on the controls, in the pilot block."""
    samples, controls = _samples(job, 0, _BLOCK)
    values = samples[0, 0] - samples[0, 0].mean()
    controls = controls - controls.mean(axis=1, keepdims=True)
    sizes = controls.std(axis=1) + _TINY
    weights, *_ = np.linalg.lstsq(controls.T / sizes, values, rcond=_DEPENDENT_CONTROLS)
    return weights / sizes


def _summarise(job: _Job, weights: Array | None, block: tuple[int, int]) -> _Summary:
    samples, controls = _samples(job, *block)
    if weights is not None:
        samples[0, 0] -= weights @ controls
    mean = samples.mean(axis=-1)
    return _Summary(samples.shape[-1], mean, ((samples - mean[..., None]) ** 2).sum(axis=-1))
