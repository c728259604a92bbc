"""Every atom of CVXPY is solved beside a product, or refused by name."""

import cvxpy as cp
import numpy as np
import pytest

import bilinsoc as bs
from tests.translation.cases import value_at_point

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(deprecated|as a polynomial|CPP backend|quadrature)"
)

x = cp.Variable(3, name="x", bounds=[-2, 2])
p = cp.Variable(3, name="p", nonneg=True, bounds=[0.25, 3])
X = cp.Variable((2, 3), name="X", bounds=[-2, 2])
S = cp.Variable((2, 2), name="S", symmetric=True, bounds=[np.eye(2) - 0.5, 1.5 * np.eye(2) + 0.5])
r = cp.Variable(name="r", nonneg=True, bounds=[0.5, 2])
a, b = cp.Variable(2, name="a", boolean=True), cp.Variable(2, name="b", boolean=True)
s, t = cp.Variable(name="s", bounds=[-1, 2]), cp.Variable(name="t", bounds=[-1, 3])
POINT = [
    (x, [0.7, -1.3, 0.2]),
    (p, [0.5, 2.2, 1.1]),
    (X, [[0.3, -1.2, 1.5], [-0.4, 0.9, 0.6]]),
    (S, [[1.4, -0.3], [-0.3, 0.8]]),
    (r, 1.5),
    (a, [1, 0]),
    (b, [1, 1]),
    (s, 0.5),
    (t, -0.5),
]
FREE = cp.Variable(3)

# These have both their sides stated.
TWO_SIDED = {
    "abs": cp.abs(x),
    "asinh": cp.nlp.asinh(x),
    "atanh": cp.nlp.atanh(x / 2),
    "cos": cp.nlp.cos(x),
    "cummax": cp.cummax(X, axis=1),
    "cumprod": cp.cumprod(X, axis=1),
    "cvar": cp.cvar(x, 0.5),
    "dotsort": cp.dotsort(x, [1, -2]),
    "entr": cp.entr(p),
    "exp": cp.exp(x),
    "geo_mean": cp.geo_mean(p, [1, 2, 1]),
    "geo_mean, exact": cp.geo_mean(p, approx=False),
    "harmonic_mean": cp.harmonic_mean(p),
    "huber": cp.huber(x, 0.5),
    "inv_pos": cp.inv_pos(p),
    "inv_prod": cp.inv_prod(p[:2]),
    "kl_div": cp.kl_div(p, r),
    "lambda_max": cp.lambda_max(S),
    "lambda_min": cp.lambda_min(S),
    "lambda_sum_largest": cp.lambda_sum_largest(cp.diag(x), 2),
    "lambda_sum_smallest": cp.lambda_sum_smallest(cp.diag(x), 2),
    "log": cp.log(p),
    "log1p": cp.log1p(p - 1),
    "log_normcdf": cp.log_normcdf(x),
    "log_sum_exp": cp.log_sum_exp(X, axis=0),
    "loggamma": cp.loggamma(p),
    "logic": cp.logic.And(a, b) + cp.logic.Or(a, cp.logic.Not(b)) + cp.logic.Xor(a, b),
    "logistic": cp.logistic(x),
    "max": cp.max(X, axis=0),
    "maximum": cp.maximum(X, x, 0.4),
    "mean": cp.mean(cp.abs(X), axis=0),
    "min": cp.min(X, axis=1, keepdims=True),
    "minimum": cp.minimum(x, p),
    "mixed_norm": cp.mixed_norm(X, 2, 1),
    "neg": cp.neg(x),
    "norm": cp.norm(X, 2, axis=0),
    "norm1": cp.norm1(X, axis=1),
    "norm2": cp.norm2(x),
    "normNuc": cp.normNuc(X[:, :2]),
    "norm_inf": cp.norm_inf(X, axis=1),
    "normcdf": cp.nlp.normcdf(x),
    "pnorm": cp.pnorm(x, 3),
    "pnorm, concave": cp.pnorm(p, 0.5, approx=False),
    "pos": cp.pos(x),
    "power": cp.power(p, 1.5),
    "power, concave": cp.power(p, 0.6),
    "power, even": cp.power(x, 6),
    "power, negative": cp.power(p, -2),
    "power, odd": cp.power(x, 3),
    "prod": cp.prod(X, axis=1),
    "ptp": cp.ptp(x),
    "quad_form": cp.quad_form(cp.abs(x[:2]), np.array([[2, -1], [-1, 1]])),
    "quad_form, variable": cp.quad_form(x[:2], np.diag([1, -1])) + x[:2] @ (S @ x[:2]),
    "quad_over_lin": cp.quad_over_lin(x, r),
    "rel_entr": cp.rel_entr(p, r),
    "scalene": cp.scalene(x, 2, 3),
    "sigma_max": cp.sigma_max(X[:, :2]),
    "sin": cp.nlp.sin(x),
    "sinh": cp.nlp.sinh(x),
    "sqrt": cp.sqrt(p),
    "sqrt, of squares": cp.sqrt(2 * cp.square(x) + cp.sum_squares(p) + 1),
    "square": cp.square(cp.multiply(x, p) - 1),
    "std": cp.std(x),
    "sum_largest": cp.sum_largest(x, 2),
    "sum_smallest": cp.sum_smallest(X, 1.5),
    "sum_squares": cp.sum_squares(X - cp.outer(x[:2], p)),
    "tan": cp.nlp.tan(x),
    "tanh": cp.nlp.tanh(x),
    "tv": cp.tv(X),
    "var": cp.var(cp.pos(x)),
    "xexp": cp.xexp(p),
}
# These are taken where the DCP rules would take them.
ONE_SIDED = {
    "log_det": cp.log_det(S),
    "matrix_frac": cp.matrix_frac(x[:2], S),
    "perspective": cp.perspective(cp.sum_squares(FREE) + 1, r),
    "quantum_cond_entr": cp.quantum_cond_entr(S, (2, 1), quad_approx=(1, 1)),
    "quantum_rel_entr": cp.quantum_rel_entr(S, np.eye(2), (1, 1)),
    "suppfunc": cp.suppfunc(FREE, [cp.norm(FREE) <= 1])(x),
    "tr_inv": cp.tr_inv(S),
    "von_neumann_entr": cp.von_neumann_entr(S),
}
REFUSED = {
    "ceil": cp.ceil(x),
    "condition_number": cp.condition_number(S),
    "dist_ratio": cp.dist_ratio(x, np.zeros(3), np.ones(3)),
    "eye_minus_inv": cp.eye_minus_inv(S),
    "floor": cp.floor(x),
    "gen_lambda_max": cp.gen_lambda_max(S, S),
    "gmatmul": cp.gmatmul(np.eye(3), cp.Variable(3, pos=True)),
    "length": cp.length(x),
    "one_minus_pos": cp.one_minus_pos(p),
    "pf_eigenvalue": cp.pf_eigenvalue(S),
    "sign": cp.sign(x),
}
BUILT_ON_REFUSED = {"diff_pos", "resolvent"}
QUADRATURES = {"quantum_cond_entr", "quantum_rel_entr"}


