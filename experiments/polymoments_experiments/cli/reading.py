"""Commands that read a market file and show what was found in it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Option

import polymoments as pm
from polymoments.support import RatingTable

from . import options as o
from .file_options import Reader, reads
from .output import require_outputs, say, say_notes, show, show_matrix


@reads("read_ratings", pm.read_ratings)
def ratings(
    file: o.DataFile,
    method: o.Repair = "diagonal",
    years: o.TableYears = None,
    out: Annotated[Path | None, Option(help="Write a business-cycle model that keeps this table on average.")] = None,
    speed: Annotated[float, Option(help="That cycle's speed of mean reversion.")] = 0.5,
    vol: Annotated[float, Option(help="That cycle's vol.")] = 0.3,
    *,
    read_ratings: Reader[RatingTable],
) -> None:
    """Read a rating table, and show its probabilities and its generator."""
    require_outputs([out], [file])
    table = read_ratings(file)
    generator = table.generator(method, years=years)
    show_matrix("Probabilities", table.matrix, table.ratings)
    show_matrix(f"Generator (repair {generator.repair:.4g})", np.asarray(generator), table.ratings)
    if out is None:
        say_notes(["--out writes a cycle that keeps this table, and `polymoments cycle` estimates one from defaults"])
        return
    model = pm.cycle_model(table, speed, vol, method=method, years=years)
    assert model.table_gaps is not None
    # The file has a mean as well, which a calibration to spreads can move.
    economy = pm.Diffusion({"y": "speed*(mean - y)"}, {"y": "vol"}, params={"speed": speed, "mean": 0.0, "vol": vol})
    pm.save_model(pm.RatingModel(economy, model.generators, model.ratings), out, state=0.0)
    say(f"wrote {out}, whose mean over the cycle is within {np.abs(model.table_gaps).max():.1e} of the repaired table")


@reads("read_curve", pm.read_curve)
def curve(file: o.DataFile, *, read_curve: Reader[pm.Curve]) -> None:
    """Read a yield curve, and show its quotes and discount factors."""
    found = read_curve(file)
    show(pd.DataFrame({"time": found.times, "quote": found.rates, "discount": found.discounts}), discount=".12f")
