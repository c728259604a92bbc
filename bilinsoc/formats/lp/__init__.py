"""The LP format of CPLEX, with the dialects of other writers."""
