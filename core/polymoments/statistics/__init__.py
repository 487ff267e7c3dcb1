"""Other uses of moments: cumulants, densities and estimation."""
