"""Indicator variables, which switch others off, for the perspective reformulation.

If z = 0 forces x = 0, then s ≥ x² may be stated as s·z ≥ x². That is the convex hull of the two
cases (Frangioni and Gentile, 2006), and it is far stronger where z is fractional.
"""

import numpy as np

from bilinsoc.model.arrays import Indices
from bilinsoc.model.cones import ONE
from bilinsoc.model.problem import Problem


def indicators(problem: Problem) -> Indices:
    """For each variable x, a binary z such that z = 0 forces x = 0, or `ONE` if there is none.

    Only bounds and rows in just x and z are looked at, such as x ≤ M·z.
    """
    n, linear = len(problem.names), problem.linear
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    rows = np.flatnonzero((np.diff(linear.indptr) == 2) & (np.diff(problem.quadratic.indptr) == 0))
    first = linear.indptr[rows]
    rows, own, other = np.tile(rows, 2), np.append(first, first + 1), np.append(first + 1, first)
    x, z, rising = linear.indices[own], linear.indices[other], linear.data[own] > 0
    at_most, at_least = problem.row_upper[rows] <= 0, problem.row_lower[rows] >= 0
    capped = np.where(rising, at_most, at_least) | (problem.upper[x] <= 0)
    floored = np.where(rising, at_least, at_most) | (problem.lower[x] >= 0)
    keys, usable = x.astype(np.int64) * n + z, binary[z] & ~binary[x]
    off, by = np.divmod(np.intersect1d(keys[usable & capped], keys[usable & floored]), n)
    found = np.full(n, ONE)
    found[off] = by
    return found
