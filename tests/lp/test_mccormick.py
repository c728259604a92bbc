import itertools
from fractions import Fraction

import numpy as np

from bilinsoc.lp.safe.mccormick import McCormick

INF = np.inf
RANGES = [(-INF, INF), (-INF, -0.3), (-INF, 0.0), (0.0, INF), (-0.7, INF), (0.1, 0.9)]
PAIRS = np.array([[0, 1], [0, 0]])


def test_the_planes_hold_exactly_on_boxes_with_infinite_ends():
    for box in itertools.product(RANGES, repeat=2):
        lower, upper = np.array(box).T.copy()
        planes = McCormick(PAIRS, 2)(lower, upper)
        assert np.isfinite(planes.data).all()
        for point in itertools.product([-1e9, -1300, -1e3, 0.0, 1e3, 1700, 1e9], repeat=2):
            x, y = map(Fraction, np.clip(point, lower, upper))
            for row, side in zip(planes.rows.toarray(), planes.rhs, strict=True):
                assert sum(map(Fraction.__mul__, (x, y, x * y, x * x), map(Fraction, row))) >= side


def test_a_free_square_has_a_tangent_on_each_side_and_no_chord():
    planes = McCormick(PAIRS[1:], 2)(np.full(2, -INF), np.full(2, INF))
    assert np.isfinite(planes.rhs).tolist() == [True, True, False]
    assert np.sign(planes.rows.toarray()[:2, 0]).tolist() == [1, -1]
