"""Which basis to use, and how far to trust its answer.

A `Survey` finds where the process goes. `ladders` offers families of bases that suit it, and `refine` climbs
them until successive orders agree at the `Probes`. An `Estimate` then carries values and errors through arithmetic.
"""

from .assessment import Assessment, Goal
from .coordinates import Log
from .estimate import Estimate
from .families import BASES, MAX_ORDER, chebyshev_line, chebyshev_span, family
from .kinks import sign_changes
from .ladders import Ladder, chebyshev_ladders, ladders, trusts
from .probes import Probes
from .refinement import refine
from .region import Box, Region
from .resting import resting_point
from .survey import FOUR_DEVIATIONS, FULL_PRECISION, ONE_DEVIATION, Survey

__all__ = [
    "BASES", "FOUR_DEVIATIONS", "FULL_PRECISION", "MAX_ORDER", "ONE_DEVIATION", "Assessment", "Box", "Estimate", "Goal",
    "Ladder", "Log", "Probes", "Region", "Survey", "chebyshev_ladders", "chebyshev_line", "chebyshev_span", "family",
    "ladders", "refine", "resting_point", "sign_changes", "trusts",
]  # fmt: skip
