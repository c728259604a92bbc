import pytest


@pytest.fixture(scope="session")
def gurobi():
    """A quiet environment on one thread."""
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as environment:
        yield environment
