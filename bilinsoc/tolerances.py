"""The tolerances, each with its reason. Limits on effort are in `settings`.

A bound on the rounding error of one formula is no tolerance, and stands beside that formula.
"""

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

# --- Gaps and verdicts ---

# A gap is relative to the objective, or to this if that is larger. In a model whose objective terms
# are typically below 1, it is this share of such a term.
GAP_FLOOR = 1e-2

# Nor can a gap be relative to less than this share of terms that cancel: no LP is that accurate.
CANCELLED_GAP_FLOOR = 1e-4

# The smallest gap that the LP's tolerances let a search close.
LEAST_GAP = 1e-7

# A point that is feasible to 1e-6 may beat the true optimum by about this share of it.
CONTRADICTION = 1e-4

# A point that misses no constraint by more than this share of its size is exactly feasible.
RELATIVELY_EXACT = 1e-9

# An outside solver's tolerance in a second attempt, after an answer that failed its check.
STRICT_FEASIBILITY = 1e-9

# An optimum is doubtful if the numbers that the solver saw span more than this.
DOUBTFUL_SPREAD = 1e7

# The test of unboundedness solves each of its growing boxes to this gap.
GROWING_BOX_GAP = 1e-2

# A bound that is not safe is dropped if, at the solver's own point, its forgiven residuals are
# worth more than this share of it. The point is then on its way to infinity.
FORGIVEN_VALUE = 1e-6

# --- Presolve and propagation ---

# An integer's bound that is this close to a whole number is rounded to it.
WHOLE_BOUND = 1e-6

# A variable whose range is below this share of its size is measured from its lower bound.
NARROW_RANGE = 2.0**-12

# What centring leaves of a row's side is rounding error if it is below this share of the terms that
# were moved into it. Such a side says nothing about the row's size.
CENTRING_RESIDUE = 1e-12

# A singular matrix's rounding is paid for on the box. Up to this sum, nothing better is sought.
CHEAP_ROUNDING = 1e-9

# Squares that fall short of their quadratic by more than this cannot take its place.
LOOSE_SQUARES = 1e-7

# A matrix is nearly convex if adding this share of its diagonal makes it so. A singular covariance
# matrix that was rounded for printing is of that kind.
NEARLY_CONVEX = 1e-3

# A row is read as this much looser, relative to its terms, than it is. Decimal data that is tight
# on paper, such as 0.1 + 0.7 ≥ 0.8, then stays feasible, as it does for an LP solver.
PROPAGATION_SLACK = 1e-11

# Propagation ends when no bound cuts this share off its column's range.
PROPAGATION_GAIN = 1e-3

# A derived bound beyond this is of no use to a solver, and counts as none.
HUGE_BOUND = 1e15

# A derived bound nearer to 0 than this is rounded outwards, long before it could underflow.
TINY_BOUND = 1e-30

# --- Cuts ---

# A cut must be violated by more than this, at coefficients of order 1, to be worth a row.
# It is well above the solvers' feasibility tolerance, below which they would not act on it.
MIN_VIOLATION = 1e-6

# A value this close to a bound is at it.
AT_BOUND = 1e-9

# A new cut must lie this far from the point, in the LP's units.
MIN_CUT_DISTANCE = 2e-8

# A term below this share of its cut's largest is dropped, and paid for.
TINY_CUT_TERM = 1e-9

# A cut with a smaller dual than this share of the typical cost does not hold up the bound.
IDLE_DUAL_SHARE = 1e-7

# RLT takes a row with sides this close for an equation. Presolve widens some on a wide box.
NEARLY_EQUAL = 1e-7

# A member of the cover within this fraction above Δ is tied with Δ. Since l₊·Δ grows like
# √(a/(a − Δ)), this keeps l₊·Δ at about 1,000 or less.
COVER_TIE = 1e-6

# Sums that differ by less than this fraction of the row's size are taken to be equal. It is far
# above the rounding in a row's data, which would otherwise both hide covers and invent them.
COVER_RESOLUTION = 1e-12

# The hull's oracle closes a subtree that can gain no more than this share of the prices. Near a
# facet many points tie, and it would otherwise visit them all.
HULL_TIE = 1e-10

# For the reduced costs and the pivots of the hull's master LP, whose weights are at most 1.
HULL_MASTER_ACCURACY = 1e-9

# In a sum of rows, a smaller coefficient has cancelled.
CANCELLED_TERM = 1e-9

# An odd cycle must be violated by this much. Shallower ones hardly move the bound.
CYCLE_VIOLATION = 1e-3

# SCS's accuracy on the SDP. It is seldom reached, but gaps of 1e-4 must close.
SDP_ACCURACY = 1e-7

# A cut whose part in the bound is below this share of the largest part is a solver's noise.
FAINT_SDP_CUT = 1e-9

# A variance of the SDP's solution below this share of the largest is the solver's noise.
FLAT_VARIANCE = 1e-6

# --- Cuts that are handed to another solver ---

# Each cut is loosened by this share of its terms' sizes. That covers the rounding of the change of
# variables many times over, and leaves room for the other solver's own.
EXPORT_MARGIN = 1e-10

# Terms below this share of a cut's largest are dropped and paid for: solvers take them for 0.
EXPORT_TINY_TERM = 1e-8

# Cuts that raise the bound by less than this share of it do not move it.
EXPORT_GAIN = 1e-6

# A range narrower than this share of its ends is a sliver, which other solvers may take for empty.
SLIVER = 1e-6

# --- Branching ---

# An integer variable this close to a whole number is not branched on.
INTEGRALITY = 1e-7

# A range narrower than this share of its size is not split again.
NARROWEST_SPLIT = 1e-9

# A product or a function is not branched on if it is off by less than this share.
EXACT_TERM = 1e-10

# --- The unit box and the reduced form ---

# A column with a narrower range counts as fixed.
FIXED_RANGE = 1e-8

# A product or a concave cost is not separated if its error on the unit box is below this.
EXACT_LINK = 1e-6

# On the unit box, rows whose sides are typically this small beside their coefficients are lost in
# the LP's tolerance. The box is then too wide for the reduced form.
FAINT_SIDE = 1e-5

# A smaller knee would put numbers into the LP that its solver takes for zero. Such a pair's charge
# is at most this fraction of its cost, and leaving it out only lowers the objective.
SMALLEST_KNEE = 1e-9

# A range this narrow is not split again.
NARROWEST_REDUCED_SPLIT = 1e-12

# A w this close to 0 is 0. The square root would turn the LP's noise into a cost.
PRODUCT_NOISE = 1e-11

# --- The multipliers of a solution ---

# A bound or constraint binds within this distance, and may be missed by as much.
BINDING = 1e-6

# The stationary point's objective may differ from the solution's by this share: ten default gaps.
# Beyond that it is another solution, whose multipliers say nothing about this one.
STATIONARY_DRIFT = 1e-3
