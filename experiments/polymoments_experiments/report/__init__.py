"""Reports: what they hold, how they look, and how they reach the disk."""

from .document import Block, Claim, Figure, Report, Section, Table, provenance, skipped
from .figures import panels
from .publish import publish, require_writable

__all__ = [
    "Block",
    "Claim",
    "Figure",
    "Report",
    "Section",
    "Table",
    "panels",
    "provenance",
    "publish",
    "require_writable",
    "skipped",
]
