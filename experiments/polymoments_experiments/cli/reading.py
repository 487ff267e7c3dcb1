"""Commands that read a market file and show what was found in it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Option

import polymoments as pm

from . import options as o
from .file_options import Reader, reads
from .output import require_outputs, say, say_notes, show


def ratings(
    file: o.DataFile,
    method: Annotated[str, Option(help="diagonal, weighted or jlt.")] = "diagonal",
    years: Annotated[float | None, Option(help="The period that the table covers. Default: its title's, or 1.")] = None,
    out: Annotated[Path | None, Option(help="Write a business-cycle model on this table, to calibrate.")] = None,
    table: Annotated[int, Option(help="Which table, counting from 1.")] = 1,
    withdrawn: Annotated[str | None, Option(help="The withdrawn column's heading or number.")] = None,
    shortfall: Annotated[str | None, Option(help="default or withdrawn, for rows that fall short.")] = None,
    transpose: Annotated[bool, Option(help="Starting ratings run across.")] = False,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
    cells: o.Cells = None,
) -> None:
    """Read a rating table, and show its probabilities and its generator."""
    require_outputs([out], [file])
    column = int(withdrawn) if withdrawn and withdrawn.isdigit() else withdrawn
    found = pm.read_ratings(
        file,
        table=table,
        withdrawn=column,
        shortfall=shortfall,
        transpose=transpose,
        sheet=sheet,
        decimal=decimal,
        cells=cells,
    )
    say_notes(found.notes)
    generator = found.generator(method, years=years)
    for title, matrix in (("Probabilities", found.matrix), (f"Generator (repair {generator.repair:.4g})", generator)):
        say(title)
        frame = pd.DataFrame(np.asarray(matrix), found.ratings, found.ratings)
        show(frame.reset_index(names="", allow_duplicates=True), **dict.fromkeys(found.ratings, ".6f"))
    if out:
        economy = pm.Diffusion({"y": "speed*(mean - y)"}, {"y": "vol"}, params={"speed": 0.5, "mean": 0.0, "vol": 0.3})
        generators = dict(zip(("exp(y)", "exp(-y)"), pm.split_generator(generator), strict=True))
        pm.save_model(pm.RatingModel(economy, generators, found.ratings), out, state=0.0)


@reads("read_curve", pm.read_curve)
def curve(file: o.DataFile, *, read_curve: Reader[pm.Curve]) -> None:
    """Read a yield curve, and show its quotes and discount factors."""
    found = read_curve(file)
    show(pd.DataFrame({"time": found.times, "quote": found.rates, "discount": found.discounts}), discount=".12f")
