"""Judge a user's model, prices or pricer against references that share no code with the engine."""

from .judge import Validation, validate

__all__ = ["Validation", "validate"]
