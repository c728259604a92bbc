"""Parts of a model that their writer put in a comment."""

import pytest

from tests.formats.samples import LP, MODEL, MPS, assert_same, edited, parsed, refusal

UNSTATED = edited(MPS, "OBJSENSE\n MAX\n", "")


def test_pulps_comment_gives_the_sense(tmp_path):
    assert_same(parsed(tmp_path, "mps", "*SENSE:Maximize\n" + UNSTATED), MODEL)
    assert parsed(tmp_path, "mps", "*SENSE:Minimize\n" + UNSTATED).sense == "min"


def test_glpks_comment_gives_the_constant(tmp_path):
    assert_same(parsed(tmp_path, "lp", edited(LP, " + 7", "\n\\* constant term = 7 *\\")), MODEL)


def test_a_row_that_scip_wrote_as_a_comment_is_refused_by_name(tmp_path):
    import pyscipopt

    model = pyscipopt.Model()
    x, y = model.addVar("x", ub=2), model.addVar("y", ub=2)
    model.addCons(x * x * y <= 1, name="volume")
    model.writeProblem(str(tmp_path / "scip.lp"), verbose=False)
    message = refusal(tmp_path, "lp", (tmp_path / "scip.lp").read_text())
    assert message.startswith(", line ") and "nonlinear constraint 'volume'" in message


@pytest.mark.parametrize(
    ("text", "sense", "warning"),
    [
        ("*SENSE:Minimize\n" + MPS, "max", "disagrees with OBJSENSE"),
        ("* Max problem is converted into Min one\n" + UNSTATED, "min", "negated"),
        ("*<meta origsense='MAX'>\n" + UNSTATED, "min", "negated"),
        ("*<meta origsense='MAX'>\n" + MPS, "max", ""),
        ("*   Obj. offset      : 12\n" + MPS, "max", "the offset 12"),
        ("*   Obj. scale       : 1\n*   Obj. offset      : 0\n" + MPS, "max", ""),
    ],
    ids=range(6),
)
def test_a_comment_on_another_objective_is_a_warning(tmp_path, caplog, text, sense, warning):
    assert parsed(tmp_path, "mps", text).sense == sense
    assert warning in caplog.text and bool(warning) == bool(caplog.text)
