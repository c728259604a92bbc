"""The unit in which effort is counted, and what each solver is charged in it.

Work comes from a solver's own counters, so that a limit on work does not depend on the clock. The
coefficients are least-squares fits to CPU time. docs/cones.md has their spread.
"""

from collections.abc import Sequence

# About the work that one core does in a second.
SECOND = 4e7

# Passing a whole LP to HiGHS again, beyond the set-up that every solve has.
RELOAD_WORK = 7e3

# One search for exact duals, which is mostly SciPy's overhead.
CORRECTION_WORK = 8e4


def simplex_work(iterations: int, rows: int, columns: int, entries: int, primal: bool) -> float:
    """A run of HiGHS's simplex method. A primal iteration also visits every row."""
    set_up = 6.5e3 + 21 * (rows + columns + entries / 10)
    return set_up + iterations * (550 + entries / 15 + primal * 0.4 * rows)


def first_order_work(iterations: int, rows: int, columns: int, entries: int) -> float:
    """A run of the first-order LP solver, whose iteration is one pass over the matrix."""
    return 0.09 * iterations * (rows + columns + entries)


def clarabel_work(
    iterations: int, lines: int, entries: int, fill: int, orders: Sequence[int], curved: int
) -> float:
    """A run of Clarabel on a matrix with so many `lines` (rows and columns) and `entries`.

    `fill` counts the entries of its factor, and `curved` its exponential and power cones. `orders`
    are those of its semidefinite cones.
    """
    step = 4 * fill + fill**2 / lines / 250 + 9 * sum(n**2 for n in orders) + 80 * curved
    return 7e4 + 46 * (lines + entries) + iterations * step


def scs_work(iterations: int, lines: int, entries: int, orders: Sequence[int]) -> float:
    """A run of SCS, in the terms of `clarabel_work`. SCS does not report its fill."""
    step = 40 + 0.6 * lines + 0.3 * entries + sum(n**2 * (6 + n / 100) for n in orders)
    return 5e4 + 19 * (lines + entries) + iterations * step


def cvxpy_work(iterations: int, lines: int, entries: int) -> float:
    """A run of any other solver through CVXPY, whose compilation is most of a small solve."""
    return 5e5 + 75 * (lines + entries) + 500 * iterations
