"""A random use of each atom that the translator accepts.

Each takes a `Maker` m, which supplies random shapes, axes and arguments.
"""

import cvxpy as cp
import numpy as np


def anywhere(atom):
    return lambda m: atom(m.array())


def where_positive(atom):
    return lambda m: atom(m.positive())


def along_axes(atom, argument="array", most=3):
    def use(m):
        x = getattr(m, argument)()
        return atom(x, axis=m.axis(x, most), keepdims=m.chance(0.3))

    return use


def running(atom):
    def use(m):
        x = m.array(m.shape() or (2,))
        return atom(x, axis=m.choice(range(x.ndim)))

    return use


def broadcasting(atom, first="array", second="array"):
    def use(m):
        shape = m.shape()
        shapes = m.choice([(shape, shape), (shape, shape[1:]), (shape, ()), ((), shape)])
        return atom(getattr(m, first)(shapes[0]), getattr(m, second)(shapes[1]))

    return use


def power(m):
    p = m.choice([0.05, 0.5, 0.852, 1 / 3, 4 / 3, 1.5, 1.6, 2.3456, np.pi, -0.5, -1, -1.5, -2])
    return cp.power(m.positive(), p, approx=m.chance(0.5))


def geo_mean(m):
    x = m.positive(m.shape() or (2,))
    axis = m.axis(x)
    count = x.size // np.zeros(x.shape).sum(axis).size
    weights = np.append(1, m.rng.integers(0, 3, count - 1))[m.rng.permutation(count)]
    return cp.geo_mean(x, weights, axis=axis, keepdims=m.chance(0.3), approx=m.chance(0.5))


def pnorm(m):
    p = m.choice([1.5, 3, 6, 10, 2.345, 0.5, 0.3, -1, -2.5])
    x = m.array() if p > 1 else m.positive()
    return cp.pnorm(x, p, keepdims=m.chance(0.3), approx=m.chance(0.5))


def largest(atom):
    return lambda m: along_axes(lambda x, **axes: atom(x, m.choice([1, 1.5, 2, 9]), **axes))(m)


def eigenvalues(atom):
    return lambda m: atom(m.symmetric(), m.choice([0.5, 1, 1.5, 2, 3]))


def quad_over_lin(m):
    x = m.array()
    return cp.quad_over_lin(x, m.positive(()), axis=m.axis(x), keepdims=m.chance(0.3))


def quad_form(m):
    matrix = m.rng.normal(size=(2, 2))
    return cp.quad_form(m.array((2,)), m.choice([matrix @ matrix.T, matrix + matrix.T]))


def logic(m):
    a, b = m.booleans[0], m.booleans[1]
    return m.choice([cp.logic.And, cp.logic.Or, cp.logic.Xor])(a, m.choice([b, cp.logic.Not(b)]))


def perspective(m):
    x, s = m.tied(m.array((2,))), m.tied(m.above(m.array(()), 0.3), nonneg=True)
    f = m.choice([cp.sum_squares(x - 1), cp.norm1(x) + 1, 2 * x[0] + 1, -cp.exp(x[1])])
    return cp.perspective(f, s)


def suppfunc(m):
    y = cp.Variable(2)
    return cp.suppfunc(y, [cp.norm(y - 0.5) <= 1])(m.affine((2,)))


def one_argument(m):
    """A product, a ratio or a sum of curves of one argument."""
    u = m.positive(())
    first, second = (m.choice(CURVES)(u) for _ in range(2))
    return m.choice([first * second, first / (0.5 + cp.abs(second)), first - second])


CURVES = [lambda u: u - 1, lambda u: u**1.7, cp.abs, cp.square, cp.sqrt, cp.nlp.sin, cp.entr]

