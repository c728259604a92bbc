"""Global solutions: local search, branch and cut, and the hand-off to SCIP or Gurobi."""
