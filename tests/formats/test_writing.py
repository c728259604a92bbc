import dataclasses
import gzip
import os
import string

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilinsoc.errors import InputError
from bilinsoc.formats import check_writable, read, write, write_solution
from bilinsoc.formats.lp.keywords import SECTIONS
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem
from tests.formats.samples import (
    INF,
    MODEL,
    OPTIMUM,
    assert_same,
    edited,
    parsed,
    renamed,
    scip_model,
    scip_optimum,
)

AWKWARD = sorted(
    {
        *(form.format(c) for c in string.punctuation for form in ("{}", "{}a", "a{}b", "a{}")),
        *SECTIONS,
        *("a", "b", "a b", "a\nb", "a\rEnd", "a[1]", "a(1)", "a(1)_2", "1", "2a", "e1", "E", "x²"),
        *("inf", "Infinity", "NaN", "nan(1)", "free", "Subject", "to", "Constant", "obj", "变量"),
        *("quadobjvar", "\ud800", "\0", "a" * 240, "a" * 300, "a" * 301, "é" * 200, "٣", "½"),
        *("\u03a9", "\u2126"),
    }
)

names = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6)
numbers = st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1e19, 1e19)
intervals = st.lists(numbers, min_size=2, max_size=2).flatmap(
    lambda ends: st.tuples(st.sampled_from([-INF, min(ends)]), st.sampled_from([INF, max(ends)]))
)


@st.composite
def problems(draw):
    def array(elements, *shape):
        size = int(np.prod(shape))
        return np.array(draw(st.lists(elements, min_size=size, max_size=size)))

    variables = draw(st.lists(names, min_size=1, max_size=4, unique=True))
    rows = draw(st.lists(names, max_size=3, unique=True))
    n, m = len(variables), len(rows)
    pairs = np.column_stack(np.triu_indices(n))
    bounds = array(intervals, n + m)
    linear = array(numbers, m + 1, n).reshape(m + 1, n)
    quadratic = array(st.just(0.0) | numbers, m + 1, len(pairs)).reshape(m + 1, -1)
    used = quadratic.any(axis=0)
    return Problem(
        names=variables,
        lower=bounds[:n, 0],
        upper=bounds[:n, 1],
        integer=array(st.booleans(), n),
        products=pairs[used],
        row_names=rows,
        linear=linear[:m],
        quadratic=quadratic[:m, used],
        row_lower=bounds[n:, 0],
        row_upper=bounds[n:, 1],
        cost=linear[m],
        product_cost=quadratic[m, used],
        constant=draw(numbers),
        sense=draw(st.sampled_from(["min", "max"])),
    )


@settings(max_examples=150)
@given(problem=problems())
def test_a_written_problem_reads_back_exactly(tmp_path_factory, problem):
    path = tmp_path_factory.getbasetemp() / "round-trip.lp"
    write(problem, path)
    assert_same(read(path), problem)


def awkward_problem():
    """Integers with every awkward name, and ranged, free and empty rows. Each reaches 3."""
    n = len(AWKWARD)
    linear = np.eye(n + 2, n)
    linear[n, 0] = 1
    return Problem(
        names=AWKWARD,
        lower=np.full(n, -INF),
        upper=np.full(n, INF),
        integer=np.ones(n),
        products=[],
        row_names=(*AWKWARD, "free row", "empty row"),
        linear=linear,
        quadratic=np.zeros((n + 2, 0)),
        row_lower=[2.5] * n + [-INF, -1],
        row_upper=[4.5] * n + [INF, 1],
        cost=np.ones(n),
        product_cost=[],
        constant=-0.5,
    )


KNOWN_OPTIMA = [
    pytest.param(MODEL, OPTIMUM, id="sample"),
    pytest.param(renamed(("x[1,2]", "End", "a b"), ("obj", "1: <=")), OPTIMUM, id="renamed"),
    pytest.param(awkward_problem(), 3 * len(AWKWARD) - 0.5, id="awkward"),
]


