"""A business cycle from yearly default counts. Start reading in `fits.py`."""

from .fits import fit_cycle
from .results import CycleFit

__all__ = ["CycleFit", "fit_cycle"]
