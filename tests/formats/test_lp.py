import random

import pytest

from tests.formats.samples import (
    INF,
    LP,
    MODEL,
    assert_edit_is_refused,
    assert_same,
    edited,
    parsed,
    refusal,
)

GUROBI_HEADER = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
CPLEX_HEADER = "\\ENCODING=ISO-8859-1\n\\Problem name: \n\n"


def small(folder, objective="x", rows="", rest=""):
    return parsed(folder, "lp", f"min\n{objective}\nst\n{rows}\n{rest}\nend\n")


def test_line_wrapping_does_not_change_the_model(tmp_path):
    words, rng = LP.split("\n", 1)[1].split(), random.Random(0)
    for breaks in (0, 0.2, 0.5, 0.8, 1):
        text = "".join(word + ("\n" if rng.random() < breaks else " ") for word in words)
        assert_same(parsed(tmp_path, "lp", text), MODEL)


def test_spaces_around_operators_are_optional(tmp_path):
    text = """max obj:2.5x-débit+k+[6x*débit-2x^2]/2+7 s.t. band:9>=x+2k>=1
    mix:-débit+[.5x^2+3débit*k]=<6 bounds 4>=x -1.5<débit<2 k<=7e0 gen k end"""
    assert_same(parsed(tmp_path, "lp", text), MODEL)


@pytest.mark.parametrize(
    ("row", "lower", "upper"),
    [
        ("x + 3 >= 1", -2, INF),
        ("c: 1 <= 2 + x <= 5", -1, 3),
        ("-inf <= x <= 5", -INF, 5),
        ("c: x >= -1e+30", -INF, INF),
        ("c: <= 3", -INF, 3),
        ("c: 0 >= -3", -3, INF),
        ("c: x == - 2", -2, -2),
        ("12: x => +2", 2, INF),
        ("end: x > 2", 2, INF),
    ],
)
def test_each_form_of_row_has_its_interval(tmp_path, row, lower, upper):
    problem = small(tmp_path, rows=row)
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([lower], [upper])


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("", 0, INF),
        ("bounds x Free", -INF, INF),
        ("bounds -Infinity <= x <= -2", -INF, -2),
        ("bounds +inf >= x >= 1", 1, INF),
        ("bounds x >= -1e20 x <= 3", -INF, 3),
        ("bounds 2 = x", 2, 2),
        ("bounds x free binary x", 0, 1),
        ("binary x bounds x = 1", 1, 1),
        ("bin\ngen\nsemi\nsos", 0, INF),
    ],
)
def test_each_form_of_bound_has_its_interval(tmp_path, text, lower, upper):
    problem = small(tmp_path, rest=text)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([lower], [upper])


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("[ x * y ]", 15),
        ("- [ 4 x * y + 2 y * x ] / 2", -45),
        ("[ 2 x ^2 + 2 x y ]/2", 24),
        ("1 + x + -2 x - -3 * y + 4", 17),
        ("2e1 x + 2 y", 70),
        ("5 [ x^2 ]/2 + y", 27.5),
        ("y - 2 * [ x * y ] + 3[y^2]", 50),
    ],
)
def test_each_form_of_objective_has_its_value(tmp_path, objective, value):
    assert small(tmp_path, objective).objective({"x": 3, "y": 5}) == value


def test_products_that_cancel_are_dropped(tmp_path):
    assert small(tmp_path, "[ x * y - y * x ]").products.size == 0


def test_names_may_have_subscripts_and_symbols(tmp_path):
    names = ("x[1,2]", "y[a[-1]]", "z(1,b)", "e1", "km/h", "_v.1#", "变量")
    problem = small(tmp_path, " + ".join(names) + " + [x[1,2]*y[a[-1]]]")
    assert problem.names == names
    assert problem.products.tolist() == [[0, 1]]


def test_variables_may_be_named_like_keywords(tmp_path):
    problem = small(tmp_path, "gen + max", " gen - 3 max >= 1", "bounds\n gen <= 4\nint\n max")
    assert problem.names == ("gen", "max")
    assert (problem.upper.tolist(), problem.integer.tolist()) == ([4, INF], [False, True])


def test_a_word_that_may_be_keyword_or_variable_is_refused(tmp_path):
    assert "rename" in refusal(tmp_path, "lp", "min\nx + bin\nst\ngeneral\nbin\nx\nend")


