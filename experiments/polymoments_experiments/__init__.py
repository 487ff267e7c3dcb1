"""The harness that compares the library with independent references, and the command line."""

from .validation import Validation, validate

__all__ = ["Validation", "validate"]
