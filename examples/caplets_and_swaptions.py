"""Caplets and swaptions are options on bonds. Here they are priced in models fitted to a curve."""

import math
from pathlib import Path

import polymoments as pm

curve = pm.read_curve(Path(__file__).parent / "data/par_yields.csv", quote="par")
r, strike = 0.03, 0.04
models = {
    "Hull-White": pm.fit_curve(pm.Vasicek(speed=0.1, mean=r, vol=0.01), r, curve),
    "Black-Karasinski": pm.fit_curve(pm.BlackKarasinski(speed=0.1, log_mean=math.log(r), vol=0.25), r, curve),
}
for name, model in models.items():
    # A caplet on the rate from 2 to 2.5 years is a put, struck at 1, on that one period's face and interest.
    caplet = pm.bond_option(model, r, expiry=2, maturity=2.5, strike=1, kind="put", coupons={2.5: strike / 2})
    # A payer swaption is a put, struck at 1, on the swap's fixed leg with its face.
    fixed_leg = dict.fromkeys(range(6, 11), strike)
    payer = pm.bond_option(model, r, expiry=5, maturity=10, strike=1, kind="put", coupons=fixed_leg)
    print(f"{name}: caplet {caplet.value:.9f} ± {caplet.error:.0e}, payer {payer.value:.9f} ± {payer.error:.0e}")
