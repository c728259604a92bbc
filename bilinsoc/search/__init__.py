"""The native engine: branch and cut with safe bounds, its heuristics' schedule, and its workers."""
