"""The effort of the LP and conic solvers."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class BackendSettings:
    # The bits in all the fractions of one search for exact duals: about a twentieth of a second.
    exact_dual_bits: float = 4e6
    # An LP stops looking for exact duals after so many failures in a row.
    exact_dual_failures: int = 5
    # The search for a ray of a convex model whose bound is not safe. Most such models have none.
    convex_ray_work: float = 0.1 * SECOND
    # Steps of LSMR that project a solver's direction onto a ray. It has to gain only a few digits.
    ray_projection_steps: int = 300
    # Bounds for factors that the model leaves unbounded, unless the caller gives a budget.
    missing_bound_work: float = 0.5 * SECOND
    # Each pass of LPs gives McCormick planes, with which the next may bound more factors.
    missing_bound_passes: int = 5
    # Bound tightening gives up after this much work on unbounded programs in a row.
    unbounded_lp_work: float = 0.05 * SECOND
    # Rounds of tangents that make an LP around cones bounded. Each cuts every cone at once.
    bounding_rounds: int = 20
