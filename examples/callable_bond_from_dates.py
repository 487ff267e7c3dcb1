"""The callable bond of QuantLib's example CallableBonds: Bank of America's 4.65% of 2012, on 16 October 2007."""

import polymoments as pm

calls = {"2006-09-15": 1.0}  # at par, on each coupon date from then on
bond = pm.dated_bond(
    "2004-09-16", "2012-09-15", 0.0465, 4, "Act/Act", date="2007-10-16", calendar="US", convention="unadjusted",
    settlement=3, calls=calls, call_type="bermudan",
)  # fmt: skip
curve = pm.Curve([1], [(1 + 0.055 / 2) ** -2])  # flat at 5.5%, compounded twice a year

rows = []
for vol in (0, 0.01, 0.03, 0.06, 0.12):
    hull_white = pm.fit_curve(pm.Vasicek(speed=0.03, mean=0.05, vol=vol), 0.05, curve)
    clean = bond.clean_price(pm.price(hull_white, 0.05, bond).value)
    rows.append((100 * clean, 100 * bond.yield_to_maturity(clean)))
    print(f"vol {vol:4.0%}: clean price {rows[-1][0]:.4f}, yield {rows[-1][1]:.4f}%")