def test_only_spaces_end_a_name_in_a_file_from_gurobi(tmp_path):
    problem = parsed(tmp_path, "lp", GUROBI_HEADER + "Minimize\n a-b + 2nd + 1-2\nEnd")
    assert problem.names == ("a-b", "2nd", "1-2")
    assert "formula" in refusal(tmp_path, "lp", GUROBI_HEADER + "Minimize\n x + 3x\nEnd")


def test_unnamed_and_repeated_rows_get_distinct_names(tmp_path):
    problem = small(tmp_path, rows="x >= 1\nR1: x >= 2\nc: x >= 3\nc: x >= 4\nc_2: x >= 5")
    assert problem.row_names == ("R1_2", "R1", "c", "c_3", "c_2")
    assert problem.row_lower.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("level", ["", " 1", " 3 \\ a comment"])
def test_lazy_constraints_are_rows_at_any_level(tmp_path, level):
    text = edited(LP, " mix:", f"Lazy Constraints{level}\n mix:")
    assert_same(parsed(tmp_path, "lp", text), MODEL)


@pytest.mark.parametrize("row", [" 2 x <= 5", "\n2\nx <= 5"])
def test_a_coefficient_is_not_taken_for_a_lazy_level(tmp_path, row):
    assert small(tmp_path, rest=f"lazy constraints{row}").linear.data.tolist() == [2]


def test_user_cuts_are_no_part_of_the_model(tmp_path):
    text = edited(LP, " mix:", "User Cuts\n cut: x + k <= 1\nSubject To\n mix:")
    assert_same(parsed(tmp_path, "lp", text), MODEL)


@pytest.mark.parametrize("name", ["x(1", "y)", "(x", "a,", ";a", "x,x", "st", "bounds"])
def test_a_name_from_cplex_is_read_as_it_stands(tmp_path, name):
    text = f"""{CPLEX_HEADER}Maximize\n obj1: {name} + 2 x\nSubject To\n c1: x + 3 {name} <= 5
 q1: [ {name} * x - {name} ^2 ] >= -4\nBounds\n-Inf <= {name} <= 4\nGenerals\n {name} \nEnd\n"""
    problem = parsed(tmp_path, "lp", text)
    assert (problem.names, problem.integer.tolist()) == ((name, "x"), [True, False])
    assert (problem.linear.data.tolist(), problem.quadratic.data.tolist()) == ([3, 1], [-1, 1])


@pytest.mark.parametrize("header", [GUROBI_HEADER, CPLEX_HEADER], ids=["gurobi", "cplex"])
@pytest.mark.parametrize(
    "edit", ["2 (x + y)", "(a + b)", "exp(x + 1)", "x*y", "x*z", "z^2", "z²", "x/2", "f(a + y)"]
)
def test_a_formula_typed_into_a_solvers_file_is_not_taken_for_names(tmp_path, header, edit):
    text = f"{header}Minimize\n x + y\nSubject To\n c: {edit} >= 1\nEnd\n"
    assert refusal(tmp_path, "lp", text).startswith(f", line {header.count(chr(10)) + 4}: ")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Generals", "Binaries\nGenrals", "misspelt"),
        ("End", "End\nmore", "after End"),
        ("Maximize", "Maximize multi-objectives", "multiple objectives"),
        ("mix:", "mix: k = 1 ->", "indicator"),
        ("débit * k", "débit * k * x", "cubic"),
        ("x ^ 2", "x ^ 3", "cubic"),
        ("x ^ 2", "x ^ 2 * k", "cubic"),
        ("x ^ 2", "x ^ 0.5", "exponent"),
        ("x ^ 2", "x", "quadratic"),
        ("] / 2", "] / 4", "2 after"),
        ("2 k", "2 k * x", "square brackets"),
        ("2 k", "2 (k + x)", "parentheses"),
        ("2 k", "k/2", "formula"),
        ("2 k", "k²", "²"),
        ("2 k", "k−x", "−"),
        ("2 k", "2 k x", "'x'"),
        ("2 k", "2 3 k", "'3'"),
        ("<= 9", ">= 9", "range"),
        ("<= 9", "<= 0", "crossed"),
        ("<= 9", "<= 9,5", "decimal comma"),
        ("<= 6", "<= x", "a number"),
        ("<= 6", "<= 6;", "lp_solve"),
        ("x <= 4", "x <= -4", "0 unless stated"),
        ("x <= 4", "x <= nan", "NaN"),
        ("Generals\n k", "Generals\n k, x", "only spaces"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, cause):
    assert_edit_is_refused(tmp_path, "lp", old, new, cause)
