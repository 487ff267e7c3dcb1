"""Which basis to use, and how far to trust its answer.

A `Analysis` finds where the process goes. `sequences` offers families of bases that suit it, and `refine` climbs
them until successive orders agree at the `Probes`. An `Estimate` then carries values and errors through arithmetic.
"""

from .convergence.assessment import Assessment, Goal
from .convergence.causes import likely_cause
from .convergence.estimate import Estimate
from .convergence.probes import Probes
from .convergence.refinement import ROUNDING_OBSTACLE, refine
from .convergence.warm_start import WarmStart
from .domain.analysis import FOUR_DEVIATIONS, FULL_PRECISION, ONE_DEVIATION
from .domain.coordinates import Log
from .domain.equilibrium import equilibrium
from .domain.gaussian import bond_slopes
from .domain.region import Box, Region
from .domain.rotation import Rotation, rotation_for
from .mesh.analysis import Analysis
from .mesh.placement import deviation
from .selection.candidates import sequences, trusts
from .selection.dated import InductionProblem, InductionSolver
from .selection.families import BASES, MAX_ORDER, chebyshev_grid, family, quick_hermite_family

__all__ = [
    "BASES", "FOUR_DEVIATIONS", "FULL_PRECISION", "MAX_ORDER", "ONE_DEVIATION", "ROUNDING_OBSTACLE", "Analysis",
    "Assessment", "Box", "Estimate", "Goal", "InductionProblem", "InductionSolver", "Log", "Probes", "Region",
    "Rotation", "WarmStart", "bond_slopes", "chebyshev_grid", "deviation", "equilibrium", "family", "likely_cause",
    "quick_hermite_family", "refine", "rotation_for", "sequences", "trusts",
]  # fmt: skip
