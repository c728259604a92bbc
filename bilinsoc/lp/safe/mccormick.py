"""McCormick's planes for products, on any box. Each is sign·(x − p)(y − q) ≥ 0 at a corner (p, q).

A product has four rows, on (w, x, y), and a square three, on (w, x). A plane through an infinite
corner, or one that the bounds of w imply, keeps its place with the side −∞. A square's tangent
holds wherever it touches, so at an infinite end it touches at a far point instead.
"""

import numpy as np

from bilinsoc.intervals import products
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.runtime.kernel import lean_kernel
from bilinsoc.tolerances import FAR_FACTOR, UNDERFLOW


class McCormick:
    """Given a box, returns the planes of `pairs`, whose product columns start at `first`."""

    def __init__(self, pairs: Indices, first: int) -> None:
        square, w = pairs[:, 0] == pairs[:, 1], first + np.arange(len(pairs))
        columns = np.column_stack([w, pairs]).repeat(np.where(square, 3, 4), axis=0)
        used = np.ones(columns.shape, dtype=bool)
        used[:, 2] = columns[:, 1] != columns[:, 2]
        self.x, self.y, self.column_count = pairs[:, 0].copy(), pairs[:, 1].copy(), first + w.size
        self.starts, self.indices = np.append(0, used.sum(axis=1).cumsum()), columns[used]

    def __call__(self, lower: Vector, upper: Vector) -> LinearCuts:
        data, rhs = np.empty(self.indices.size), np.empty(self.starts.size - 1)
        if rhs.size:
            _planes(self.x, self.y, lower, upper, data, rhs)
        return LinearCuts(self.starts, self.indices, data, rhs, self.column_count)


def product_ranges(pairs: Indices, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest value of each product on the box, rounded outwards."""
    x, y = pairs.T
    return products(lower[x], upper[x], lower[y], upper[y])


@lean_kernel
def _planes(
    xs: Indices, ys: Indices, lower: Vector, upper: Vector, data: Vector, rhs: Vector
) -> None:
    row, entry = 0, 0
    for product in range(xs.size):
        x, y = xs[product], ys[product]
        for corner in range(3 if x == y else 4):
            sign = 1.0 if corner < 2 else -1.0
            p = upper[x] if corner == 1 or corner == 3 else lower[x]
            q = upper[y] if corner == 1 or corner == 2 else lower[y]
            if x == y and corner < 2 and abs(p) == np.inf:
                other = upper[x] if corner == 0 else lower[x]
                p = q = np.sign(p) * FAR_FACTOR * (1.0 + (abs(other) if abs(other) < np.inf else 0))
            side = -sign * p * q - EPSILON * abs(p * q)
            if p != 0.0 and q != 0.0:
                side -= UNDERFLOW
                if x == y and corner == 2:  # p + q rounds
                    side -= 2 * EPSILON * abs(p + q) * max(abs(p), abs(q))
            if not abs(p) + abs(q) < np.inf or (x != y and p == 0.0 and q == 0.0):
                p, q, side = 0.0, 0.0, -np.inf
            rhs[row], data[entry] = side, sign
            if x == y:
                data[entry + 1] = -sign * (p + q)
            else:
                data[entry + 1], data[entry + 2] = -sign * q, -sign * p
            row, entry = row + 1, entry + (2 if x == y else 3)
