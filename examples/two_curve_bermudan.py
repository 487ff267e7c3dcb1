"""The Bermudan of QuantLib's example Gaussian1dModels: a ten-year payer at 4%, on Euribor, discounted on Eonia."""

import math

import polymoments as pm

eonia, euribor = pm.Curve([1], [math.exp(-0.02)]), pm.Curve([1], [math.exp(-0.025)])
bermudan = pm.dated_swaption(
    None, "10Y", 0.04, "payer", "bermudan", date="2014-04-30", calendar="TARGET", settlement=2, notice_days=2,
    floating_frequency=2,
)  # fmt: skip

vols = pm.read_vols("expiry,1Y,10Y\n1Y,20%,20%\n10Y,20%,20%\n", kind="lognormal")
europeans, prices = vols.co_terminals(eonia, bermudan, forecast=euribor)
start = pm.Vasicek(speed=0.01, mean=0.02, vol=pm.Piecewise(bermudan.exercise[1:-1], [0.01] * 9))
fit = pm.calibrate_options(start, 0.02, eonia, europeans, prices, fixed=["speed"], forecast=euribor)
value = pm.price(fit.model, 0.02, bermudan, forecast=euribor).value
print(f"{value:.6f}, at the vols", ", ".join(f"{vol:.6f}" for vol in fit.params["vol"].values))
