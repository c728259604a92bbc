from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from hypothesis import given

from bilinsoc.lp.program import Program
from bilinsoc.lp.safe.exact_duals import corrected_bound
from bilinsoc.lp.safe.safe_bound import flattened
from tests.cone_cases import seeds


def free_program(rows, sides, cost):
    free = np.full(len(cost), np.inf)
    return Program(
        cost=np.array(cost, dtype=float),
        constant=0.0,
        lower=-free,
        upper=free,
        rows=sp.csr_array(rows, dtype=float),
        row_lower=np.array(sides, dtype=float),
        row_upper=np.full(len(sides), np.inf),
    )


@given(seeds)
def test_the_corrected_bound_is_just_below_the_exact_optimum_of_a_wedge(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(0.1, 3, 4)
    sides = rng.normal(size=2)
    program = free_program([[a, b], [c, -d]], sides, [1, 0])
    duals = np.array([d, b]) / (a * d + b * c) * (1 + 1e-12 * rng.normal(size=2))
    a, b, c, d, e, f = map(Fraction, (a, b, c, d, *sides))
    bound = corrected_bound(flattened(program), duals).value
    assert 0 <= (d * e + b * f) / (a * d + b * c) - Fraction(bound) < 1e-7


def test_a_program_that_is_unbounded_by_a_rounding_error_gets_no_bound():
    program = free_program([[1, 0.1 + 0.2]], [0], [1, 0.3])
    assert corrected_bound(flattened(program), np.ones(1)) is None
