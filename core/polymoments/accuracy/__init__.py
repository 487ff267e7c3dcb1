"""Which basis to use, and how far to trust its answer.

A `Survey` finds where the process goes. `ladders` offers families of bases that suit it, and `refine` climbs
them until successive orders agree at the `Probes`. An `Estimate` then carries values and errors through arithmetic.
"""

from .assessment import Assessment, Goal
from .causes import likely_cause
from .coordinates import Log
from .dated_ladders import Induction, Inductions
from .estimate import Estimate
from .families import BASES, MAX_ORDER, chebyshev_grid, family, quick_hermite_family
from .gaussian import bond_slopes
from .ladders import ladders, trusts
from .pieces import deviation
from .probes import Probes
from .refinement import ROUNDING_OBSTACLE, refine
from .region import Box, Region
from .resting import resting_point
from .rotation import Rotation, rotation_for
from .survey import FOUR_DEVIATIONS, FULL_PRECISION, ONE_DEVIATION, Survey
from .trails import Trail

__all__ = [
    "BASES", "FOUR_DEVIATIONS", "FULL_PRECISION", "MAX_ORDER", "ONE_DEVIATION", "ROUNDING_OBSTACLE", "Assessment",
    "Box", "Estimate", "Goal", "Induction", "Inductions", "Log", "Probes", "Region", "Rotation", "Survey", "Trail",
    "bond_slopes", "chebyshev_grid", "deviation", "family", "ladders", "likely_cause", "quick_hermite_family", "refine",
    "resting_point", "rotation_for", "trusts",
]  # fmt: skip
