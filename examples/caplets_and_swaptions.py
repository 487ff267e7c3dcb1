"""A caplet, a European swaption and a Bermudan one, in models fitted to a curve."""

import math
from pathlib import Path

import polymoments as pm

curve = pm.read_curve(Path(__file__).parent / "data/par_yields.csv", quote="par")
r, strike = 0.03, 0.04
models = {
    "Hull-White": pm.fit_curve(pm.Vasicek(speed=0.1, mean=r, vol=0.01), r, curve),
    "Black-Karasinski": pm.fit_curve(pm.BlackKarasinski(speed=0.1, log_mean=math.log(r), vol=0.25), r, curve),
}
terms = [
    pm.Cap([2, 2.5], strike),
    pm.Swaption(range(5, 11), strike),
    pm.Swaption(range(5, 11), strike, exercise=range(5, 10)),
]
for name, model in models.items():
    prices = pm.price(model, r, terms)
    caplet, european, bermudan = prices.value
    print(f"{name}: caplet {caplet:.9f}, European {european:.9f}, Bermudan {bermudan:.9f} ± {prices.error.max():.0e}")
