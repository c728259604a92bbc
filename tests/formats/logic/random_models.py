"""Small Gurobi models with every logical constraint, on bounds that are small, large or absent."""

import numpy as np

KINDS = ("sos1", "sos2", "weights", "indicator", "semi", "max", "min", "abs", "and", "or")
KINDS += ("pwl", "cost", "norm")
REACH = 6  # rows keep every variable within twice this, whatever its bounds


def random_model(environment, seed, kinds):
    import gurobipy as gp

    rng, model = np.random.default_rng(seed), gp.Model(env=environment)

    def whole(least, most, size=None):
        return rng.integers(least, most + 1, size).tolist()

    def variable(**changes):
        lower, upper = rng.choice([0, 0, -3, -1e6, -np.inf]), rng.choice([2, 5, 1e6, np.inf])
        return model.addVar(**{"lb": lower, "ub": upper, "obj": whole(-9, 9), **changes})

    def result():
        return model.addVar(lb=-np.inf, ub=rng.choice([4, np.inf]), obj=whole(-9, 9))

    def some(pool, least, most):
        return [pool[i] for i in rng.permutation(len(pool))[: whole(least, most)]]

    x = [variable() for _ in range(6)]
    b = [model.addVar(vtype="B", obj=whole(-9, 9)) for _ in range(3)]
    for kind in kinds:
        if kind in ("sos1", "sos2"):
            members = some(x, 2, 6)
            model.addSOS(int(kind[-1]), members, rng.permutation(len(members)).tolist())
        elif kind == "weights":
            weights = [variable(lb=0) for _ in range(whole(3, 8))]
            model.addConstr(2 * gp.quicksum(weights) == 2)
            model.addConstr(gp.LinExpr(whole(-4, 4, len(weights)), weights) == x[0])
            model.addSOS(whole(1, 2), weights)
        elif kind == "indicator":
            row = gp.LinExpr(whole(-3, 3, 2), some(x, 2, 2))
            model.addGenConstrIndicator(b[0], whole(0, 1), row, "<=>"[whole(0, 2)], whole(-2, 2))
        elif kind == "semi":
            x.append(variable(lb=2.5, ub=rng.choice([4, 1e6, np.inf]), vtype="SN"[whole(0, 1)]))
        elif kind in ("max", "min"):
            add = model.addGenConstrMax if kind == "max" else model.addGenConstrMin
            add(result(), some(x, 1, 4), [None, whole(-2, 2)][whole(0, 1)])
        elif kind == "abs":
            model.addGenConstrAbs(result(), x[1])
        elif kind in ("and", "or"):
            add = model.addGenConstrAnd if kind == "and" else model.addGenConstrOr
            add(model.addVar(vtype="B", obj=whole(-9, 9)), some(b, 1, 3))
        elif kind == "pwl":
            model.addGenConstrPWL(x[2], result(), [-2, 0.5, whole(1, 2) / 2, 3], whole(-3, 3, 4))
        elif kind == "cost":
            model.setPWLObj(x[3], [-2, 1, 1.5, 3], whole(-9, 9, 4))
        else:
            model.addGenConstrNorm(result(), some(x, 1, 3), [1, gp.GRB.INFINITY][whole(0, 1)])
    for one, other in zip(x, [*x[1:], x[0]], strict=True):
        for sign, other_sign in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            model.addConstr(sign * one + other_sign * other <= REACH + rng.random())
    model.ModelSense = 2 * whole(0, 1) - 1
    model.Params.MIPGap, model.Params.IntegralityFocus = 0, 1
    return model
