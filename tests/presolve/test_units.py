"""A model's units change neither its status nor its optimum, with any engine."""

import numpy as np
import pytest

import bilinsoc as bs
from bilinsoc.presolve import units
from bilinsoc.presolve.presolved import presolve
from tests.catalogue import general, pooling, rescaled

ENGINES = [
    ("native", "auto"),
    ("auto", "auto"),
    ("scip", "auto"),
    ("scip", "none"),
    ("gurobi", "none"),
]


def disagreements(seed, engines=ENGINES):
    """The engines whose answer in random units is not the native one's in ordinary units."""
    problem = general(seed)
    expected, (changed, factor) = bs.solve(problem, "native"), rescaled(problem, seed)
    found = []
    for engine, cuts in engines:
        result = bs.solve(changed, engine, cuts, time_limit=20)
        agrees = result.status == expected.status != "solver_error"
        if agrees and result.status == "optimal":
            room = 3e-4 * max(abs(expected.objective), 1.0)
            agrees = abs(result.objective / factor - expected.objective) <= room
            agrees &= problem.sign * (result.bound / factor - expected.objective) <= room / 10
        if not agrees:
            found.append((engine, cuts, result, factor, expected))
    return found


@pytest.mark.parametrize("seed", range(20))
def test_every_engine_gives_one_answer_in_any_units(seed):
    assert not disagreements(seed)


@pytest.mark.parametrize("seed", range(5))
def test_presolve_brings_any_units_to_ordinary_sizes(seed):
    model = presolve(rescaled(pooling(seed), seed)[0]).model
    for numbers in (model.rows.data, model.upper, model.product_cost):
        assert 1e-3 < np.median(np.abs(numbers)) < 30 and np.abs(numbers).max() < 1e3


def test_an_ordinary_model_is_left_as_it_is():
    problem = pooling(0)
    done = presolve(problem)
    assert done.factor == 1 and (done.model.rows != problem.rows).nnz == 0


def test_the_rounding_error_that_centring_leaves_in_a_side_sets_no_unit():
    """y = 3u − 3.9 is free, and about as large as the narrow range of u."""
    problem = bs.Problem(
        names=("x", "u", "y"),
        lower=[0.8, 1.3, -np.inf],
        upper=[0.8001, 1.3001, np.inf],
        integer=[False] * 3,
        products=[],
        row_names=("sum",),
        linear=[[0.0, 3.0, -1.0]],
        quadratic=np.zeros((1, 0)),
        row_lower=[3.9],
        row_upper=[3.9],
        cost=[1.0, 0.0, 0.0],
        product_cost=[],
    )
    assert presolve(problem).change.scale.min() > 1e-7


def test_a_sample_of_the_terms_gives_the_units_of_all(monkeypatch):
    problem, _ = rescaled(bs.generate(60, 60, 0.8, "mixed"), 1)
    whole = units.units(problem)
    monkeypatch.setattr(units, "MANY", 0)
    sampled = units.units(problem)
    misses = np.log2(np.append(sampled.variables / whole.variables, sampled.rows / whole.rows))
    assert np.abs(misses).max() <= 4 and np.abs(misses).mean() <= 0.5
