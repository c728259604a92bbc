"""The LP and conic solvers, each behind a small interface."""
