"""Judge a user's model, prices or pricer against references that share no code with the engine."""

from .judge import revalidate, validate
from .result import Validation

__all__ = ["Validation", "revalidate", "validate"]
