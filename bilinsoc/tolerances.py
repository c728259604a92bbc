"""The tolerances, each with its reason. Limits on effort are in `settings`."""

# A point is feasible if it misses no bound, row or integer by more than this.
FEASIBILITY = 1e-6

# --- Duals ---

# A simplex dual, or a residual, below this share of the terms beside it is 0 on paper.
DUAL_NOISE = 1e-9

# The same for a conic solver's vectors, which are accurate to 1e-6 at worst.
INTERIOR_NOISE = 1e-5

# A cone's duals may be corrected if they lie inside the dual cone by this share of their size.
CONE_DEPTH = 1e-4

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

# --- Programs ---

# A cutoff row for a conic solver is eased by this share, which leaves the solver an interior.
CUTOFF_MARGIN = 1e-2

# In a presolved model, a side beyond this stands for "none", and a point may be diverging.
FAR_OUT = 1e7

# A column's bound this many times as far out as the optimum stands for "none".
FAR_FACTOR = 1e3
