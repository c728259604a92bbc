"""A problem near a solution, as a smooth minimisation in units that suit that solution.

Its *columns* are the variables, then their products, then each function's value f(x). Its
*constraints* are linear in the columns: the rows, then y − f(x) for each function, then the cones'
entries. In its units the variables, the constraints' largest terms and a typical cost are about 1.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from bilinsoc.lp.program import cost_unit
from bilinsoc.model.arrays import Mask, Vector, entry_rows, row_sizes
from bilinsoc.model.cones import Cones
from bilinsoc.model.problem import Problem
from bilinsoc.tolerances import FEASIBILITY

# Terms that add up to less than this may be a solver's noise, and say nothing about units.
NOISE = 100 * FEASIBILITY


@dataclass(frozen=True, eq=False, kw_only=True)
class Linearisation:
    """A `SmoothProblem` at `point`, which is in the user's units. All else is scaled.

    The derivatives are by the free variables. `slopes` are the columns' derivatives. A step may go
    from `down` to `up`, and change the rows and functions by `row_down` to `row_up`. `cones` are
    affine in the step.
    """

    point: Vector
    columns: Vector
    slopes: sp.csr_array
    gradient: Vector
    jacobian: sp.csr_array
    down: Vector
    up: Vector
    row_down: Vector
    row_up: Vector
    cones: Cones

    @property
    def row_count(self) -> int:
        return self.row_down.size


class SmoothProblem:
    """Only the variables that are not `held` move. A constraint without one is left free."""

    def __init__(self, problem: Problem, point: Vector, held: Mask) -> None:
        self.problem, self.free = problem, np.flatnonzero(~held)
        matrix, lower, upper = _constraints(problem)
        costs = [problem.cost, problem.product_cost, np.zeros(len(problem.functions))]
        cost = problem.sign * np.concatenate(costs)
        self.units = np.where(held, 0.0, self._units(point, cost, matrix))
        reach = self._reach(point)
        self.cost_unit = cost_unit(cost * reach)
        sizes = row_sizes(matrix @ sp.diags_array(reach))
        cone_sizes = np.zeros(len(problem.cones))  # a cone's entries must share one unit
        np.maximum.at(cone_sizes, problem.cones.owners, sizes[lower.size :])
        moves = sizes[: lower.size] > 0
        sizes[lower.size :] = cone_sizes[problem.cones.owners]
        self.row_units = np.where(sizes > 0, sizes, 1.0)
        self.moving_cones = cone_sizes > 0
        self.cost = cost / self.cost_unit
        self.matrix = sp.csr_array(sp.diags_array(1 / self.row_units) @ matrix)
        self.row_lower = np.where(moves, lower / self.row_units[: lower.size], -np.inf)
        self.row_upper = np.where(moves, upper / self.row_units[: lower.size], np.inf)

    def linearised(self, point: Vector) -> Linearisation:
        problem, free, count = self.problem, self.free, self.row_lower.size
        units, columns = self.units[free], self.columns(point)
        slopes = sp.csr_array(self.slopes(point)[:, free] @ sp.diags_array(units))
        values, jacobian = self.matrix @ columns, self.matrix @ slopes
        entries = values[count:] + problem.cones.offset / self.row_units[count:]
        return Linearisation(
            point=point,
            columns=columns,
            slopes=slopes,
            gradient=self.cost @ slopes,
            jacobian=jacobian,
            down=(problem.lower - point)[free] / units,
            up=(problem.upper - point)[free] / units,
            row_down=self.row_lower - values[:count],
            row_up=self.row_upper - values[:count],
            cones=replace(problem.cones, rows=jacobian[count:], offset=entries),
        )

    def hessian(self, point: Vector, duals: Vector) -> sp.csr_array:
        """The Lagrangian's, by the free variables."""
        problem, size = self.problem, point.size
        (i, j), x = problem.products.T, problem.functions.arguments
        _, of_products, of_functions = np.split(self.weights(duals), [size, size + i.size])
        bends = np.nan_to_num(problem.functions.derivatives(point)[2], posinf=0.0, neginf=0.0)
        rows, columns = np.concatenate([i, j, x]), np.concatenate([j, i, x])
        data = np.concatenate([of_products, of_products, of_functions * bends])
        data *= self.units[rows] * self.units[columns]
        return sp.csr_array((data, (rows, columns)), shape=(size, size))[self.free][:, self.free]

    def weights(self, duals: Vector) -> Vector:
        """Each column's coefficient in the Lagrangian."""
        return self.cost - duals @ self.matrix

    def moved(self, point: Vector, step: Vector) -> Vector:
        moved = point.copy()
        moved[self.free] += step * self.units[self.free]
        return np.clip(moved, self.problem.lower, self.problem.upper)

    def columns(self, point: Vector) -> Vector:
        return np.append(self.problem.columns(point), self.problem.functions.values(point))

    def slopes(self, point: Vector) -> sp.csr_array:
        """The columns' derivatives by all variables, in the user's units."""
        return self._by_variable(point, self.problem.functions.derivatives(point)[1])

    def _by_variable(self, factors: Vector, function_slopes: Vector) -> sp.csr_array:
        """The pattern of `slopes`, with these values for the products' factors."""
        (i, j), x, size = self.problem.products.T, self.problem.functions.arguments, factors.size
        own, products = np.arange(size), size + np.arange(i.size)
        rows = np.concatenate([own, products, products, size + i.size + np.arange(x.size)])
        data = np.concatenate([np.ones(size), factors[j], factors[i], function_slopes])
        places = rows, np.concatenate([own, i, j, x])
        return sp.csr_array((data, places), shape=(size + i.size + x.size, size))

    def _units(self, point: Vector, cost: Vector, matrix: sp.csr_array) -> Vector:
        """The least change of each variable that doubles the terms of a constraint or the cost.

        Its own value would not do, since many variables are 0.
        """
        lines = abs(sp.vstack([sp.csr_array(cost[None, :]), matrix], format="csr"))
        sizes = lines @ np.abs(self.columns(point))
        telling = sizes > NOISE
        factors = np.where(np.abs(point) > FEASIBILITY, np.abs(point), 0.0)
        slopes = self._by_variable(factors, np.zeros(len(self.problem.functions)))
        shares = sp.diags_array(1 / sizes[telling]) @ lines[telling] @ slopes
        largest = row_sizes(sp.csr_array(shares.T))
        units = np.maximum(1 / np.where(largest > 0, largest, 1.0), np.abs(point))
        x = self.problem.functions.arguments  # a curve may bend on a far smaller scale
        units[x] = np.minimum(units[x], np.maximum(np.abs(point[x]), 1.0))
        return np.minimum(units, self.problem.upper - self.problem.lower)

    def _reach(self, point: Vector) -> Vector:
        """About how much each column changes when the free variables change by their units."""
        slopes = np.abs(self.problem.functions.derivatives(point)[1])
        slopes[~np.isfinite(slopes)] = 0.0  # such an argument is held
        return self._by_variable(np.maximum(np.abs(point), self.units), slopes) @ self.units

    @property
    def is_curved(self) -> Mask:
        """Which constraints have a product or a function, or belong to a cone."""
        curved = np.arange(self.matrix.shape[0]) >= self.row_lower.size
        curved[entry_rows(self.matrix)[self.matrix.indices >= self.units.size]] = True
        return curved


def _constraints(problem: Problem) -> tuple[sp.csr_array, Vector, Vector]:
    """The constraints' coefficients, and the sides of those that are not entries of a cone."""
    functions, count = problem.functions, len(problem.functions)
    shape = (count, len(problem.names) + len(problem.products))
    results = sp.csr_array((np.ones(count), (np.arange(count), functions.results)), shape=shape)
    left = sp.vstack([problem.rows, results, problem.cones.rows], format="csr")
    places = len(problem.row_names) + np.arange(count), np.arange(count)
    right = sp.csr_array((-np.ones(count), places), shape=(left.shape[0], count))
    lower = np.append(problem.row_lower, np.where(functions.sides >= 0, 0.0, -np.inf))
    upper = np.append(problem.row_upper, np.where(functions.sides <= 0, 0.0, np.inf))
    return sp.hstack([left, right], format="csr"), lower, upper
