import warnings

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs

SMALL = bs.generate(8, 10, 0.5, "mixed", seed=1)


@pytest.mark.filterwarnings("error")
def test_a_strict_program_can_solve_and_keeps_its_settings():
    x, y = cp.Variable(bounds=[0, 4]), cp.Variable(bounds=[0, 4])
    problem = cp.Problem(cp.Maximize(x * y), [cp.norm(cp.hstack([x, y])) <= 2])
    with np.errstate(all="raise"):
        result = bs.solve(SMALL)
        assert result.status == "optimal" and result.duals is not None
        assert problem.solve(method="bilinsoc") == pytest.approx(2, rel=1e-3)
        assert set(np.geterr().values()) == {"raise"}
    with pytest.raises(DeprecationWarning):
        warnings.warn("the user's own", DeprecationWarning, stacklevel=1)


@pytest.mark.parametrize("call", [bs.solve, bs.bound])
def test_an_exception_from_progress_reaches_the_caller_at_once(call):
    calls = []

    def progress(entry):
        calls.append(entry)
        if len(calls) == 2:
            raise bs.InputError("enough")

    with pytest.raises(bs.InputError, match="enough"):
        call(SMALL, progress=progress)
    assert len(calls) == 2
