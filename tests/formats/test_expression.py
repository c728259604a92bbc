import math
import pickle
import random
from math import inf

import numpy as np
import pytest

from bilinsoc.errors import InputError
from bilinsoc.formats.expression import normal_form
from bilinsoc.formats.expression.graph import Graph
from bilinsoc.formats.expression.gurobi import read_tree
from tests.formats.nl_samples import X, Y, Z, completed, nl, random_expression, value
from tests.formats.samples import parsed, refusal

BOX = [(1, 2), (0.5, 3), (0.25, 4)]
POINT = [1.3, 2.1, 0.7]
S = ("+", X, Y)
NORM = ("sqrt", ("sum", ("^", ("-", X, Y), 2), ("*", 4, ("^", Z, 2)), 1))


def times(*factors):
    return ("*", factors[0], times(*factors[1:])) if factors[1:] else factors[0]


def lowered(folder, expression, bounds=BOX, point=POINT, **options):
    """The problem, once it is seen to have the expression's value at the point."""
    problem = parsed(folder, "nl", nl(expression, bounds, **options))
    z = completed(problem, point)
    assert problem.holds(z)
    assert problem.objective(z) == pytest.approx(value(expression, point), abs=1e-9)
    return problem


def sizes(problem, variables=3):
    """The numbers of added variables, products, functions and cones."""
    counts = problem.names[variables:], problem.products, problem.functions, problem.cones
    return tuple(map(len, counts))


def test_a_quadratic_is_multiplied_out_exactly_and_nothing_is_added(tmp_path):
    square = ("^", ("sum", ("*", 3, X), ("neg", Y), 7), 2)
    problem = lowered(tmp_path, ("-", square, ("/", ("*", Z, ("+", Z, 1)), 4)))
    assert (len(problem.names), problem.source, problem.constant) == (3, None, 49)
    assert problem.cost.tolist() == [42, -14, -0.25]
    assert problem.products.tolist() == [[0, 0], [0, 1], [1, 1], [2, 2]]
    assert problem.product_cost.tolist() == [9, -6, 1, -0.25]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (("/", ("^", X, 2.3), ("+", 5, ("^", X, 2.3))), (1, 0, 1, 0)),
        (("sum", ("^", X, 5), Y, ("*", -2, ("^", X, 2)), ("sin", X)), (1, 0, 1, 0)),
        (times(X, Y, ("exp", X)), (1, 1, 1, 0)),
        (("exp", ("-", ("*", 2, X), 1)), (1, 0, 1, 0)),
        (("*", ("+", S, 1), ("log", ("+", ("*", 3, Y), ("*", 3, X)))), (2, 0, 1, 0)),
        (("+", ("*", Z, ("^", ("*", 2, S), 1.5)), ("^", S, 1.5)), (2, 1, 1, 0)),
        (("-", ("*", Z, ("cos", ("-", X, Y))), ("cos", ("-", Y, X))), (2, 1, 1, 0)),
        (("*", ("exp", X), ("exp", Y)), (2, 0, 1, 0)),
        (("+", times(X, Y, Z), times(("sin", Z), Y, X)), (2, 3, 1, 0)),
        (("^", ("-", Y, ("^", X, 2)), 2), (1, 2, 0, 0)),
        (("sum", ("^", X, 2), ("*", X, Y), ("^", Y, 2), ("^", X, 1.5)), (1, 3, 1, 0)),
        (("^", 2, X), (1, 0, 1, 0)),
        (("^", X, Y), (3, 1, 2, 0)),
        (("/", X, Y), (1, 1, 1, 0)),
        (("/", X, S), (2, 1, 0, 0)),
        (("abs", ("-", X, 1)), (0, 0, 0, 0)),
        (("+", ("*", X, ("log", ("/", X, S))), ("*", Y, ("log", ("/", Y, S)))), (4, 0, 3, 0)),
    ],
    ids=str,
)
def test_no_more_is_added_than_the_expression_needs(tmp_path, expression, expected):
    assert sizes(lowered(tmp_path, expression)) == expected


def test_x_log_x_is_an_entropy(tmp_path):
    problem = lowered(tmp_path, times(3, ("log", X), X))
    assert [str(curve) for curve in problem.functions.curves] == ["-entr(x)"]


def test_functions_of_a_binary_collapse(tmp_path):
    expression = ("sum", ("exp", Z), times(("^", Z, 3), X, Z), ("log", ("+", Z, 1)))
    problem = lowered(tmp_path, expression, [*BOX[:2], (0, 1)], [1.5, 1, 1], binaries=1)
    assert sizes(problem) == (0, 1, 0, 0)


