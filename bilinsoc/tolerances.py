"""The tolerances, each with its reason. Limits on effort are in `settings`.

A compiled kernel keeps the value that it saw when it was cached: see docs/architecture.md.
"""

# A point is feasible if it misses no bound, row or integer by more than this.
FEASIBILITY = 1e-6
