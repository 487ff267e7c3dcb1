"""Models made to fit the market: a curve exactly, or quotes by least squares."""

from .calibration import calibrate, calibrate_spreads
from .curves import fit_curve
from .search import Calibration

__all__ = ["Calibration", "calibrate", "calibrate_spreads", "fit_curve"]
