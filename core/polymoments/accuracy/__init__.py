"""Which basis to use, and how far to trust its answer.

domain/        where the process goes, and so where to cut the state space
mesh/          where the kinks are, and the spectral elements that resolve them
selection/     the `Plan`s that suit a problem, in the order to try them
convergence/   the loop that runs a plan until successive orders agree, and the `Estimate` that results
"""

from .convergence.assessment import Assessment, Goal, Job, Run
from .convergence.causes import with_likely_cause
from .convergence.controller import Controller, SingleLevel
from .convergence.estimate import Estimate
from .convergence.history import History
from .convergence.probes import Probes
from .convergence.refinement import ROUNDING_OBSTACLE
from .domain.analysis import FOUR_DEVIATIONS, FULL_PRECISION, ONE_DEVIATION
from .domain.coordinates import Log
from .domain.equilibrium import equilibrium
from .domain.frames import suits_frames
from .domain.gaussian import bond_slopes
from .domain.local_coefficients import LocalCoefficients
from .domain.region import Box, Region
from .domain.rotation import rotated
from .mesh.analysis import Analysis
from .mesh.plan import MeshPlan
from .mesh.remeshing import InductionMeshes
from .selection.candidates import expectation_plans, trusts
from .selection.elements import induction_plans, orders_down_from
from .selection.families import BASES, MAX_ORDER, MeshFamily, chebyshev_family, family, quick_hermite_family
from .selection.forward import ForwardFamily, forward_plans
from .selection.panels import at_level_of, with_panels
from .selection.plan import Plan
from .selection.whitened import WhitenedFamily, WhitenedStages, whitened_plan

__all__ = [
    "BASES", "FOUR_DEVIATIONS", "FULL_PRECISION", "MAX_ORDER", "ONE_DEVIATION", "ROUNDING_OBSTACLE", "Analysis",
    "Assessment", "Box", "Controller", "Estimate", "ForwardFamily", "Goal", "History", "InductionMeshes", "Job",
    "LocalCoefficients", "Log", "MeshFamily", "MeshPlan", "Plan", "Probes", "Region", "Run", "SingleLevel",
    "WhitenedFamily", "WhitenedStages", "at_level_of", "bond_slopes", "chebyshev_family", "equilibrium",
    "expectation_plans", "family", "forward_plans", "induction_plans", "orders_down_from", "quick_hermite_family",
    "rotated", "suits_frames", "trusts", "whitened_plan", "with_likely_cause", "with_panels",
]  # fmt: skip
