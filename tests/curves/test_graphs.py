"""Ranges, inverses and supporting lines, against mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilinsoc.curves.graphs import Graphs, curve_range
from bilinsoc.model.curve import X
from bilinsoc.model.elementary import ELEMENTARY
from bilinsoc.model.functions import Functions

INF = math.inf
EXPONENTS = (2.0, 3.0, 6.0, -1.0, -2.0, -3.0, 0.0, 0.5, 0.1, 1.852, 2.3, -0.5, -1.7)
SIMPLE = [X.apply(name) for name in ELEMENTARY] + [X**p for p in EXPONENTS]

EXACT = {
    "add": lambda u, v: u + v,
    "sub": lambda u, v: u - v,
    "mul": lambda u, v: u * v,
    "div": lambda u, v: u / v,
    "neg": lambda u: -u,
    "abs": abs,
    "entr": lambda u: -u * mp.log(u) if u else u,
    "logistic": lambda u: mp.log1p(mp.exp(u)),
    "normcdf": mp.ncdf,
}
GROWING = ("exp", "sinh", "cosh", "tanh", "logistic", "erf", "normcdf")


def exactly(curve, x):
    """The value to 400 digits. None outside the domain, and where mpmath would take too long."""

    def visit(node, operands):
        if node.op in ("x", "const"):
            return mp.mpf(x if node.op == "x" else node.value)
        if abs(operands[0]) > (1e6 if node.op in GROWING else mp.mpf("1e1000")):
            raise OverflowError
        if node.op == "pow":
            value = operands[0] ** mp.mpf(node.value)
        else:
            value = (EXACT.get(node.op) or getattr(mp, node.op))(*operands)
        if not isinstance(value, mp.mpf) or not mp.isfinite(value):
            raise ZeroDivisionError
        return value

    try:
        return curve.fold(visit)
    except (ZeroDivisionError, OverflowError):
        return None


def graph(curve, start, end, side=0):
    box = np.array([start, -INF]), np.array([end, INF])
    return Graphs(Functions.of([0], [1], [curve], [side]), *box), box


def line(curve, start, end, sign, x):
    graphs, box = graph(curve, start, end)
    return np.ravel(graphs.lines(*box, np.array([0]), np.array([sign]), np.array([x])))


@mp.workdps(400)
def check(curve, ends):
    """The curve is prepared on the outer two of five numbers, and asked about the next two."""
    first, start, x, end, last = sorted(ends)
    x = min(max(x, -1e300), 1e300)
    start, end = min(start, x), max(end, x)
    graphs, _ = graph(curve, min(first, start), max(last, end))
    box = np.array([start, -INF]), np.array([end, INF])
    low, high = graphs.narrowed(*box)[2:, 0]
    signs = np.array([1.0, -1.0])
    lines = graphs.lines(*box, np.array([0, 0]), signs, np.array([x, x]))
    near = [x, x * (1 + 1e-7), 0.0, 1.0, -1.0, 0.3 * x + 0.7 * start, 0.4 * x + 0.6 * end]
    for t in {t for t in (start, end, *near) if start <= t <= end and abs(t) < INF}:
        if (value := exactly(curve, t)) is None:
            continue
        assert low <= value <= high
        for sign, slope, intercept in zip(signs.tolist(), *map(list, lines), strict=True):
            assert sign * value - mp.mpf(slope) * t >= intercept
        allowed = np.nextafter(float(value), [-INF, INF])
        left, right = graphs.narrowed(np.array([start, allowed[0]]), np.array([end, allowed[1]]))[
            :2
        ]
        assert left[0] <= t <= right[0]


NUMBERS = st.one_of(
    st.floats(-8, 8),
    st.floats(allow_nan=False),
    st.sampled_from([0.0, 1.0, -1.0, math.pi / 2, math.pi, 5e-324, 1e-300, 709.8, INF, -INF]),
)
CLUSTERS = st.builds(
    lambda x, share: [x + k * share * abs(x) for k in range(5)],
    st.floats(-1e30, 1e30),
    st.sampled_from([0.0, 2e-16, 1e-12, 1e-6]),
)
ENDS = st.lists(NUMBERS, min_size=5, max_size=5) | CLUSTERS
FACTORS = st.sampled_from([2.0, -1.0, 0.3, -3.7, 1e-3, 50.0])
CURVES = st.recursive(
    st.sampled_from([X, *SIMPLE]),
    lambda inner: st.one_of(
        st.builds(lambda outer, u: outer.of(u), st.sampled_from(SIMPLE), inner),
        st.builds(lambda a, u, b: a * u + b, FACTORS, inner, FACTORS),
        st.builds(lambda u, v: u + v, inner, inner),
        st.builds(lambda u, v: u - v, inner, inner),
        st.builds(lambda u, v: u * v, inner, inner),
        st.builds(lambda u, v: u / v, inner, inner),
        st.builds(lambda a, u, b: a * u * (b * u).apply("log"), FACTORS, inner, FACTORS),
        st.builds(lambda a, u, b: a * u / (b + u / a), FACTORS, inner, FACTORS),
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("curve", SIMPLE, ids=str)
@settings(max_examples=12)
@given(ends=ENDS)
def test_the_bounds_of_each_elementary_function_hold(curve, ends):
    check(curve, ends)


@settings(max_examples=120)
@given(curve=CURVES, ends=ENDS)
def test_the_bounds_of_compositions_hold(curve, ends):
    check(curve, ends)


HILL = X**2.3 / (5 + X**2.3)


@pytest.mark.parametrize(
    ("curve", "start", "end", "expected"),
    [
        (X * X.apply("log"), -1, 1, (-1 / math.e, 0)),
        (HILL, 0, INF, (0, 1)),
        (X**3 - 3 * X, -1.5, 1.9, (-2, 2)),
        (X.apply("sin") + X.apply("cos"), -9, 9, (-math.sqrt(2), math.sqrt(2))),
        ((1 - X**2).apply("sqrt"), -INF, INF, (0, 1)),
        (X.apply("exp") - 2 * X, -INF, INF, (2 - 2 * math.log(2), INF)),
        (X.apply("log"), -3, 0, (INF, -INF)),
        (1 / X, 0, 2, (0.5, INF)),
    ],
    ids=str,
)
def test_the_range_of_a_whole_curve_is_tight(curve, start, end, expected):
    assert curve_range(curve, start, end) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("curve", "start", "end"),
    [(HILL, 0, 10), (X * X.apply("abs") ** 0.852, -2, 3), (X.apply("sin"), -1, 5), (X**0.6, 0, 4)],
    ids=str,
)
def test_a_supporting_line_is_as_high_as_the_hull(curve, start, end):
    t = np.linspace(start, end, 401)
    for sign in (1.0, -1.0):
        f = sign * curve(t)
        for k in (40, 200, 330):
            a, b = np.arange(k + 1)[:, None], np.arange(k + 1, t.size)
            hull = (f[a] + (f[b] - f[a]) * (t[k] - t[a]) / (t[b] - t[a])).min()
            slope, intercept = line(curve, start, end, sign, t[k])
            assert slope * t[k] + intercept == pytest.approx(hull, abs=1e-3 * np.ptp(f))


def test_a_tangent_holds_on_an_unbounded_range():
    assert line(X.apply("exp"), -INF, INF, 1.0, 0.0) == pytest.approx([1, 1])
    assert line(X.apply("log"), 0, INF, -1.0, 1.0) == pytest.approx([-1, 1])
    assert line(X.apply("exp"), -INF, INF, -1.0, 0.0)[1] == -INF


@pytest.mark.parametrize(
    ("curve", "expected"),
    [((X - 0.3).apply("sqrt"), [0.3, INF]), (X.apply("asin"), [-1, 1]), (X**1.5, [0, INF])],
    ids=str,
)
def test_a_domain_that_ends_at_a_float_is_found_exactly(curve, expected):
    graphs, box = graph(curve, -INF, INF)
    assert graphs.domains(*box).ravel().tolist() == expected


@pytest.mark.parametrize(("side", "expected"), [(0, [1, 2]), (1, [-9, 2]), (-1, [1, 9])])
def test_only_the_stated_side_narrows_the_argument(side, expected):
    graphs, _ = graph(X**3, -9, 9, side)
    bounds = graphs.narrowed(np.array([-9.0, 1.0]), np.array([9.0, 8.0]))
    assert bounds[:2, 0] == pytest.approx(expected)


def test_a_bounded_result_rules_out_a_pole_between_two_floats():
    graphs, box = graph(1 / (3 * X - 1), 0.3, 1)
    assert graphs.pole(0, *box) == pytest.approx(1 / 3)
    bounds = graphs.narrowed(np.array([0.3, -2.0]), np.array([1.0, 2.0]))
    assert bounds[0, 0] == pytest.approx(0.5)
