"""Default counts that the references simulate from a made-up table on a business cycle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

import polymoments as pm
from polymoments.support import DefaultCounts
from polymoments_references import cycles
from polymoments_references.closed_forms import Array

from .shared import rating_table

# Rates a year among three ratings and default, like those of BBB, BB and B.
_RATES = np.array([[-0.057, 0.045, 0.01, 0.002], [0.06, -0.15, 0.08, 0.01], [0.01, 0.06, -0.13, 0.06], [0, 0, 0, 0]])
CYCLE_TABLE = rating_table(expm(_RATES))
# About 40 of these default in a year, as among an agency's ratings.
_OBLIGORS = (800, 500, 500)


class Simulated(NamedTuple):
    """A cycle, its `obligors` (year, rating), and one `history` of their defaults."""

    cycle: cycles.Cycle
    obligors: Array
    history: cycles.History

    @classmethod
    def of(cls, model: pm.Model, years: int, seed: int, size: int = 1) -> Simulated:
        """Draw from a `cycle_model` of the table above, for `size` times the usual obligors."""
        assert isinstance(model, pm.RatingModel)
        down, up = model.generators.values()
        cycle = cycles.Cycle(down, up, *np.array(list(model.params.values()), float).tolist())
        obligors = size * np.tile(_OBLIGORS, (years, 1))
        return cls(cycle, obligors, cycles.history(cycle, obligors, seed))

    @property
    def counts(self) -> DefaultCounts:
        lines = [
            f"{year + 1},{CYCLE_TABLE.ratings[rating]},{count},{self.history.defaults[year, rating]}\n"
            for (year, rating), count in np.ndenumerate(self.obligors)
        ]
        return pm.read_default_counts("year,rating,obligors,defaults\n" + "".join(lines))

    def filtered(self, particles: int, runs: int) -> cycles.Filtered:
        return cycles.particle_filter(self.cycle, self.obligors, self.history.defaults, particles, runs, seed=0)
