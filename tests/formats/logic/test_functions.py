"""Gurobi's function constraints and expression trees, in the files that it writes."""

import math

import numpy as np
import pytest

from bilinsoc.formats import read
from tests.formats.samples import refusal

X, Z = 1.3, -0.4
VALUES = {
    "Exp": ((), math.exp(X)),
    "ExpA": ((3,), 3**X),
    "Log": ((), math.log(X)),
    "LogA": ((2.5,), math.log(X, 2.5)),
    "Logistic": ((), 1 / (1 + math.exp(-X))),
    "Pow": ((2.5,), X**2.5),
    "Poly": (([-1, 0, -2, 3],), 3 - 2 * X - X**3),
    "Sin": ((), math.sin(X)),
    "Cos": ((), math.cos(X)),
    "Tan": ((), math.tan(X)),
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_each_function_has_its_value_and_no_other(tmp_path, gurobi, suffix):
    import gurobipy as gp

    values = {name: value for name, (_, value) in VALUES.items()}
    values |= {"norm": math.hypot(X, Z), "tree": math.sin(X) * Z - 2}
    with gp.Model(env=gurobi) as model:
        x, z = model.addVar(0.5, 1.5, name="x[1,2]"), model.addVar(-1, 1, name="E")
        y = {name: model.addVar(-50, 50, name=name) for name in values}
        for name, (parameters, _) in VALUES.items():
            getattr(model, f"addGenConstr{name}")(x, y[name], *parameters, options="FuncPieces=2")
        model.addGenConstrNorm(y["norm"], [x, z], 2)
        model.addGenConstrNL(y["tree"], gp.nlfunc.sin(x) * z - 2)
        model.write(str(tmp_path / f"model.{suffix}"))
    problem = read(tmp_path / f"model.{suffix}")

    def holds(changes):
        named = {"x[1,2]": X, "E": Z, **values, **changes}
        point = problem.source.completed(np.array([named.get(name, 0) for name in problem.names]))
        return problem.holds(point) and problem.source.objective(point) is not None

    assert holds({})
    assert not any(holds({name: value + 1e-3}) for name, value in values.items())


def test_a_nonlinear_row_keeps_its_side_in_both_formats(tmp_path):
    nodes = [("DIVIDE", -1, -1), ("VARIABLE", "x", 0), ("VARIABLE", "L", 0)]
    lp = "Min\n x + L\nst\nBounds\n L >= 1\nNonlinear Constraints\n r: {} >= 2\nEnd"
    mps = "ROWS\n N c\nCOLUMNS\n x c 1\n L c 1\nBOUNDS\n LO b L 1\nNLCONS\n r G 2\n{}ENDATA"
    (tmp_path / "a.lp").write_text(
        lp.format("".join("( {} , {} , {} ) ".format(*n) for n in nodes))
    )
    (tmp_path / "a.mps").write_text(mps.format("".join("  {} {} {}\n".format(*n) for n in nodes)))
    for problem in map(read, tmp_path.iterdir()):
        added = [0] * (len(problem.names) - 2)
        points = (problem.source.completed(np.array([x, 2.0, *added])) for x in (5, 3))
        assert [problem.source.objective(point) for point in points] == [7, None]
    message = refusal(tmp_path, "lp", lp.format("( GAMMA , -1 , -1 )"))
    assert message.startswith(", line 7: ") and "'GAMMA'" in message
