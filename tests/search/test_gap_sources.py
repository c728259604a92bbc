import pytest

import bilinsoc as bs
from bilinsoc.search.native import NativeEngine
from tests.catalogue import INF, KNOWN, model


@pytest.mark.parametrize("lower", [0, 1], ids=["reduced form", "lifted form"])
def test_a_run_that_ends_with_a_gap_names_the_variables_that_hold_it(lower, monkeypatch, tune):
    monkeypatch.setattr(NativeEngine, "search", lambda self, **_: self.state.deadline.expire())
    tune("root", passes=0)
    bounds = dict.fromkeys("xy", (lower, 4)) | dict.fromkeys("uv", (lower, 40)) | {"s": (0, 99)}
    rows = [(2, {"xy": 1, "s": 1}, INF), (90, {"uv": 1, "s": 1}, INF)]
    problem = model(bounds, {"x": 1, "y": 1.5, "u": 9, "v": 8, "s": 30}, rows)
    result = bs.solve(problem, "native", "none")
    assert result.status == "time_limit"
    assert {source.name for source in result.gap_sources} == {"u", "v"}
    for name, low, high, share in result.gap_sources:
        assert lower <= low <= result.solution[name] <= high <= 40 and 0.2 < share < 0.8
    assert "the gap lies in" in result._repr_html_()


def test_a_proved_run_names_none():
    assert bs.solve(KNOWN["hyperbola"][0]).gap_sources == ()
