"""Rows, points and plain references that the tests of the conic cuts share."""

import math
from decimal import Decimal, localcontext
from itertools import product

import numpy as np
from hypothesis import strategies as st

from bilinsoc.cuts.interface import Point
from bilinsoc.forms.lifted import lift_to_unit_box
from bilinsoc.model.cones import ONE
from bilinsoc.model.problem import Problem

seeds = st.integers(0, 2**32 - 1)
KINDS = ("real", "integer", "decimal", "near tie", "spread")


def random_row(rng, n, kind="real"):
    """A row of mixed signs whose set is not empty. All kinds but two are full of ties."""
    signs = np.where(rng.random(n) < 0.3, -1.0, 1.0)
    signs[0] = 1.0
    if kind in ("real", "spread"):
        a = signs * (rng.uniform(0.05, 1, n) if kind == "real" else 10 ** rng.uniform(-4, 0, n))
        return a, rng.uniform(a[a < 0].sum(), a[a > 0].sum())
    a = signs * rng.integers(1, 5, n)
    d = float(rng.integers(a[a < 0].sum(), a[a > 0].sum()))
    if kind == "near tie":
        nudges = rng.choice([-1, 0, 1], n + 1) * 10 ** rng.uniform(-16, -4)
        return a + nudges[:n], d + nudges[n]
    return (a / 10, d / 10) if kind == "decimal" else (a, d)


@st.composite
def rows(draw, most_terms=5):
    rng = np.random.default_rng(draw(seeds))
    a, d = random_row(rng, draw(st.integers(1, most_terms)), draw(st.sampled_from(KINDS)))
    scale = draw(st.sampled_from([1.0, 1e-6, 1e-3, 1e3, 1e6]))
    return a * scale, d * scale


def point_below(rng, n):
    """A point of the unit box with some pairs at corners and some on the diagonal."""
    x, y = np.clip(rng.uniform(-0.2, 1.2, (2, n)), 0, 1)
    return x, np.where(rng.random(n) < 0.6, x, y)


def one_row_form(a, d):
    problem = Problem.separable(np.ones(len(a)), np.ones(len(a)), [a], [d])
    return lift_to_unit_box(problem, problem.lower, problem.upper)


def point_of(form, variables, **options):
    values = np.append(variables, variables[form.pairs].prod(axis=1))
    return Point(values, np.zeros_like(values), form.lower, form.upper, **options)


def slack_at(cut, variables):
    """A conic cut's slack at values of the form's variables, which may be batched."""
    x, y = cut.pairs.T
    return cut.slack(variables[..., x], np.where(y == ONE, 1.0, variables[..., y]))


def exact_least_slack(a, d, cut):
    """The least slack over corners and points with one fractional pair, to 80 digits."""
    with localcontext(prec=80):
        a, zero, one = [Decimal(value) for value in a], Decimal(0), Decimal(1)
        pieces = [
            [list(map(Decimal, p)) for p in cut.pieces[cut.terms == i]] for i in range(len(a))
        ]

        def term(i, w):
            root = w.sqrt()
            return min(
                p[0] * x + p[1] * y + p[2] * min(x, y) + p[3] * root + p[4]
                for x, y in ((w, one), (one, w), (root, root))
                for p in pieces[i]
            )

        corners = [(term(i, zero), term(i, one)) for i in range(len(a))]
        least = Decimal("inf")
        for w in product((0, 1), repeat=len(a)):
            surplus = sum(value * bit for value, bit in zip(a, w, strict=True)) - Decimal(d)
            slack = sum(corners[i][bit] for i, bit in enumerate(w)) - Decimal(cut.rhs)
            if surplus >= 0:
                least = min(least, slack)
                for i, bit in enumerate(w):
                    if a[i] and 0 < (moved := bit - surplus / a[i]) < 1:
                        least = min(least, slack - corners[i][bit] + term(i, moved))
        return least


def printed_term(a, i, I, J1, delta, x, y):
    """A term of Theorem 3 as printed: the name of its case, and the value of each piece."""
    above = [a[k] for k in I if a[k] > delta]
    l_minus = l_plus = 1 / delta
    if above:
        root = math.sqrt(min(above) - delta)
        l_plus = (math.sqrt(min(above)) + root) / (delta * root)

    def seed():
        return (
            math.sqrt(a[i]) / (math.sqrt(a[i]) - math.sqrt(a[i] - delta)) * (math.sqrt(x * y) - 1)
        )

    plus, minus, jump = l_plus * a[i], l_minus * a[i], l_plus * delta - 1
    if i in I:
        return "I", [seed()]
    if i not in J1 and a[i] > 0:
        return "J0+", [plus * min(x, y)]
    if i not in J1:
        return "J0-", [minus * (x + y - 1), plus * (x + y - 1) + jump, 0]
    if a[i] < 0:
        return "J1-", [-plus * (2 - x - y), -plus]
    tildes = [plus * (min(x, y) - 1) + jump, minus * (min(x, y) - 1)]
    if not above or a[i] < min(above):
        return "J1+ small", tildes
    g = math.sqrt((a[i] - delta) * a[i] * x * y) * l_plus - l_plus * (a[i] - delta) - 1
    return "J1+ large", [*tildes, g, seed()]
