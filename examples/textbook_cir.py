"""Validation finds where the textbook CIR formula fails: at a tiny vol it cancels away every digit.

From the command line: polymoments validate cir.toml --times 1,10 --pricer textbook_cir:price
"""

from functools import partial

import numpy as np

import polymoments as pm
from polymoments_experiments import validate


def price(r, time, speed=0.2, mean=0.04, vol=0.08):
    root = np.sqrt(speed**2 + 2 * vol**2)
    below = (root + speed) * (np.exp(root * time) - 1) + 2 * root
    level = (2 * root * np.exp((speed + root) * time / 2) / below) ** (2 * speed * mean / vol**2)
    return level * np.exp(-2 * (np.exp(root * time) - 1) / below * r)


if __name__ == "__main__":
    verdicts = {}
    for vol in (0.08, 1e-9):
        found = validate(pm.CIR(0.2, 0.04, vol), 0.03, [1, 10], pricer=partial(price, vol=vol), tol_bp=0.01)
        verdicts[vol] = found.verdict
        print(f"vol {vol:g}: {found}", found.points[["time", "value", "reference", "verdict"]], sep="\n")
