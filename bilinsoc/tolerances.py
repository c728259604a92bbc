"""The tolerances, each with its reason. Limits on effort are in `settings`."""

# A point is feasible if it misses no bound, row or integer by more than this.
FEASIBILITY = 1e-6