@pytest.mark.parametrize(("problem", "optimum"), KNOWN_OPTIMA)
def test_scip_finds_the_optimum_of_a_written_problem(tmp_path, problem, optimum):
    write(problem, tmp_path / "out.lp")
    assert_same(read(tmp_path / "out.lp"), problem)
    assert scip_optimum(tmp_path / "out.lp") == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(("problem", "optimum"), KNOWN_OPTIMA)
def test_gurobi_finds_the_optimum_of_a_written_problem(tmp_path, gurobi, problem, optimum):
    import gurobipy

    write(problem, tmp_path / "out.lp")
    with gurobipy.read(str(tmp_path / "out.lp"), gurobi) as model:
        model.optimize()
        assert model.ObjVal == pytest.approx(optimum, abs=1e-4)


def test_a_legal_name_keeps_its_spelling_when_another_wants_it(tmp_path):
    write(renamed(("x[1]", "x(1)", "e1")), tmp_path / "out.lp")
    model = scip_model(tmp_path / "out.lp")
    bounds = {variable.name: variable.getUbOriginal() for variable in model.getVars()}
    assert (bounds["x(1)_2"], bounds["x(1)"], bounds["e1"]) == (4, 2, 7)


def test_notes_never_override_an_edit_of_the_model(tmp_path):
    write(MODEL, tmp_path / "out.lp")
    text = (tmp_path / "out.lp").read_text(encoding="utf-8")
    problem = parsed(tmp_path, "lp", edited(text, "band_2:", "band_2: Constant"))
    assert (problem.names[-1], problem.constant, len(problem.row_names)) == ("Constant", 0, 3)


def test_a_gz_name_gives_the_same_text_compressed(tmp_path):
    write(MODEL, tmp_path / "out.lp")
    write(MODEL, str(tmp_path / "out.LP.gz"))
    packed = (tmp_path / "out.LP.gz").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / "out.lp").read_bytes()


def test_what_an_lp_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.lp or \.lp\.gz"):
        write(MODEL, tmp_path / "out.mps")
    with pytest.raises(InputError, match=r"\.lp or \.lp\.gz"):
        check_writable(tmp_path / "out.mps", lp=True)
    with pytest.raises(InputError, match="rescale"):
        write(dataclasses.replace(MODEL, product_cost=[1e308, 0, 0]), tmp_path / "out.lp")
    with pytest.raises(InputError, match="needs a Problem"):
        write(tmp_path / "out.lp", MODEL)
    assert not os.listdir(tmp_path)


WRITERS = [lambda path: write(MODEL, path), lambda path: write_solution(path, {"x": 1}, 1)]


@pytest.mark.parametrize("writer", [*WRITERS, check_writable])
def test_a_bad_output_path_is_refused(tmp_path, writer):
    (tmp_path / "folder.lp").mkdir()
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe.lp")
    causes = {
        "folder.lp": "is a directory",
        "new.lp/": "names a directory",
        "missing/out.lp": "does not exist",
        "file/out.lp": "Not a directory",
        "pipe.lp": "not a regular file",
        "long" * 100 + ".lp": "too long",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            writer(f"{tmp_path}/{name}")


def test_checking_a_path_leaves_no_trace(tmp_path):
    (tmp_path / "old.sol").write_text("old")
    check_writable(tmp_path / "old.sol")
    check_writable(tmp_path / "new.sol")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.sol": "old"}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, writer, failure):
    def fail(_descriptor):
        raise failure

    (tmp_path / "out.lp").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        writer(tmp_path / "out.lp")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.lp": "old"}


def test_a_write_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target.lp", tmp_path / "link.lp"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write(MODEL, link)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert_same(read(target), MODEL)


def test_a_function_is_refused_by_name_and_no_file_is_left(tmp_path):
    growth = Functions.of([0], [2], [X.apply("exp")], names=["growth"])
    with pytest.raises(InputError, match=r"cannot hold the function 'growth', 'k = exp\(x\)'"):
        write(dataclasses.replace(MODEL, functions=growth), tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())
