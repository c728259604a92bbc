from dataclasses import replace

import pytest

import bilinsoc as bs
from bilinsoc.model.curve import X
from bilinsoc.model.functions import Functions
from tests.catalogue import model


def fixed_at(x, curve, side=0, cost=1):
    plain = model({"x": (x, x), "y": (-100, 100)}, {"y": cost, "xx": 1}, [])
    return replace(plain, functions=Functions.of([0], [1], [curve], [side]))


@pytest.mark.parametrize(
    ("curve", "x"),
    [
        (X**3 / (8 + X**3), -1.5),
        (2 * X**1.5 - X**-2, 1.7),
        (X * X.apply("abs"), -2),
        (-(X + 1).apply("sqrt"), 3),
        (X ** (2 / 7), 5),
    ],
    ids=str,
)
@pytest.mark.parametrize("cost", [1, -1])
def test_an_algebraic_curve_is_written_as_rows(curve, x, cost, tmp_path):
    bs.write(fixed_at(x, curve, side=cost, cost=cost), tmp_path / "a.lp")
    read = bs.read(tmp_path / "a.lp")
    assert not len(read.functions)
    assert bs.solve(read, "native").solution["y"] == pytest.approx(curve(x), rel=1e-3)


@pytest.mark.parametrize("curve", [X**0.5, 1 / (X + 1)], ids=str)
def test_the_domain_is_kept(curve, tmp_path):
    bs.write(fixed_at(-1, curve), tmp_path / "a.lp")
    assert bs.solve(bs.read(tmp_path / "a.lp"), "native").status == "infeasible"


@pytest.mark.parametrize("curve", [X.apply("exp"), X**3.14159], ids=str)
def test_any_other_curve_is_refused_by_name(curve, tmp_path):
    with pytest.raises(bs.InputError, match="cannot hold the function 'function0'"):
        bs.write(fixed_at(1, curve), tmp_path / "a.lp")