@pytest.mark.parametrize(
    ("expression", "sense", "kinds"),
    [
        (NORM, "min", ["soc"]),
        (("sqrt", ("sum", ("*", X, X), ("*", X, Y), ("*", Y, Y))), "min", ["soc"]),
        (("/", ("^", X, 2), Y), "min", ["soc"]),
        (("/", ("^", X, 2), ("-", Y, 4)), "max", ["soc"]),
        (("*", ("^", X, 0.25), ("^", Y, 0.75)), "max", ["pow"]),
        (("sqrt", ("*", X, Y)), "max", ["pow"]),
        (("*", X, ("log", ("/", X, Y))), "min", ["exp"]),
        (("*", Y, ("log", ("+", 1, ("/", X, Y)))), "max", ["exp"]),
        (("*", Y, ("exp", ("/", X, Y))), "min", ["exp"]),
        (("log", ("sum", ("exp", X), ("*", 2, ("exp", Y)), 3)), "min", ["exp"] * 3),
    ],
    ids=str,
)
def test_a_convex_side_is_a_tight_cone_and_the_other_side_is_not(
    tmp_path, expression, sense, kinds
):
    problem = lowered(tmp_path, expression, sense=sense)
    assert (list(problem.cones.kinds), len(problem.functions)) == (kinds, 0)
    for step, holds in ((-1e-3, False), (1e-3, True)):
        assert (
            problem.holds(completed(problem, POINT) + step * problem.sign * problem.cost) == holds
        )
    other = lowered(tmp_path, expression, sense="max" if sense == "min" else "min")
    assert not len(other.cones)
    assert not other.holds(completed(other, POINT) - 1e-3 * other.sign * (other.cost > 0))


def test_an_indefinite_quadratic_under_a_root_is_no_cone(tmp_path):
    root = ("sqrt", ("sum", ("*", X, X), times(3, X, Y), ("*", Y, Y)))
    assert not len(lowered(tmp_path, root).cones)


@pytest.mark.parametrize(("lower", "functions"), [(0, 0), (-1, 1)])
def test_one_side_is_enough_only_under_a_factor_of_known_sign(tmp_path, lower, functions):
    problem = lowered(tmp_path, ("*", "v3", NORM), [*BOX, (lower, 1)], [*POINT, 0.5])
    assert (len(problem.cones), len(problem.functions)) == (1, functions)


@pytest.mark.parametrize(
    ("expression", "convex"),
    [(("max", X, Y, 1.5), "min"), (("min", X, Y, Z), "max"), (("abs", ("-", X, Y)), "min")],
    ids=str,
)
def test_a_kink_needs_binaries_only_on_its_nonconvex_side(tmp_path, expression, convex):
    for sense in ("min", "max"):
        problem = lowered(tmp_path, expression, sense=sense)
        assert problem.integer.any() == (sense != convex)
        assert not problem.holds(completed(problem, POINT) - 1e-3 * problem.sign * problem.cost)


@pytest.mark.parametrize(
    ("expression", "outside"),
    [
        (("*", 0, ("log", X)), 0),
        (("-", ("sqrt", X), ("sqrt", X)), -0.5),
        (("/", X, X), 0),
        (("^", ("sqrt", X), 2), -0.5),
        (("^", ("asin", X), 0), -1.5),
        (("/", 1, ("/", 1, X)), 0),
        (("/", ("*", X, Y), X), 0),
        (("/", times(X, Y, Z), ("+", X, ("*", X, Y))), 0),
    ],
    ids=str,
)
def test_a_domain_outlives_its_term(tmp_path, expression, outside):
    problem = lowered(tmp_path, expression, [(-2, 2), *BOX[1:]], [0.5, 1, 1])
    point = completed(problem, [outside, 1, 1])
    assert not problem.holds(point)
    assert problem.source.objective(point) is None


def test_a_weighted_average_is_bounded_where_the_weights_can_vanish(tmp_path):
    average = ("/", ("+", ("*", X, Y), ("*", 5, Z)), ("+", Y, Z))
    problem = lowered(tmp_path, average, [(1, 2), (0, 9), (0, inf)])
    ratio = problem.cost.argmax()
    assert [problem.lower[ratio], problem.upper[ratio]] == pytest.approx([1, 5])


@pytest.mark.parametrize("exponent", [(0.001, 0.01), (0.5, 2)])
def test_zero_has_every_positive_power(tmp_path, exponent):
    lowered(tmp_path, ("^", X, Y), [(0, 2), exponent, (0, 1)], [0, exponent[0], 0])


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (("^", ("-", X, 1.5), Y), "lower bound"),
        (("log", ("-", X, X)), "log(0)"),
        (("/", Y, ("-", X, X)), "division by zero"),
        (("^", -8, 0.5), "no value"),
        (times(1e200, ("+", X, 1), 1e200), "overflows"),
        (("^", ("+", ("*", 1e200, X), Y), 2), "overflows"),
    ],
    ids=str,
)
def test_an_expression_without_a_value_is_refused_at_its_line(tmp_path, expression, cause):
    message = refusal(tmp_path, "nl", nl(expression, BOX))
    assert cause in message
    assert message.startswith(", line 1")


def test_the_source_reads_the_files_variables_alone(tmp_path):
    rows = [(-inf, ("exp", S), math.exp(3))]
    problem = parsed(tmp_path, "nl", nl(("/", X, Y), BOX, rows))
    source, rest = pickle.loads(pickle.dumps(problem)).source, [7.0] * (len(problem.names) - 3)
    assert source.objective(np.array([1, 2, 1, *rest])) == 0.5
    assert source.objective(np.array([1, 2 + 1e-6, 1, *rest])) is None
    assert source.objective(np.array([1, 2, 5, *rest])) is None


