"""The tolerances, each with its reason. Limits on effort are in `settings`."""

# A point is feasible if it misses no bound, row or integer by more than this.
FEASIBILITY = 1e-6

# A point that misses nothing by more than this is not worth projecting onto its rows.
EXACTLY_FEASIBLE = 1e-12

# --- What stands for infinity, in a presolved model ---

# A side beyond this usually means "none", and a solver's point beyond it may be diverging.
FAR_OUT = 1e7

# The same for one column: this many times as far out as its optimal value, or its other bound.
FAR_FACTOR = 1e3

# A solver has diverged if its duals are this many times the costs, or its point so far off its box.
DIVERGED = 1e12

# A bound from propagation beyond this is too loose to pay for the rounding of a convex quadratic.
MODERATE_BOUND = 1e4

# --- The accuracy that solvers are asked for: a safe bound pays for every dual residual ---

# HiGHS's primal and dual feasibility tolerance, a tenth of its default.
SIMPLEX_ACCURACY = 1e-8

# HiGHS drops a smaller coefficient. This is the least that it allows.
SIMPLEX_SMALLEST_ENTRY = 1e-12

# SCS's tolerance, a hundredth of its default.
SCS_ACCURACY = 1e-6

# The tolerance of Gurobi's barrier on cones, a thousandth of its default.
GUROBI_ACCURACY = 1e-9

# The first-order LP solver stops at this relative gap.
FIRST_ORDER_GAP = 1e-7

# In a cut loop it also stops once its gap is this share of what the cuts have gained.
FIRST_ORDER_GAIN_GAP = 1e-3

# Its cold start has failed if the iterations run out at a larger relative gap than this.
FIRST_ORDER_FAILURE_GAP = 1e-2

# --- Scaling ---

# An LP's column is scaled down no further than this. Smaller entries make a basis look singular.
SMALLEST_SCALE = 2.0**-26

# The scale of a column that is fixed at 0, and so has no size of its own.
ZERO_COLUMN_SCALE = 2.0**-4

# A solver's unit of cost is at least this share of the largest cost, so that none is huge in it.
SMALLEST_COST_UNIT = 1e-6

# --- Duals ---

# A residual on an unbounded column, as a share of the terms that cancel in it, that is put down to
# the solver's tolerance. A bound that ignores it is marked as not safe, and proves no verdict.
FORGIVEN_RESIDUAL = 1e-7

# A simplex dual, or a residual, below this share of the terms beside it is 0 on paper.
DUAL_NOISE = 1e-9

# The same for a conic solver's vectors, which may be no more accurate than SCS_ACCURACY.
INTERIOR_NOISE = 1e-5

# A cone whose duals are below this share of the largest adds nothing to a bound, and gets no cut.
IDLE_CONE = 1e-8

# An eigenvalue of a dual matrix below this share of the largest is noise, and gives no cut.
FAINT_EIGENVALUE = 1e-7

# A cone's duals may be corrected if they lie inside the dual cone by this share of their size.
CONE_DEPTH = 1e-4

# --- Bounds ---

# A safe bound this close to the solver's value, relatively, is not worth another solve.
CLOSE_BOUND = 1e-7

# A cutoff row for a conic solver is eased by this share, which leaves the solver an interior.
CUTOFF_MARGIN = 1e-2

# OBBT skips a bound if some LP's solution has come within this share of the column's range of it.
OBBT_REACHED = 1e-3

# --- Rays ---

# A ray may leave a row or a cone by this share of its terms there, which is their rounding error.
RAY_MISS = 1e-13

# A ray that is not exact must gain this share of its cost's terms: about the root of RAY_MISS,
# which is what such a miss of a square can gain.
RAY_GAIN = 3e-7

# A cone's entry below this share of its largest may owe its place in the cone to RAY_MISS.
RAY_ENTRY = 1e-5

# A direction's entries below these shares of the largest are taken for noise, in turn.
RAY_NOISE = (0.0, 1e-9, 1e-7, 1e-5, 1e-3)

# --- Cones and convex quadratics ---

# A term below this share of its row's largest coefficient only troubles the LP. It is dropped from
# a cone's plane, and paid for.
NEGLIGIBLE_TERM = 1e-11

# An entry of a Cholesky factor below this share of its scale is dropped, since an LP would drop it.
NEGLIGIBLE_FACTOR_ENTRY = 1e-15

# A matrix that needs this share of its diagonal added is indefinite by more than rounding.
INDEFINITE = 1e-10

# A tangent to an exponential or power cone has slopes of at most e to this power. Beyond it, an LP
# takes the smaller coefficient for 0.
STEEPEST_TANGENT = 22.0

# --- The limits of the rounding analysis ---

# A cone's dual below this counts as 0, so that its square cannot underflow.
SMALLEST_DUAL = 1e-140

# One above this counts as 0 too, so that its square cannot overflow.
LARGEST_DUAL = 1e140

# Covers a product that underflows. It is far below any side that matters.
UNDERFLOW = 1e-250

# Covers the relative error of two powers, whose exponents are rounded, of any finite numbers.
POWER_ERROR = 1e-12
