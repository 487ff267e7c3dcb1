"""A case knows its truth, a method turns effort into values, and the runner scores one by the other."""

from .executors import blas, copying_context, cores, workers
from .runner import Progress, run
from .trial import Case, Method, Origin, Outcome, Skipped, Trial

__all__ = [
    "Case", "Method", "Origin", "Outcome", "Progress", "Skipped", "Trial", "blas", "copying_context", "cores", "run",
    "workers",
]  # fmt: skip