def nonlinear_atoms():
    homes = {name: getattr(getattr(cp, name), "__module__", "") for name in dir(cp)}
    atoms = {name for name, home in homes.items() if home.startswith("cvxpy.atoms")}
    wanted = {name for name in atoms if ".affine." not in homes[name] and name[0].islower()}
    return wanted | set(cp.nlp.__all__)


def test_the_tables_hold_every_atom_that_is_not_affine():
    """The affine ones are in the catalogue of `test_expressions`."""
    assert nonlinear_atoms() <= {*TWO_SIDED, *ONE_SIDED, *REFUSED, *BUILT_ON_REFUSED}


def weighted(expression):
    weights = np.linspace(1, 2, expression.size).reshape(expression.shape)
    return cp.sum(cp.multiply(weights, expression))


@pytest.mark.parametrize("name", [*TWO_SIDED, *ONE_SIDED])
def test_a_convex_use_beside_a_product_has_cvxpys_optimum(name):
    total = weighted((TWO_SIDED | ONE_SIDED)[name])
    if not total.is_dcp() or name in ("power, odd", "power, even"):
        return  # nothing that CVXPY solves alike; the next test covers it
    convex = total if total.is_convex() else -total
    cost = convex + sum(weighted(each) for each in convex.variables()) / 7
    for variable in cost.variables():
        variable.value = None  # with a value, CVXPY fails on a fractional k
    own = cp.Problem(cp.Minimize(cost))
    own.solve("HIGHS" if name == "logic" else "CLARABEL")
    result = bs.solve(bs.from_cvxpy(cp.Problem(cp.Minimize(cost + s * t))))
    assert result.status == "optimal"
    # For a quadrature CVXPY's solver has another value than the atom has at its solution.
    assert result.objective == pytest.approx(own.value - 3, rel=2e-4, abs=1e-4)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("name", TWO_SIDED)
def test_an_atom_can_gain_nothing_on_either_side(name, sense):
    problem = cp.Problem(sense(weighted(TWO_SIDED[name]) + s * t))
    for variable, value in POINT:
        variable.value = np.array(value, dtype=float)
    assert value_at_point(problem) == pytest.approx(problem.objective.value, abs=1e-4)


@pytest.mark.parametrize("name", ONE_SIDED)
def test_the_wrong_side_of_another_atom_is_refused(name):
    total = weighted(ONE_SIDED[name])
    sense = cp.Maximize if total.is_convex() else cp.Minimize
    with pytest.raises(bs.InputError, match=r"in the objective: it is con.* the model can gain"):
        bs.from_cvxpy(cp.Problem(sense(total + s * t)))


@pytest.mark.parametrize("name", REFUSED)
def test_any_other_atom_is_refused_by_name(name):
    with pytest.raises(bs.InputError, match=f"in the objective: {name} is not convex"):
        bs.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(REFUSED[name]) + s * t)))