# These are accepted on either side.
TWO_SIDED = {
    **{
        name: anywhere(getattr(cp, name))
        for name in ("abs", "pos", "neg", "square", "exp", "logistic", "log_normcdf", "sum_squares")
    },
    **{
        name: anywhere(getattr(cp.nlp, name))
        for name in ("sin", "cos", "sinh", "tanh", "asinh", "normcdf")
    },
    **{
        name: where_positive(getattr(cp, name))
        for name in ("log", "entr", "sqrt", "inv_pos", "xexp", "harmonic_mean")
    },
    **{
        name: along_axes(getattr(cp, name))
        for name in ("max", "min", "ptp", "mean", "log_sum_exp", "prod")
    },
    **{name: along_axes(getattr(cp, name), most=1) for name in ("norm1", "norm_inf")},
    **{name: running(getattr(cp, name)) for name in ("cummax", "cumprod", "cumsum")},
    **{name: broadcasting(getattr(cp, name)) for name in ("maximum", "minimum", "multiply")},
    **{n: broadcasting(getattr(cp, n), "positive", "positive") for n in ("kl_div", "rel_entr")},
    **{name: largest(getattr(cp, name)) for name in ("sum_largest", "sum_smallest")},
    **{n: eigenvalues(getattr(cp, n)) for n in ("lambda_sum_largest", "lambda_sum_smallest")},
    "atanh": lambda m: cp.nlp.atanh(m.within(1.0)),
    "constant base": lambda m: cp.power(1.7, m.array()),
    "cvar": lambda m: cp.cvar(m.array((3,)), 0.4),
    "divide": broadcasting(lambda a, b: a / b, "array", "positive"),
    "divide, negative": broadcasting(lambda a, b: a / -b, "array", "positive"),
    "dotsort": lambda m: cp.dotsort(m.array((3,)), m.rng.normal(size=m.choice([1, 2, 3]))),
    "geo_mean": geo_mean,
    "huber": lambda m: cp.huber(m.array(), m.choice([0.3, 1])),
    "inv_prod": lambda m: cp.inv_prod(m.positive((2,))),
    "kron": lambda m: cp.kron(np.array([[1.0, -2.0]]), m.array((2, 1))),
    "lambda_max": lambda m: cp.lambda_max(m.symmetric()),
    "lambda_min": lambda m: cp.lambda_min(m.symmetric()),
    "log1p": lambda m: cp.log1p(m.positive() - 1),
    "loggamma": lambda m: cp.loggamma(m.positive(())),
    "logic": logic,
    "matmul": lambda m: m.array((1, 2)) @ m.array(m.choice([(2,), (2, 2)])),
    "mixed_norm": lambda m: cp.mixed_norm(m.array((2, 2)), 2, m.choice([1, 3])),
    "norm": along_axes(lambda x, **axes: cp.pnorm(x, 2, **axes), most=1),
    "norm2": lambda m: cp.norm2(m.array((2,))),
    "normNuc": lambda m: cp.normNuc(m.array(m.choice([(2, 2), (1, 2)]))),
    "one argument": one_argument,
    "pnorm": pnorm,
    "power": power,
    "power, whole": lambda m: cp.power(m.array(), m.choice([3, 4, 5, 6])),
    "quad_form": quad_form,
    "quad_over_lin": quad_over_lin,
    "scalene": lambda m: cp.scalene(m.array(), 2, 3),
    "sigma_max": lambda m: cp.sigma_max(m.array(m.choice([(2, 2), (2, 1)]))),
    "std": lambda m: cp.std(m.array((3,))),
    "tan": lambda m: cp.nlp.tan(m.within(np.pi / 2)),
    "tv": lambda m: cp.tv(m.array(m.choice([(3,), (2, 2)]))),
    "var": lambda m: cp.var(m.array((3,))),
}

# These are refused on their nonconvex side.
ONE_SIDED = {
    "log_det": lambda m: cp.log_det(m.definite()),
    "matrix_frac": lambda m: cp.matrix_frac(m.array((2,)), m.definite()),
    "perspective": perspective,
    "suppfunc": suppfunc,
    "tr_inv": lambda m: cp.tr_inv(m.definite()),
    "von_neumann_entr": lambda m: cp.von_neumann_entr(m.definite()),
}

ATOMS = TWO_SIDED | ONE_SIDED
