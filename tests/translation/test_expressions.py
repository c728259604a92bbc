"""A translated expression has the value that CVXPY gives it."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from bilinsoc.translation import from_cvxpy

DATA = np.random.default_rng(0)
s, t = cp.Variable(name="s"), cp.Variable(name="t")
x, y = cp.Variable(3, name="x"), cp.Variable(3, name="y")
X, Y = cp.Variable((2, 3), name="X"), cp.Variable((3, 2), name="Y")
Z, T = cp.Variable((3, 3), name="Z"), cp.Variable((2, 3, 4), name="T")
a, A, Q = DATA.normal(size=3), DATA.normal(size=(2, 3)), DATA.normal(size=(3, 3))
SPARSE = sp.csr_array([[0, 2, 0], [-1, 0, 3]])
REPEATED = sp.coo_matrix(([1.0, 2.0, 4.0], ([0, 0, 1], [1, 1, 2])), shape=(2, 3))
p, P = cp.Parameter(value=1.5), cp.Parameter((2, 3), value=A + 1)
w, W, V = cp.multiply(x, y), cp.multiply(X, Y.T), cp.multiply(T, T[::-1] + 1)

CATALOGUE = {
    "multiply": w,
    "scalars": s * t,
    "scalar times matrix": s * X,
    "inner product": x @ y,
    "bilinear form": x @ Q @ y,
    "matrix product": X @ Y,
    "matrix times vector": X @ x,
    "vector times matrix": x @ Y,
    "stacked matrix product": X @ T,
    "stack times vector": T @ cp.hstack([x, s]),
    "vector times stack": x @ T,
    "stack times stack": T @ cp.transpose(T, (0, 2, 1)),
    "separable rows": A @ w,
    "constant on the right": W @ Q,
    "affine factors": cp.multiply(A @ x - 1, 2 - X @ a + s),
    "affine inner product": (Q @ x + a) @ (y - 2 * x + 1),
    "degrees differ by entry": cp.multiply(cp.hstack([s * t, 2, s]), cp.hstack([3, s * s, t])),
    "outer": cp.outer(x, X[:, 0] + 1),
    "kron left": cp.kron(A, X @ Y),
    "kron right": cp.kron(W, Q[:, :2]),
    "kron sparse": cp.kron(SPARSE, Y),
    "convolve": cp.convolve(np.array([1.0, 0.0, -2.0, 3.0]), w),
    "prod": cp.prod(X + 1, axis=0) + cp.prod(x[1:]) + cp.prod(P) * s,
    "vdot": cp.vdot(X, Y.T),
    "einsum": cp.einsum("ij,ijk->kj", X, T),
    "square": cp.square(X - 1),
    "powers": x**2 + cp.power(y + x, 2, approx=False) + w**1 + x**0,
    "parameter exponent": cp.power(x, cp.Parameter(value=2.0)),
    "sum_squares": cp.sum_squares(A @ x - 1),
    "sum_squares on an axis": cp.sum_squares(T + 1, axis=1),
    "sum of squares": cp.sum(cp.square(X - s), axis=0, keepdims=True),
    "quad_over_lin": cp.quad_over_lin(X + 2, p),
    "squared norm": cp.norm(x - y) ** 2 + cp.square(cp.norm(X, "fro")),
    "squared norms": cp.norm(X, 2, axis=1) ** 2,
    "sum of squared norms": cp.sum(cp.norm(X, 2, axis=0) ** 2),
    "indefinite quad_form": cp.quad_form(x - a, Q + Q.T),
    "sparse quad_form": cp.quad_form(x, sp.diags_array([1.0, 0.0, -2.0]).tocsc()),
    "wrapped quad_form": cp.quad_form(Y[:, :1], Q @ Q.T, assume_PSD=True),
    "quad_form in the matrix": cp.quad_form(a, Z),
    "variance": cp.var(x) + cp.mean(W),
    "division": W / A + X / 4 - s / p,
    "slices": W[::-1, 1:],
    "negative index": V[-1, :, -2],
    "new axis": w[None, :] + w[:, None],
    "ellipsis": V[..., 1],
    "fancy index": W[[1, 0, 1], [2, 2, 0]],
    "split fancy index": V[[0, 1], :, [3, 0]],
    "mask": W[A > 0],
    "reshape C": cp.reshape(V, (4, 6), order="C"),
    "reshape F": cp.reshape(V, (4, 6), order="F"),
    "vec": cp.multiply(cp.vec(X, order="F"), cp.vec(Y, order="C")),
    "transpose": W.T,
    "permuted axes": cp.transpose(V, (1, 2, 0)),
    "moved axis": cp.moveaxis(V, [0], [-1]),
    "swapped axes": cp.swapaxes(V, 0, -1),
    "hstack": cp.hstack([W, A, X @ Y]),
    "vstack": cp.vstack([w, A, X]),
    "bmat": cp.bmat([[s * t, 1], [0, t]]),
    "stack": cp.stack([W, X, A], axis=1),
    "concatenate": cp.concatenate([V, T[:, :, :1]], axis=2),
    "concatenate flat": cp.concatenate([W, Y], axis=None),
    "sum": cp.sum(V),
    "sum on an axis": cp.sum(V, axis=-2),
    "sum on two axes": cp.sum(V, axis=(0, 2), keepdims=True),
    "sum of nothing": cp.sum(w[:0]) + s,
    "trace": cp.trace(Y @ X + Z) + cp.trace(X @ Y),
    "stacked trace": cp.trace(V[:, :, 1:]),
    "diagonal matrix": cp.diag(w, 1) + 2 * cp.diag(x, -1),
    "diagonal": cp.diag(Y @ X, -1),
    "upper triangle": cp.upper_tri(Y @ X),
    "vec_to_upper_tri": cp.vec_to_upper_tri(w),
    "cumsum": cp.cumsum(V, axis=1) + cp.cumsum(T, axis=-1) + cp.cumsum(T),
    "flat cumsum": cp.cumsum(W, axis=None),
    "diff": cp.diff(W, axis=1),
    "partial trace": cp.partial_trace(cp.kron(A @ A.T, Y @ X), (2, 3), 0),
    "broadcast row": cp.multiply(X, x),
    "broadcast both": cp.multiply(X[:, :1], Z[:1]),
    "broadcast stack": cp.multiply(T, Y[:, :1]) + cp.broadcast_to(s * t, (2, 3, 4)),
    "one by one": X[:1, :1] * s + w,
    "scalar over one by one": s / np.array([[2.0]]),
    "real parts": cp.real(w) + cp.conj(x) + cp.imag(y),
    "sparse rows": SPARSE @ w,
    "sparse weights": cp.multiply(SPARSE, W),
    "repeated sparse entries": REPEATED @ w,
    "transposed sparse constant": cp.Constant(SPARSE).T @ X,
    "zero matrix": sp.csr_array((2, 3)) @ w + s,
    "parameters": p * P @ w + p**2,
    "functions of constants": cp.exp(p) * s * t + cp.norm(P, 1) * s + cp.abs(P) @ w + cp.sqrt(p),
}


def random_point(variables, rng):
    point = {}
    for variable in variables:
        variable.value = rng.normal(size=variable.shape)
        for place in np.ndindex(variable.shape):
            suffix = f"[{','.join(map(str, place))}]" if place else ""
            point[variable.name() + suffix] = variable.value[place]
    return point


def assert_same_values(expression):
    """Compare every entry as a row, and a weighted sum of them as the objective."""
    rng = np.random.default_rng(1)
    # Two more variables in every row keep it from becoming a bound.
    pad = cp.Variable(2, name="pad")
    weights = rng.normal(size=expression.shape)
    objective = cp.Minimize(cp.sum(cp.multiply(weights, expression)))
    problem = cp.Problem(objective, [expression == cp.sum(pad)])
    model = from_cvxpy(problem)
    for _ in range(2):
        point = random_point(problem.variables(), rng)
        value = expression.value
        value = np.ravel(value.toarray() if sp.issparse(value) else value)
        z = np.array([point[name] for name in model.names])
        rows = model.linear @ z + model.quadratic @ z[model.products].prod(axis=1)
        np.testing.assert_allclose(rows - model.row_lower + pad.value.sum(), value, atol=1e-8)
        assert model.objective(point) == pytest.approx(weights.ravel() @ value, abs=1e-8)


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_catalogued_expression_keeps_its_value(name):
    assert_same_values(CATALOGUE[name])


def as_matrix(e):
    return e if e.ndim == 2 else cp.reshape(e, (e.shape[0] if e.ndim else 1, -1), order="F")


def some_axis(e, rng):
    return int(rng.integers(-e.ndim, e.ndim)) if e.ndim else None


def sparse_data(rng, *shape):
    return rng.normal(size=shape) * (rng.random(shape) < 0.6)


AFFINE_STEPS = [
    lambda e, rng: -e,
    lambda e, rng: e + sparse_data(rng, *e.shape),
    lambda e, rng: e - t,
    lambda e, rng: e / rng.uniform(1, 2, size=e.shape),
    lambda e, rng: cp.multiply(sparse_data(rng, 2, *e.shape[-2:]), e) if e.ndim < 3 else e,
    lambda e, rng: cp.transpose(e, tuple(rng.permutation(e.ndim).tolist())),
    lambda e, rng: cp.reshape(e, e.shape[::-1], order="F"),
    lambda e, rng: cp.reshape(e, e.shape[::-1], order="C"),
    lambda e, rng: cp.sum(e, axis=some_axis(e, rng), keepdims=bool(rng.integers(2))),
    lambda e, rng: cp.cumsum(e, axis=some_axis(e, rng)) if e.ndim else e,
    lambda e, rng: e[..., ::-2] if e.ndim else e,
    lambda e, rng: e[rng.integers(e.shape[0], size=3)] if e.ndim else e,
    lambda e, rng: cp.hstack([e, 2 * e + 1]),
    lambda e, rng: cp.vstack([e, np.ones(e.shape)]),
    lambda e, rng: e @ sparse_data(rng, e.shape[-1], 2) if e.ndim else e,
    lambda e, rng: sp.csr_array(sparse_data(rng, 3, as_matrix(e).shape[0])) @ as_matrix(e),
    lambda e, rng: cp.kron(sparse_data(rng, 1, 2), as_matrix(e)),
    lambda e, rng: cp.diag(cp.vec(e, order="C")[:3], int(rng.integers(-1, 2))),
]


def fitted(e, shape, rng):
    picked = cp.vec(e, order="F")[rng.integers(e.size, size=int(np.prod(shape)))]
    return cp.reshape(picked, shape, order="C")


PRODUCTS = [
    lambda e, f, rng: cp.multiply(e, fitted(f, e.shape[1:], rng)),
    lambda e, f, rng: e @ fitted(f, (e.shape[-1], 2), rng) if e.ndim else e * f,
    lambda e, f, rng: fitted(f, e.shape[-2:][:1], rng) @ e if e.ndim else f * e,
    lambda e, f, rng: cp.square(e) - cp.sum_squares(f),
    lambda e, f, rng: cp.quad_form(fitted(e, (3,), rng) + fitted(f, (3,), rng), Q + Q.T),
]
STEPS = st.lists(st.sampled_from(AFFINE_STEPS), max_size=3)
LEAVES = st.sampled_from([s, x, X, Y, T])


@settings(max_examples=200)
@given(LEAVES, STEPS, LEAVES, STEPS, st.sampled_from(PRODUCTS), STEPS, st.integers(0, 1000))
def test_a_composition_of_atoms_keeps_its_value(e, below_e, f, below_f, product, above, seed):
    rng = np.random.default_rng(seed)

    def after(steps, expression):
        for step in steps:
            expression = step(expression, rng)
        return expression

    assert_same_values(after(above, product(after(below_e, e), after(below_f, f), rng)))
