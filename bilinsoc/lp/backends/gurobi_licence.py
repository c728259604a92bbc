"""Tell the user when Gurobi has failed because of its licence."""

from bilinsoc.errors import SolverUnavailableError


def check_size(variables: int, rows: int, quadratic: bool, instead: str) -> None:
    """Raise if the licence refuses a model of this size, which CVXPY reports as a bare failure.

    Gurobi is asked with an empty model of the same size, so a full licence passes.
    """
    import gurobipy

    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            x = model.addVars(variables, ub=1.0)
            model.addConstrs(x[0] <= 1 for _ in range(rows))
            if quadratic:
                model.addConstr(x[0] * x[0] <= 1)
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno != gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolverUnavailableError(f"Gurobi cannot run: {error}. Use the {instead}") from None
        raise SolverUnavailableError(
            f"the model ({variables} variables, {rows} rows) is over the size limit of Gurobi's "
            "free licence: 2,000 variables or rows, and 200 variables once there are quadratic "
            f"terms. Use the {instead}, which has no limit, or a full Gurobi licence"
        ) from None
