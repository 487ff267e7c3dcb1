"""The harness that compares the library with independent references, and the command line."""

from typing import TYPE_CHECKING

from polymoments.support import on_demand

if TYPE_CHECKING:
    from .validation import Validation, revalidate, validate
else:
    __getattr__ = on_demand(__name__, {".validation": "Validation revalidate validate"})

__all__ = ["Validation", "revalidate", "validate"]