def test_a_huge_row_holds_to_its_rounding_error(tmp_path):
    rows = [(1e15, ("*", 1e15, ("^", X, 3)), 1e15)]
    problem = parsed(tmp_path, "nl", nl(0, BOX, rows))
    assert problem.source.objective(completed(problem, [1 + 2**-52, 1, 1])) == 0
    assert problem.source.objective(completed(problem, [1 + 1e-12, 1, 1])) is None


def test_added_variables_are_named_after_their_expressions(tmp_path):
    (tmp_path / "model.col").write_text("x\ny\nlog(x+y)\n")
    assert lowered(tmp_path, ("log", S)).names == ("x", "y", "log(x+y)", "log(x+y)_2", "(x+y)")


@pytest.mark.parametrize(
    "step",
    [
        lambda inner: ("+", inner, ("*", 1e-3, Y)),
        lambda inner: ("sin", inner),
        lambda inner: ("+", 1, ("*", inner, ("/", Z, 2))),
    ],
)
def test_nothing_recurses_on_a_deep_expression(tmp_path, step):
    expression, expected = X, POINT[0]
    for _ in range(1200):
        expression, expected = step(expression), value(step(expected), POINT)
    problem = parsed(tmp_path, "nl", nl(expression, BOX))
    assert problem.objective(completed(problem, POINT)) == pytest.approx(expected)


def test_a_chain_of_shared_sums_is_not_copied_link_by_link(tmp_path, monkeypatch):
    monkeypatch.setattr(normal_form, "FREE_COPIES", 0)
    monkeypatch.setattr(normal_form, "COPIES_PER_NODE", 0)
    n = 200
    defined = [X] + [("+", f"v{n + k - 1}", f"v{k}") for k in range(1, n)]
    rows = [(-inf, f"v{n + k}", k + 1) for k in range(n)]
    problem = parsed(tmp_path, "nl", nl(0, [(0, 2)] * n, rows, defined=defined))
    assert problem.linear.nnz < 20 * n
    assert problem.holds(completed(problem, [1] * n))
    assert not problem.holds(completed(problem, [1] * (n - 1) + [1.1]))


def test_random_expressions_keep_their_values_and_their_domains(tmp_path):
    rng, inside, outside = random.Random(1), 0, 0
    for _ in range(120):
        expression = random_expression(rng, rng.choice([2, 3, 4]), [X, Y, Z] * 2)
        bounds = [rng.choice([(0, 2), (0.5, 3), (-2, 2), (-3, -1), (0.1, 0.9)]) for _ in range(3)]
        try:
            problem = parsed(
                tmp_path, "nl", nl(expression, bounds, sense=rng.choice(["min", "max"]))
            )
        except InputError as error:
            assert "no value" in str(error) or "variable exponent" in str(error)
            continue
        for point in ([rng.uniform(*ends) for ends in bounds] for _ in range(3)):
            z = completed(problem, point)
            try:
                expected = pytest.approx(value(expression, point), rel=1e-9, abs=1e-8)
            except OverflowError:
                continue
            except (ValueError, ZeroDivisionError):
                outside += 1
                assert not problem.holds(z) and problem.source.objective(z) is None
                continue
            inside += 1
            assert problem.holds(z), expression
            assert problem.objective(z) == expected, expression
            assert (problem.source or problem).objective(z) == expected
    assert inside > 200 and outside > 30


@pytest.mark.parametrize(
    ("opcode", "numbers", "expected"),
    [
        ("MINUS", [5, 3], 2),
        ("DIVIDE", [6, 3], 2),
        ("MULTIPLY", [2, 3, 4], 24),
        ("SIGNPOW", [-4, 1.5], -8),
        ("LOG2", [8], 3),
        ("LOGISTIC", [math.log(3)], 0.75),
    ],
)
def test_a_tree_of_gurobis_has_its_operands_in_order(opcode, numbers, expected):
    entries = [(opcode, "-1", "-1"), *(("CONSTANT", str(number), "0") for number in numbers)]
    assert read_tree(Graph(), entries, int).constant == pytest.approx(expected)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([], "no expression"),
        ([("FLOOR", "-1", "-1"), ("CONSTANT", "1", "0")], "'FLOOR'"),
        ([("MINUS", "-1", "-1"), ("CONSTANT", "1", "0")], "2 operand"),
        ([("EXP", "-1", "-1"), ("CONSTANT", "1", "1")], "parent 1"),
        ([("CONSTANT", "1", "-1"), ("CONSTANT", "1", "0")], "0 operand"),
        ([("CONSTANT", "1", "-1"), ("CONSTANT", "1", "-1")], "parent -1"),
    ],
)
def test_a_broken_tree_of_gurobis_is_refused(entries, cause):
    with pytest.raises(InputError, match=cause):
        read_tree(Graph(), entries, int)
