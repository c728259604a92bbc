"""A solve from start to end: its phases, the policy between them, SCIP, Gurobi, and verdicts."""
