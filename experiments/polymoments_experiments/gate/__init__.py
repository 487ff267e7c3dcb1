"""The accuracy gate: fixed cases, independent truths, and a limit for each group."""

from .baseline import Baseline, load_baseline, save_baseline
from .findings import Finding, check
from .suite import groups

__all__ = ["Baseline", "Finding", "check", "groups", "load_baseline", "save_baseline"]
