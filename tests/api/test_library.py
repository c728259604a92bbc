import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import bilinsoc as bs
from tests.catalogue import KNOWN

ROOMS = ["errors", "tolerances", "settings", "model", "runtime", "intervals", "curves", "lp"]
ROOMS += ["tightening", "formats", "translation", "presolve", "forms", "cuts", "relaxation", "sdp"]
ROOMS += ["heuristics", "state", "search", "solvers", "duals", "api", "cli"]
SMALL = bs.generate(12, 14, 0.3, "mixed", seed=1)


def test_every_exported_name_exists():
    assert sorted(bs.__all__) == sorted(name for names in bs._HOMES.values() for name in names)
    assert all(getattr(bs, name) is not None for name in bs.__all__)


def test_imports_point_only_up_the_list_of_rooms():
    package = Path(bs.__file__).parent
    for path in package.rglob("*.py"):
        room = path.relative_to(package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if room in ROOMS and isinstance(node, ast.ImportFrom) and "bilinsoc." in node.module:
                assert ROOMS.index(node.module.split(".")[1]) <= ROOMS.index(room), path


def test_no_modules_import_each_other_in_a_circle():
    package, needs = Path(bs.__file__).parent, {}
    paths = {
        ".".join(("bilinsoc", *p.relative_to(package).with_suffix("").parts)): p
        for p in package.rglob("*.py")
    }
    for name, path in paths.items():
        imports = [
            n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
        ]
        choices = [
            (f"{n.module}.{alias.name}", n.module, f"{n.module}.__init__")
            for n in imports
            for alias in n.names
        ]
        named = {next((m for m in choice if m in paths), None) for choice in choices}
        needs[name] = named & paths.keys() - {"bilinsoc.__init__", name}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(paths)


@pytest.mark.parametrize("imports", ["bilinsoc, cvxpy", "cvxpy, bilinsoc"])
def test_the_cvxpy_method_is_registered_in_either_order_of_import(imports):
    script = f"""
import {imports}
x = cvxpy.Variable(bounds=[-1, 2])
print(cvxpy.Problem(cvxpy.Maximize(x * x)).solve(method="bilinsoc", cuts="none"))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(4)


def test_the_papers_model_in_cvxpy_reaches_the_native_engine():
    x, y = cp.Variable(14), cp.Variable(14)
    rows = [SMALL.quadratic @ cp.multiply(x, y) >= SMALL.row_lower, x >= 0, x <= 1, y >= 0, y <= 1]
    problem = cp.Problem(cp.Minimize(SMALL.cost[:14] @ x + SMALL.cost[14:] @ y), rows)
    value = problem.solve(method="bilinsoc", engine="native")
    assert problem.status == cp.OPTIMAL and value == pytest.approx(
        bs.solve(SMALL).objective, rel=1e-4
    )
    assert SMALL.violation(np.append(x.value, y.value)) <= 1e-6
    with pytest.raises(bs.InputError, match="unknown option 'tolerance'"):
        problem.solve(method="bilinsoc", tolerance=1)
    assert bs.bound(problem).bound == pytest.approx(bs.bound(SMALL).bound, rel=1e-3)
    with pytest.raises(bs.InputError, match="expected a bilinsoc Problem or a cvxpy"):
        bs.bound("model.lp")


def test_results_display_their_numbers():
    problem = KNOWN["maximised, with a constant"][0]
    assert "<th>upper bound</th><td>5</td>" in bs.bound(problem, "none")._repr_html_()
    assert "<th>objective</th><td>3</td>" in bs.solve(problem)._repr_html_()
    assert "100.0%" in bs.compare(problem, ["hull"])._repr_html_()
    assert r"\max" in problem._repr_latex_() and r"x\,y \geq 2" in problem._repr_latex_()


def test_plots_show_the_history():
    root, result = bs.bound(SMALL), bs.solve(SMALL)
    assert root.plot().lines[0].get_ydata()[-1] == root.bound
    assert 90 < root.plot(best=result.objective).lines[0].get_ydata()[-1] <= 100
    assert [line.get_ydata()[-1] for line in result.plot().lines] == [
        result.objective,
        result.bound,
    ]
    plt.close("all")


def test_the_hull_in_a_slice_of_one_product_is_the_hyperbola():
    S = bs.SeparableSet([1.0], 0.25)
    ax = bs.plot_slice(S, 0, [1], [1], [S.cover_cut([0])])
    x, y = ax.collections[2].get_paths()[0].vertices.T
    assert (x * y)[y < 1] == pytest.approx(0.25, abs=1e-3)
    plt.close("all")
