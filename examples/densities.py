"""Cumulants at a daily step, a Gram-Charlier density, and an option priced from it."""

import polymoments as pm

model, r = pm.CIR(speed=0.5, mean=0.04, vol=0.05), 0.03
print(pm.cumulants(model, r, 1 / 252, count=4).to_frame())

density = pm.gram_charlier(model, r, 0.25, terms=8)
print("density:", density([0.025, 0.03, 0.035]), "converging:", density.converging)

contract = {"expiry": 0.25, "maturity": 5, "strike": 0.84}
from_series = pm.gram_charlier_option(model, r, **contract, terms=8)
to_tolerance = pm.bond_option(model, r, **contract).value
print(f"call: {from_series:.9f} from the series, {to_tolerance:.9f} to a tolerance")
