"""Models made to fit the market: a curve exactly, or quotes by least squares. And risk, which fits them again."""

from .books import value_book
from .calibration import calibrate, calibrate_spreads
from .curves import fit_curve
from .cycles import MAX_DEVIATION, Correction, cycle_model, deviation_of
from .option_results import OptionCalibration
from .options import calibrate_options
from .risk import sensitivities
from .verdicts import Calibration

__all__ = [
    "MAX_DEVIATION", "Calibration", "Correction", "OptionCalibration", "calibrate", "calibrate_options",
    "calibrate_spreads", "cycle_model", "deviation_of", "fit_curve", "sensitivities", "value_book",
]  # fmt: skip
