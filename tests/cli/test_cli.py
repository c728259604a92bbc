import json
import subprocess
import sys
from dataclasses import replace

import pytest

import bilinsoc as bs
from bilinsoc.cli.main import main
from bilinsoc.search.gap_sources import GapSource
from tests.catalogue import INFEASIBLE, KNOWN


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bs.write(KNOWN["maximised, with a constant"][0], "model.lp")
    bs.write(INFEASIBLE["two rows"], "infeasible.lp")
    (tmp_path / "broken.lp").write_text("Minimize\n x\nSubject To\n c: x >= >= 1\nEnd\n")


@pytest.fixture
def run(capfd):
    def call(line, code=0):
        assert main(line.split()) == code
        return capfd.readouterr()

    return call


def test_bound_prints_one_json_object_and_its_progress_elsewhere(run):
    out, err = run("bound model.lp --json --cuts paper --solver Gurobi")
    data = json.loads(out)
    assert (data["status"], data["sense"], data["cuts"]) == ("ok", "max", {"cover": 1})
    assert (data["bound"], data["mccormick_bound"]) == pytest.approx((3, 5), abs=1e-5)
    assert data["seconds"] > 0 and "round" in err


def test_solve_writes_the_solution_and_a_plot(run, tmp_path):
    out, err = run("solve model.lp --json --quiet -o best.sol --plot")
    data = json.loads(out)
    assert data["status"] == "optimal" and data["gap"] <= 1e-4 and "nodes" not in err
    assert data["solution"] == pytest.approx({"x": 1, "y": 2})
    assert (tmp_path / "best.sol").read_text().startswith("objective value: 3")
    assert (tmp_path / "model-solve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "command", ["bound", "solve", "compare", "check-sdp", "strengthen -o o.lp"]
)
def test_an_infeasible_model_is_an_answer_and_infinity_is_null(run, command):
    out, _ = run(f"{command} infeasible.lp --json")
    assert json.loads(out)["status"] == "infeasible"
    assert "Infinity" not in out and "null" in out


def test_the_commands_chain_from_generate_to_solve(run):
    run("generate -m 8 -n 8 -p 0.4 --signs mixed --seed 2 -o a.lp")
    assert "added rows" in run("strengthen a.lp -o b.lp").out
    first, second = (json.loads(run(f"solve {name}.lp --json").out)["objective"] for name in "ab")
    assert first == pytest.approx(second, rel=2e-4)
    assert "holds" in run("check-sdp a.lp").out
    table = json.loads(run("compare a.lp --json --plot a.svg").out)["relaxations"]
    assert (
        table["none"]["gap_closed"]
        == 0
        < table["paper"]["gap_closed"]
        < table["auto"]["gap_closed"]
        <= 1
    )


def test_the_demo_compares_and_solves(run):
    out, _ = run("demo")
    assert "McCormick" in out and "gap closed" in out and "optimal" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bound absent.lp", "absent.lp"),
        ("bound broken.lp", "broken.lp, line 4"),
        ("bound model.lp --cuts hul", "unknown cuts 'hul'"),
        ("bound model.lp --cuts auto,hull", "stands alone"),
        ("bound model.lp --solver best", "'best' is unknown"),
        ("bound model.lp --solver mosek", "'mosek' is not installed"),
        ("bound model.lp --solver highs --cuts paper", "takes no second-order cones"),
        ("bound model.lp --time-limit nan", "time limit"),
        ("bound model.lp --seed -1", "seed"),
        ("bound model.lp --plot a.doc", "must end in"),
        ("solve model.lp --engine baron", "unknown engine"),
        ("solve model.lp --start absent.sol", "absent.sol"),
        ("solve model.lp --gap -1", "gap"),
        ("solve model.lp -o absent/x.sol", "absent"),
        ("solve model.lp -o model.lp", "the model itself"),
        ("generate -p 2 -o a.lp", "probability"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(run, line, message):
    out, err = run(f"{line} --quiet --json", code=2)
    assert out == "" and message in err and err.count("\n") == 1


def test_a_missing_plot_extra_names_itself(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert "plot extra" in run("compare model.lp --plot", code=2).err


def test_names_cannot_steer_the_terminal(run):
    bs.write(replace(KNOWN["hyperbola"][0], names=["[/bold]", "\x1b[2J"]), "odd.lp")
    out, _ = run("solve odd.lp")
    assert "[/bold]" in out and "\\x1b[2J" in out and "\x1b" not in out


def test_ctrl_c_prints_the_answer_so_far_and_exits_130(run, monkeypatch):
    def interrupt(self, entry):
        raise KeyboardInterrupt

    monkeypatch.setattr("bilinsoc.api.progress.RoundLog.__call__", interrupt)
    data = json.loads(run("bound model.lp --json", code=130).out)
    assert data["status"] == "interrupted" and data["bound"] == pytest.approx(5)


def test_a_gap_that_is_left_is_placed_in_the_summary_and_the_json(run, monkeypatch):
    sources = (GapSource("flow", 0.0, float("inf"), 0.75),)
    result = replace(bs.solve(bs.read("model.lp")), gap_sources=sources)
    monkeypatch.setattr("bilinsoc.api.functions.solve", lambda *_, **__: result)
    assert "flow" in run("solve model.lp").out
    listed = json.loads(run("solve model.lp --json").out)["gap_sources"]
    assert listed == [{"name": "flow", "lower": 0, "upper": None, "share": 0.75}]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bilinsoc", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "check-sdp" in done.stdout and "argparse" in done.stderr and "numpy" not in done.stderr


def test_a_solution_file_is_a_start_and_the_summary_says_what_is_safe(run):
    run("solve model.lp -o best.sol")
    out, err = run("solve model.lp --start best.sol")
    assert "safe" in out and "engine: native" in err
    assert json.loads(run("solve model.lp --start best.sol --json").out)["safe"] is True
