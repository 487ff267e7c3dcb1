"""A case knows its truth, a method turns effort into values, and the runner scores one by the other."""

from .executors import workers
from .runner import run
from .trial import Case, Method, Outcome, Skipped, Trial

__all__ = ["Case", "Method", "Outcome", "Skipped", "Trial", "run", "workers"]
