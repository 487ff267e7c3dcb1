"""The parts of a validation's report that say what it was made from, and how to run it again."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments.support import contracts_text

from ..report import Block, Section, Table
from .contracts import Contracts
from .inputs import CONTRACTS, INDEX, MODEL, RATE, Inputs, digest

# A page shows this many contracts and pillars, and this many characters of one term. The files have everything.
_MOST_CONTRACTS, _MOST_PILLARS, _LONGEST_TERM = 120, 400, 400
_HOLDS = {
    MODEL: "the model, with any curve that it is fitted to",
    RATE: "the model of the short rate, with its curve",
    CONTRACTS: "every term of each contract",
    INDEX: "the points, any values that were judged, every option, and the other hashes",
}


def inputs_section(inputs: Inputs, files: Mapping[str, bytes], folder: str | os.PathLike[str]) -> Section:
    rows = [
        (name, _HOLDS.get(name, "a copy of a file that was read"), digest(content)) for name, content in files.items()
    ]
    blocks: list[Block] = [
        "That command checks the hashes, judges the same values again from the files beside this page, and writes a "
        "new report. If the folder has moved, give its new place. A pricer's values are saved, so it is not called.",
        Table(pd.DataFrame(rows, columns=["file", "what it holds", "SHA-256"])),
    ]
    quantity = inputs.tolerance.quantity
    if isinstance(quantity, Contracts):
        blocks.append(_terms_table(quantity))
    curves = {
        "The curve that the model is fitted to": inputs.model.dynamics.fitted_curve,
        "The forecast curve": getattr(quantity, "forecast", None),
        "The riskless curve": getattr(quantity, "rate", None),
    }
    blocks += [_curve_table(caption, curve) for caption, curve in curves.items() if isinstance(curve, pm.Curve)]
    return Section(
        "Inputs", f"To repeat this validation, run: polymoments revalidate {shlex.quote(str(folder))}", blocks
    )


def _terms_table(quantity: Contracts) -> Table:
    rows = []
    for (name, contract), spread in zip(
        list(quantity.named.items())[:_MOST_CONTRACTS], quantity.trades.spreads, strict=False
    ):
        _, terms = contracts_text({"": contract}).split('name = ""\n')
        cut = [term if len(term) <= _LONGEST_TERM else f"{term[:_LONGEST_TERM]} ..." for term in terms.splitlines()]
        rows.append((name, spread, "; ".join(cut)))
    kind = "clean" if quantity.trades.is_clean else "with any accrued interest"
    caption = (
        f"The contracts, whose prices are {kind}. {CONTRACTS} has all {len(quantity.named):,}, with every term in full."
    )
    return Table(pd.DataFrame(rows, columns=["contract", "spread", "terms"]), caption, {"spread": ".12g"})


def _curve_table(caption: str, curve: pm.Curve) -> Table:
    columns = {
        "years": curve.times,
        "discount factor": curve.discounts,
        "zero rate": -np.log(curve.discounts) / curve.times,
    }
    more = f" The first {_MOST_PILLARS} pillars are shown." if len(curve.times) > _MOST_PILLARS else ""
    return Table(pd.DataFrame(columns).head(_MOST_PILLARS), f"{caption}.{more}", dict.fromkeys(columns, ".12g"))
