"""A simulated caplet payoff, steadied by discounted moments whose means the engine knows."""

import numpy as np

import polymoments as pm
import polymoments_montecarlo as mc

speed, mean, vol, r, expiry = 0.3, 0.04, 0.08, 0.03, 2.0
means = pm.expectation(pm.CIR(speed, mean, vol), ["1", "r", "r^2", "r^3"], r, expiry).value
controls = [mc.Control(lambda x, discount, n=n: discount * x[0] ** n, known) for n, known in enumerate(means)]

process, job = mc.cir(speed, mean, vol, r), {"paths": 20_000, "payoff": lambda x: np.maximum(x[0] - 0.035, 0)}
plain, steadied = mc.simulate(process, expiry, **job), mc.simulate(process, expiry, **job, controls=controls)
for name, found in (("plain", plain), ("with controls", steadied)):
    print(f"{name}: {found.value[0]:.6f} ± {found.std_error[0]:.6f}")
