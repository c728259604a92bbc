"""Bound tightening: propagation, OBBT, and bounds for the variables that have none."""
