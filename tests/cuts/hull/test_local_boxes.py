"""Hull cuts of a lifted form, on boxes of any place and size."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import bilinsoc as bs
from bilinsoc.cuts.hull.separators import aggregated_separator, hull_separator
from bilinsoc.cuts.interface import Point
from bilinsoc.forms.lifted import lift

PAIRS = np.array([[0, 1], [2, 3], [1, 2], [4, 4]])
SIZE = 6 + len(PAIRS)


def lifted(x):
    return np.append(x, x[PAIRS].prod(axis=1))


def case(seed, offset, width):
    """A form, a box of it, points of the box, and a mixture of them at which the rows are tight."""
    rng = np.random.default_rng(seed)
    lower = offset * rng.normal(size=6)
    upper = lower + width * rng.choice([1.0, 1.0, 1.0, 0.1, 0.0, 1e-10], 6)
    shares = np.where(
        rng.random((300, 6)) < 0.8, rng.integers(0, 2, (300, 6)), rng.random((300, 6))
    )
    points = np.clip(lower + shares * (upper - lower), lower, upper)
    columns = np.array([lifted(x) for x in points])
    mixture = rng.dirichlet(np.ones(2)) @ columns[:2]
    rows = rng.normal(size=(3, SIZE)) * (rng.random((3, SIZE)) < 0.4)
    ends = np.array([lower, upper])[:, PAIRS]
    corners = (ends[:, None, :, 0] * ends[None, :, :, 1]).reshape(4, -1)
    box = np.append(lower, corners.min(axis=0)), np.append(upper, corners.max(axis=0))
    problem = bs.generate(1, 1, 1.0)
    form = replace(
        lift(problem, problem.lower, problem.upper),
        cost=np.zeros(SIZE),
        lower=np.full(SIZE, -np.inf),
        upper=np.full(SIZE, np.inf),
        rows=sp.csr_array(rows),
        row_lower=rows @ mixture,
        row_upper=np.full(3, np.inf),
        pairs=PAIRS,
    )
    return form, Point(mixture, np.zeros(SIZE), *box), points


def exact_slacks(rows, rhs, x):
    columns = lifted(np.array([Fraction(value) for value in x]))
    return [
        sum(Fraction(a) * c for a, c in zip(row, columns, strict=True) if a) - Fraction(side)
        for row, side in zip(rows, rhs, strict=True)
    ]


def onto_row(form, x, point, rng):
    """x with one coordinate moved so that a row is tight, as far as the box allows."""
    row, i = rng.integers(3), rng.choice([0, 1, 2, 3, 5])
    here, there = (
        (form.rows @ lifted(x + step * (np.arange(6) == i)) - form.row_lower)[row]
        for step in (0, 1)
    )
    x = x.copy()
    x[i] -= here / (there - here) if there != here else 0.0
    return np.clip(x, point.lower[:6], point.upper[:6])


@pytest.mark.parametrize("family", [hull_separator, aggregated_separator])
@pytest.mark.parametrize(("offset", "width"), [(0, 1), (3, 5), (1e3, 1e3), (100, 0.1), (1, 1e-2)])
def test_cuts_hold_exactly_at_the_feasible_points_of_the_box(family, offset, width):
    count, closest = 0, np.inf
    for seed in range(60):
        form, point, points = case(seed, offset, width)
        rng = np.random.default_rng(seed)
        cuts = family(form, rng)(point).cuts
        count += len(cuts)
        if not len(cuts):
            continue
        points = np.array([*points, *(onto_row(form, x, point, rng) for x in points[:100])])
        columns = np.array([lifted(x) for x in points])
        feasible = (columns @ form.rows.T >= form.row_lower - 1e-9).all(axis=1)
        slacks = (columns[feasible] @ cuts.rows.T - cuts.rhs).min(axis=1)
        for x in points[feasible][np.argsort(slacks)[:5]]:
            if min(exact_slacks(form.rows.toarray(), form.row_lower, x)) >= 0:
                closest = min(closest, *exact_slacks(cuts.rows.toarray(), cuts.rhs, x))
    assert closest >= 0
    if family is hull_separator:
        assert count > 5 and closest < 1e-4


def test_only_the_rows_with_an_unbounded_column_are_skipped():
    skipped = kept = 0
    for seed in range(60):
        form, point, _ = case(seed, 3, 5)
        upper = np.where(np.arange(SIZE) == 5, np.inf, point.upper)
        free = np.flatnonzero(form.rows.toarray()[:, 5] == 0)
        others = replace(
            form,
            rows=form.rows[free],
            row_lower=form.row_lower[free],
            row_upper=form.row_upper[free],
        )
        cuts = hull_separator(form, None)(replace(point, upper=upper)).cuts
        assert cuts.rhs == pytest.approx(hull_separator(others, None)(point).cuts.rhs)
        kept, skipped = (
            kept + len(cuts),
            skipped + len(hull_separator(form, None)(point).cuts) - len(cuts),
        )
    assert kept > 0 and skipped > 0


def test_a_product_with_an_unbounded_factor_is_a_plain_column():
    for seed in range(30):
        form, point, _ = case(seed, 3, 5)
        upper = np.where(np.arange(SIZE) == 0, np.inf, point.upper)
        cuts = hull_separator(form, None)(replace(point, upper=upper)).cuts
        assert np.isfinite(cuts.data).all() and np.isfinite(cuts.rhs).all()
        assert 0 not in cuts.indices
