"""The random instances of the paper's section 4.1."""

from numbers import Real

import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import InputError
from bilinsoc.model.arrays import whole_number
from bilinsoc.model.problem import Problem

SIGNS = ("nonneg", "mixed")

# The paper's 15 sizes (m, n, p): those with 5 to 20 expected terms in a row.
PAPER_SIZES = tuple(
    (m, n, p)
    for m in (100, 250, 500)
    for n in (100, 250, 500)
    for p in (0.01, 0.02, 0.05)
    if 5 <= n * p <= 20
)


def generate(m: int, n: int, p: float, signs: str = "nonneg", seed: int = 0) -> Problem:
    """A separable program with m rows and n products, each in a row with probability p.

    Costs are uniform on [0, 1], and coefficients on [0, 1] ("nonneg") or [−1, 1] ("mixed").
    A row whose coefficients sum to s has the right-hand side r·s, with r uniform on [0, 1] if
    s > 0 and on [1, 2] otherwise. So x = y = 1 is feasible. A row may be empty.

    Args:
        m: the number of rows.
        n: the number of products, each with two variables of its own.
        p: the density, in (0, 1].
        signs: "nonneg" or "mixed", for the rows' coefficients.
        seed: the same seed gives the same instance.

    Returns:
        A `Problem`, as `Problem.separable` builds it.
    """
    m, n = whole_number(m, "m", 1), whole_number(n, "n", 1)
    if not (isinstance(p, Real) and 0 < p <= 1):
        raise InputError(f"p is a probability and must lie in (0, 1], but is {p!r}")
    if signs not in SIGNS:
        raise InputError(f"signs must be 'nonneg' or 'mixed', but is {signs!r}")
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    cx, cy = rng.random(n), rng.random(n)
    lengths = rng.binomial(n, p, size=m)
    columns = np.concatenate([rng.choice(n, length, replace=False) for length in lengths])
    values = rng.uniform(0.0 if signs == "nonneg" else -1.0, 1.0, columns.size)
    A = sp.csr_array((values, columns, np.append(0, np.cumsum(lengths))), shape=(m, n))
    sums = A.sum(axis=1)
    return Problem.separable(cx, cy, A, sums * (rng.random(m) + (sums <= 0)))
