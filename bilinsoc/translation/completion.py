"""Works out a translation's added variables from the user's, by the equations that define them.

An added variable is determined by a function whose argument is known, or by an equation in which
it is the only unknown and is not squared. One that only inequalities or cones hold keeps its value.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem

# Longer chains of definitions are left unfinished, since each node of a search pays for each layer.
MOST_LAYERS = 12


@dataclass(frozen=True, eq=False)
class Layer:
    """Row k, on the variables and these `products`, equals rhs[k] and determines unknowns[k]."""

    functions: Functions
    unknowns: Indices
    rows: sp.csr_array
    products: Indices
    rhs: Vector

    def fill(self, point: Vector) -> None:
        """Set the layer's variables, but for those at a pole or outside a domain."""
        if len(self.functions):
            _set(point, self.functions.results, self.functions.values(point))
        if self.unknowns.size:
            at_zero, at_one = (self._columns(point, value) for value in (0.0, 1.0))
            slopes = self.rows @ (at_one - at_zero)
            _set(point, self.unknowns, (self.rhs - self.rows @ at_zero) / slopes)

    def _columns(self, point: Vector, unknown: float) -> Vector:
        z = point.copy()
        z[self.unknowns] = unknown
        return np.append(z, z[self.products].prod(axis=1))


def layers_of(model: Problem, own: int) -> list[Layer]:
    """The steps, in order, from the model's first `own` variables to the others."""
    n, functions = len(model.names), model.functions
    if n == own:
        return []
    equations = np.flatnonzero(model.row_lower == model.row_upper)
    rows = model.rows[equations]
    members, squared = _members(rows, model.products, n)
    is_defined = (members.sum(axis=0) > 0) | np.isin(np.arange(n), functions.results)
    unknown: Mask = (np.arange(n) >= own) & is_defined & ~model.integer
    layers: list[Layer] = []
    while len(layers) < MOST_LAYERS:
        ready = functions[unknown[functions.results] & ~unknown[functions.arguments]]
        unknown[ready.results] = False
        usable = np.flatnonzero((members @ unknown == 1) & (squared @ unknown == 0))
        variables = (members @ (unknown * np.arange(n)))[usable].astype(np.int64)
        # A definition follows the user's rows, so of a variable's equations the last is taken.
        variables, places = np.unique(variables[::-1], return_index=True)
        if not len(ready) and not variables.size:
            break
        unknown[variables], chosen = False, usable[::-1][places]
        used = np.unique(rows[chosen][:, n:].indices)
        matrix = rows[chosen][:, np.append(np.arange(n), n + used)]
        rhs = model.row_lower[equations[chosen]]
        layers.append(Layer(ready, variables, matrix, model.products[used], rhs))
    return layers


def _members(rows: sp.csr_array, products: Indices, n: int) -> tuple[sp.csr_array, sp.csr_array]:
    """Which variables each row holds, and which of them it squares, as ones."""
    pattern, identity = (rows != 0) * 1.0, sp.eye_array(n, format="csr")
    first, second = identity[products[:, 0]], identity[products[:, 1]]
    members = pattern @ sp.vstack([identity, first + second])
    return (members > 0) * 1.0, (pattern[:, n:] @ first.multiply(second) > 0) * 1.0


def _set(point: Vector, variables: Indices, values: Vector) -> None:
    point[variables] = np.where(np.isfinite(values), values, point[variables])
