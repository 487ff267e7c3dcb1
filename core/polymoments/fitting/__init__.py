"""Models made to fit the market: a curve exactly, or quotes by least squares. And risk, which fits them again."""

from .books import value_book
from .calibration import calibrate
from .curves import fit_curve
from .cycles import MAX_DEVIATION, Correction, cycle_model, deviation_of
from .hazards import bootstrap_hazard
from .option_results import OptionCalibration
from .options import calibrate_options
from .quote_risk import quote_sensitivities
from .risk import sensitivities
from .spreads import SpreadCalibration, calibrate_spreads
from .verdicts import Calibration

__all__ = [
    "MAX_DEVIATION", "Calibration", "Correction", "OptionCalibration", "SpreadCalibration", "bootstrap_hazard",
    "calibrate", "calibrate_options", "calibrate_spreads", "cycle_model", "deviation_of", "fit_curve",
    "quote_sensitivities", "sensitivities", "value_book",
]  # fmt: skip
