"""Finance built on discounted moments: options, credit, curve fitting and calibration."""
