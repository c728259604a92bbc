"""`bilinsoc STUB -AMPL`, as AMPL and JuMP call it."""

import json
from pathlib import Path

import pytest

from bilinsoc.cli.ampl_options import Options, parse_options
from bilinsoc.cli.main import main
from bilinsoc.errors import InputError

# Maximise x·y subject to x + 2 y ≤ 10, from the start (2, 3).
MODEL = """g3 1 1 0
 2 1 1 0 0
 0 1
 0 0
 0 2 0
 0 0 0 1
 0 0 0 0 0
 2 2
 0 0
 0 0 0 0 0
C0
n0
O0 1
o2
v0
v1
x2
0 2
1 3
r
1 10
b
0 0 20
0 0 20
k1
1
J0 2
0 1
1 2
G0 2
0 0
1 0
"""


@pytest.fixture(autouse=True)
def stub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("bilinsoc_options", raising=False)
    Path("a.b.nl").write_text(MODEL)


def reply():
    """The message, the numbers after it, and the result code."""
    message, rest = Path("a.b.sol").read_text().split("\n\nOptions\n")
    *numbers, last = rest.splitlines()
    return message, [float(text) for text in numbers], int(last.removeprefix("objno 0 "))


@pytest.mark.parametrize("stub_name", ["a.b", "a.b.nl"])
def test_the_reply_has_the_options_the_counts_the_duals_and_the_values(stub_name):
    assert main([stub_name, "-AMPL"]) == 0
    message, numbers, code = reply()
    assert code == 0 and message.splitlines()[0].endswith(": optimal")
    assert numbers == pytest.approx([3, 1, 1, 0, 1, 1, 2, 2, 2.5, 5, 2.5], abs=1e-3)


def test_a_headers_tolerance_is_given_back():
    Path("a.b.nl").write_text(MODEL.replace("g3 1 1 0", "g3 1 3 0 0.25"))
    assert main(["a.b", "-AMPL", "gap=x"]) == 0
    assert reply()[1] == [5, 1, 3, 0, 1, 0, 2, 0, 0.25]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (MODEL.replace("o2", "o4"), "", "a.b.nl, line 14"),
        (MODEL, "engine baron", "unknown engine"),
        (MODEL, "threads=2", "unknown option 'threads'"),
    ],
    ids=["model", "value", "option"],
)
def test_a_refusal_is_in_the_reply_and_on_standard_error(capfd, monkeypatch, text, options, cause):
    Path("a.b.nl").write_text(text)
    monkeypatch.setenv("bilinsoc_options", options)
    assert main(["a.b", "-AMPL"]) == 0
    message, numbers, code = reply()
    assert cause in message and cause in capfd.readouterr().err
    assert (code, numbers[4:]) == (510, [1, 0, 2, 0])


@pytest.mark.parametrize("line", ["absent -AMPL", "-AMPL", "a.b.nl gap=-1"])
def test_without_a_reply_bad_input_is_exit_2(capfd, line):
    assert main(line.split()) == 2
    assert capfd.readouterr().err.count("\n") == 1 and not list(Path().glob("*.sol"))


def test_ctrl_c_gives_the_solution_so_far(monkeypatch):
    def interrupt(self, entry):
        if entry.objective is not None and not self.engine:
            self.engine = "interrupted"
            raise KeyboardInterrupt

    monkeypatch.setattr("bilinsoc.api.progress.SearchLog.__call__", interrupt)
    assert main(["a.b", "-AMPL"]) == 0
    _, (*_, duals, _, values, x, y), code = reply()
    assert (code, duals, values) == (401, 0, 2) and x * y >= 6


def test_wantsol_chooses_what_a_direct_call_gives(capfd):
    assert main(["a.b.nl", "wantsol=10", "time_limit=0"]) == 0
    assert capfd.readouterr().out.split()[::2] == ["variable", "x1", "x2"]
    assert not Path("a.b.sol").exists()
    assert main(["a.b.nl", "wantsol", "1", "time_limit=0"]) == 0
    assert "objective" in capfd.readouterr().out and reply()[2] == 402


def test_the_solve_command_uses_the_files_start(capfd):
    assert main(["solve", "a.b.nl", "--time-limit", "0", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["objective"] >= 6


def test_the_json_has_the_duals(capfd):
    assert main(["solve", "a.b.nl", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["duals"] == {"R1": pytest.approx(2.5, abs=1e-3)}


def test_the_options_are_listed(capfd):
    assert main(["-="]) == 0
    assert [line.split()[0] for line in capfd.readouterr().out.splitlines()] == [*vars(Options())]


@pytest.mark.parametrize(
    ("environment", "arguments"),
    [
        ("", ["gap=0.5", "cuts=rlt, hull"]),
        ("", ["gap", "0.5", "cuts='rlt, hull'"]),
        ("", ["gap 0.5", "cuts", "=", '"rlt, hull"']),
        ('  MIPGap = .5\ncuts "rlt, hull" ', []),
        ("gap 7 cuts='rlt, hull'", ["gap=5e-1"]),
    ],
)
def test_every_way_to_pass_options_gives_the_same(environment, arguments):
    assert parse_options(environment, arguments) == Options(gap=0.5, cuts="rlt, hull")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gap", "needs a value"),
        ("gap=0,5", "must be a number"),
        ("seed=1.5", "a whole number"),
        ("gap=1 2", "unknown option '2'"),
        ("=3", "unknown option ''"),
        ("wantsol=16", "from 0 to 15"),
    ],
)
def test_a_bad_option_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_options(text, [])
