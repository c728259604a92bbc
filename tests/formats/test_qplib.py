import pytest

from tests.formats.samples import assert_edit_is_refused, parsed


def test_a_binary_model_without_rows_leaves_out_their_sections(tmp_path):
    text = "pair;QBN;minimize;2;1;2 1 6;0;0;0;1e20;0;0;0;0;0;0".replace(";", "\n")
    problem = parsed(tmp_path, "qplib", text)
    assert (problem.names, problem.row_names) == (("x1", "x2"), ())
    assert (problem.upper.tolist(), problem.integer.all()) == ([1, 1], True)
    assert problem.objective([1, 1]) == 3


@pytest.mark.parametrize(("code", "integer"), [("LCL", False), ("LIL", True)])
def test_a_linear_model_of_one_variable_type_leaves_out_the_rest(tmp_path, code, integer):
    text = f"one;{code};minimize;1;1;2;0;0;1;1 1 3;1e20;1;0;5;0;-1;0;4;0;0;0;0;0;0;0;0;0"
    problem = parsed(tmp_path, "qplib", text.replace(";", "\n"))
    assert (problem.lower[0], problem.upper[0], problem.integer[0]) == (-1, 4, integer)
    assert (problem.row_lower[0], problem.linear[0, 0], problem.row_upper[0]) == (1, 3, 5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("QGQ", "QXQ", "problem type"),
        ("maximize", "best", "minimize or maximize"),
        ("3 # variables", "3000000000", "limit"),
        ("3 # variables", "-3", "negative"),
        ("2 1 6", "4 1 6", "between 1 and 3"),
        ("2 1 6", "0 1 6", "between 1 and 3"),
        ("2 1 6", "1 1 6", "twice"),
        ("2 1 6", "2 1", "3 fields"),
        ("1e10 # infinity", "0", "positive"),
        ("\n3 1\n0 # the", "\n3 5 # the", "type"),
        ("3 7", "3 -7", "crossed"),
        ("2 mix", "2 mix\n0", "nothing after"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, cause):
    assert_edit_is_refused(tmp_path, "qplib", old, new, cause)
