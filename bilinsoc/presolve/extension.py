"""A model that is being given further variables, rows and cones."""

from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import EPSILON, Indices, Mask, Vector
from bilinsoc.model.cones import ONE, Cones
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.perspective import indicators

# A larger bound on an added variable is left out: it would only cost the safe bound its accuracy.
WIDEST = 1e9


class Extension:
    """Collects additions to a problem, and builds the larger one in `finished`.

    Until then the columns are numbered: given variables, given products, added variables. The rows
    are numbered: given rows, the objective, added rows. `reach` bounds each column's size.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cones = problem, problem.cones
        self.objective = len(problem.row_names)
        self.given_reach = problem.reach
        self.reach: list[float] = self.given_reach.tolist()
        self.lower: list[float] = [*problem.lower.tolist(), *[-np.inf] * len(problem.products)]
        self.row_lower: list[float] = [*problem.row_lower.tolist(), -np.inf]
        self.row_upper: list[float] = [*problem.row_upper.tolist(), np.inf]
        self.constant, self.indicators = problem.constant, indicators(problem)
        self._terms: list[list[Any]] = []
        self._rotated: list[list[Any]] = []

    @property
    def is_changed(self) -> bool:
        return bool(self._terms or self._rotated)

    def variables(self, reach: Vector, *, signed: bool = True) -> Indices:
        """New variables of at most this size, which are not negative unless `signed`."""
        reach, first = np.where(reach <= WIDEST, reach, np.inf), len(self.reach)
        self.reach += reach.tolist()
        self.lower += (-reach if signed else np.zeros(reach.size)).tolist()
        return np.arange(first, first + reach.size)

    def not_negative(self, column: int) -> None:
        """Give a column that a cone keeps from being negative that bound, if it has none."""
        if self.lower[column] == -np.inf:
            has_room = column >= len(self.problem.names) or self.problem.upper[column] >= 0
            self.lower[column] = 0.0 if has_room else -np.inf

    def rows(self, lower: Any, upper: Any) -> Indices:
        """New rows, as yet without terms."""
        lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
        self.row_lower += lower.tolist()
        self.row_upper += upper.tolist()
        return np.arange(len(self.row_lower) - lower.size, len(self.row_lower))

    def add(self, rows: Any, columns: Any, values: Any) -> None:
        """Add terms. Adding the negative of a term removes it exactly."""
        self._terms.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def loosen(self, row: int, sign: float, amount: float) -> None:
        """Take the amount off sign times the row's activity, or the objective."""
        if row == self.objective:
            self.constant = float(np.nextafter(self.constant - sign * amount, -sign * np.inf))
        else:
            sides = self.row_upper if sign > 0 else self.row_lower
            sides[row] = float(np.nextafter(sides[row] + sign * amount, sign * np.inf))

    def equal_to(
        self, matrix: sp.coo_array, columns: Indices, offset: Any = 0.0, error: Any = 0.0
    ) -> Indices:
        """New variables for `matrix @ columns + offset`, which is known up to `error`."""
        size, zeros = matrix.shape[0], np.zeros(matrix.shape[0])
        terms = np.abs(matrix.data) * self._reach_of(columns)[matrix.col]
        reach = np.bincount(matrix.row, terms, size) + np.abs(offset) + error
        new = self.variables(reach * (1 + (columns.size + 4) * EPSILON))
        error = np.where(error + zeros > 0, error + EPSILON * (error + np.abs(offset)), 0.0)
        rows = self.rows(offset - error, offset + error)
        self.add(rows, new, 1.0)
        self.add(rows[matrix.row], columns[matrix.col], -matrix.data)
        return new

    def squares(self, y: Indices) -> Indices:
        """New variables s ≥ y², by the perspective where a binary switches y off."""
        reach = self._reach_of(y).clip(max=WIDEST) ** 2 * (1 + EPSILON)
        s = self.variables(reach, signed=False)
        v = np.where(y < self.indicators.size, self.indicators.take(y, mode="clip"), ONE)
        self._rotated.append([y, s, v, np.ones(y.size)])
        return s

    def ratios(self, y: Indices, v: int, sign: float = 1.0) -> Indices:
        """New variables s ≥ y² / (sign·v), where sign·v is not negative. A y may be `ONE`."""
        s = self.variables(np.full(y.size, np.inf), signed=False)
        self._rotated.append([y, s, np.full(y.size, v), np.full(y.size, sign)])
        return s

    def finished(self) -> Problem:
        """The extended model, without the products that it no longer uses."""
        problem, m, width = self.problem, self.objective, len(self.reach)
        n, k, height = len(problem.names), len(problem.products), len(self.row_lower)
        costs = sp.csr_array(np.append(problem.cost, problem.product_cost)[None, :])
        given = sp.vstack([problem.rows, costs], format="coo")
        terms = zip([given.row, given.col, given.data], *self._terms, strict=True)
        rows, columns, values = map(np.concatenate, terms)
        matrix = sp.csr_array((values, (rows, columns)), shape=(height, width))
        matrix.eliminate_zeros()
        cones = self.cones.widened(width) + self._rotated_cones()

        used: Mask = np.zeros(width, dtype=bool)
        used[matrix.indices] = used[cones.rows.indices] = True
        variables = np.append(np.arange(n), np.arange(n + k, width))
        products = n + np.flatnonzero(used[n : n + k])
        constraints, cost = np.delete(np.arange(height), m), matrix[[m]].toarray().ravel()
        matrix = matrix[constraints]
        return replace(
            problem,
            names=extended_names(problem.names, "cone_variable", width - n - k),
            lower=np.array(self.lower)[variables],
            upper=np.append(problem.upper, self.reach[n + k :]),
            integer=np.append(problem.integer, np.zeros(width - n - k, dtype=bool)),
            products=problem.products[products - n],
            row_names=extended_names(problem.row_names, "cone_row", height - m - 1),
            linear=matrix[:, variables],
            quadratic=matrix[:, products],
            row_lower=np.delete(self.row_lower, m),
            row_upper=np.delete(self.row_upper, m),
            cost=cost[variables],
            product_cost=cost[products],
            constant=self.constant,
            cones=replace(cones, rows=cones.rows[:, np.append(variables, products)]),
        )

    def _reach_of(self, columns: Indices) -> Vector:
        return np.array([self.reach[column] for column in columns.tolist()])

    def _rotated_cones(self) -> Cones:
        if not self._rotated:
            return Cones.none()
        y, s, v, signs = map(np.concatenate, zip(*self._rotated, strict=True))
        names = extended_names(self.cones.names, "square", y.size)[len(self.cones) :]
        return Cones.rotated(np.column_stack([y, s, v]), len(self.reach), signs, names)


def extended_names(names: tuple[str, ...], stem: str, more: int) -> tuple[str, ...]:
    """The names, and so many more that begin with the stem and are not taken."""
    taken = set(names)
    return (*names, *islice((name for k in count() if (name := f"{stem}{k}") not in taken), more))
