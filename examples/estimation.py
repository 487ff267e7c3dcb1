"""Estimate CIR from a monthly series with gaps, by likelihood and by moments."""

from pathlib import Path

import polymoments as pm

series = pm.read_series(Path(__file__).parent / "data/short_rate.csv")
start = pm.CIR(speed=1.0, mean=0.05, vol=0.1)
for method in ("mle", "gmm"):
    fit = pm.estimate(start, series, dt=series.attrs["dt"], method=method)
    print(method, *(f"{name} {value:.4f} ± {fit.std_errors[name]:.4f}" for name, value in fit.params.items()), sep="  ")
