"""The effort of the LP and conic solvers, of the proofs around them, and of deriving bounds."""

from dataclasses import dataclass

from bilinsoc.settings.work import SECOND


@dataclass(frozen=True)
class BackendSettings:
    # --- The simplex method ---
    # Iterations for each row and column. A solve that takes more is cycling.
    simplex_iterations_per_line: int = 100

    # --- The first-order LP solver ---
    # Iterations from a cold start, when its bound is the result.
    first_order_cold: int = 10_000
    # Iterations from a cold start that only prepares later solves.
    first_order_rough: int = 1_500
    # Iterations from the last answer, after a round of cuts or a branching.
    first_order_warm: int = 300
    # Iterations between two looks at the gap and the clock. A look costs a few of them.
    first_order_block: int = 50

    # --- Conic solvers ---
    # Clarabel factors a dense matrix with a row for each entry of a semidefinite cone. Above this
    # order, one of its steps takes as long as a hundred of SCS's.
    clarabel_largest_order: int = 50
    # SCS's own default.
    scs_iterations: int = 100_000
    # SCS cannot be asked to stop, so it is run in slices of this much work.
    scs_slice_work: float = 0.4 * SECOND
    # A slice has at least so many iterations: each restart costs SCS its acceleration, and it
    # adapts its scale only after 100.
    scs_slice_iterations: int = 250

    # --- Outer approximation of cones ---
    # The most negative eigenvalues of a matrix that give cuts in one round. The rows are dense.
    eigenvector_cuts: int = 6
    # A cone with more entries gets first rows only for its diagonal, and not for each entry.
    first_rows_entries: int = 2_000
    # Rounds of tangents that make an LP around cones bounded. Each cuts every cone at once.
    bounding_rounds: int = 20

    # --- Proofs ---
    # Multiplications for a Gram matrix, whose least eigenvalue a proof needs: about a second.
    gram_products: float = 2e9
    # The bits in all the fractions of one exact test of convexity: about a fifth of a second.
    exact_convexity_bits: float = 2e7
    # The same for one search for exact duals, which may recur at every node.
    exact_dual_bits: float = 4e6
    # An LP stops looking for exact duals after so many failures in a row.
    exact_dual_failures: int = 5
    # The search for a ray of a convex model whose bound is not safe. Most such models have none.
    convex_ray_work: float = 0.1 * SECOND
    # Steps of LSMR that project a solver's direction onto a ray. It has to gain only a few digits.
    ray_projection_steps: int = 300

    # --- Bounds that the model does not state ---
    # For all the LPs and conic solves, unless the caller gives a budget.
    missing_bound_work: float = 0.5 * SECOND
    # Each pass of LPs gives McCormick planes, with which the next may bound more factors.
    missing_bound_passes: int = 5
    # Bound tightening gives up after this much work on unbounded programs in a row.
    unbounded_lp_work: float = 0.05 * SECOND
