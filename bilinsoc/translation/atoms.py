"""What each CVXPY atom does to the polynomials of its operands.

Rules are found by exact type, since a subclass may mean something else. An atom without a rule
is quadratic only where it holds no variable.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine import wraps
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power, PowerApprox
from cvxpy.atoms.pnorm import Pnorm, PnormApprox
from cvxpy.atoms.prod import Prod
from cvxpy.atoms.quad_form import QuadForm

from bilinsoc.translation import products
from bilinsoc.translation.polynomial import (
    NotQuadraticError,
    Polynomial,
    UnsupportedError,
    add,
    chain,
    collect,
    constant,
    reduced_entries,
)

Operands = list[Polynomial]


def operands(atom: Atom) -> list[cp.Expression]:
    """The expressions whose polynomials `apply` needs."""
    return atom.args[0].args if is_sum_of_squares(atom) or is_squared_norm(atom) else atom.args


def apply(atom: Atom, args: Operands) -> Polynomial:
    """The atom's polynomial, given those of `operands(atom)`."""
    if 0 in atom.shape:
        return constant([], atom.shape)
    if is_sum_of_squares(atom):
        return products.sum_squares(args[0], atom.axis, atom.shape)
    if is_squared_norm(atom):
        return products.sum_squares(args[0], atom.args[0].axis, atom.shape)
    return _RULES.get(type(atom), _evaluate)(atom, args)


def has_rule(atom: Atom) -> bool:
    return type(atom) in _RULES


def may_be_quadratic(atom: Atom) -> bool:
    """Whether the atom can be part of a quadratic. A norm can, if it is squared."""
    if type(atom) in (Pnorm, PnormApprox):
        return atom.original_p == 2
    return has_rule(atom)


def parameter_value(parameter: cp.Expression) -> Any:
    """The current value of a parameter or a constant."""
    value = parameter.value if parameter.sparse_idx is None else parameter.value_sparse
    if value is None:
        raise UnsupportedError(f"parameter {parameter.name()} has no value; set its .value")
    return value


def _is_square(expression: cp.Expression) -> bool:
    return type(expression) in (Power, PowerApprox) and expression.p.value == 2


def is_sum_of_squares(atom: Atom) -> bool:
    """Taken in one step, because the squares of long sums are far larger than their total."""
    return type(atom) is Sum and _is_square(atom.args[0]) and not is_squared_norm(atom.args[0])


def is_squared_norm(atom: Atom) -> bool:
    """Taken in one step, because the norm alone is no polynomial."""
    if not _is_square(atom):
        return False
    return type(atom.args[0]) in (Pnorm, PnormApprox) and atom.args[0].original_p == 2


def _evaluate(atom: Atom, args: Operands) -> Polynomial:
    """Any function of constants, as CVXPY computes it."""
    if any(arg.size and (not arg.is_constant or atom.variables()) for arg in args):
        raise NotQuadraticError
    for parameter in atom.parameters():
        parameter_value(parameter)
    try:
        value = atom.numeric([arg.constants().reshape(arg.shape) for arg in args])
    except (ValueError, ArithmeticError) as error:
        raise UnsupportedError(f"it has no value ({error})") from None
    return constant(value, atom.shape)


def _rearrange(atom: Atom, args: Operands) -> Polynomial:
    """An atom that only picks entries shows which, when it is run on their numbers."""
    if len(args) == 1:
        source, numbers = args[0], [args[0].positions]
    else:
        starts = np.cumsum([0] + [arg.size for arg in args[:-1]])
        source = chain(args)
        numbers = [arg.positions + start for arg, start in zip(args, starts, strict=True)]
    picked = np.asarray(atom.numeric(numbers), dtype=np.int64)
    if picked.squeeze().shape != tuple(length for length in atom.shape if length != 1):
        raise UnsupportedError(f"CVXPY gives it two shapes, {atom.shape} and {picked.shape}")
    return source.take(picked.reshape(atom.shape))


def _transpose(atom: Atom, args: Operands) -> Polynomial:
    (array,) = args
    if len(array.shape) < 2:
        return array
    place = np.unravel_index(array.entries, array.shape)
    place = place[::-1] if atom.axes is None else tuple(place[axis] for axis in atom.axes)
    return array.moved(atom.shape, np.ravel_multi_index(place, atom.shape))


def _diagonal_matrix(atom: Atom, args: Operands) -> Polynomial:
    (array,) = args
    place = (array.entries + max(-atom.k, 0), array.entries + max(atom.k, 0))
    return array.moved(atom.shape, np.ravel_multi_index(place, atom.shape))


def _sum(atom: Atom, args: Operands) -> Polynomial:
    (array,) = args
    return array.moved(atom.shape, reduced_entries(array.entries, array.shape, atom.axis))


def _trace(atom: Atom, args: Operands) -> Polynomial:
    (array,) = args
    side = array.shape[-1]
    layer, row, column = np.unravel_index(array.entries, (atom.size, side, side))
    diagonal = row == column
    return collect(
        atom.shape, layer[diagonal], array.monomials[diagonal], array.coefficients[diagonal]
    )


def _cumsum(atom: Atom, args: Operands) -> Polynomial:
    """Each term is repeated at its own place along the axis and at every later one."""
    (array,) = args
    if array.size == 1:
        return array.reshaped(atom.shape)
    axis = 0 if atom.axis is None else atom.axis % len(atom.shape)
    length, stride = atom.shape[axis], prod(atom.shape[axis + 1 :])
    copies = length - array.entries // stride % length
    terms = np.arange(copies.size).repeat(copies)
    steps = np.arange(terms.size) - (copies.cumsum() - copies)[terms]
    entries = array.entries[terms] + steps * stride
    return collect(atom.shape, entries, array.monomials[terms], array.coefficients[terms])


def _divide(atom: Atom, args: Operands) -> Polynomial:
    top, bottom = (arg.broadcast(atom.shape) for arg in args)
    if not bottom.is_constant:
        raise NotQuadraticError
    if bottom.entries.size < bottom.size:
        raise UnsupportedError("it divides by zero")
    quotients = top.coefficients / bottom.coefficients[top.entries]
    return collect(atom.shape, top.entries, top.monomials, quotients)


def _power(atom: Atom, args: Operands) -> Polynomial:
    (base,) = args
    exponent = parameter_value(atom.p)
    if exponent == 0:
        return constant(np.ones(atom.shape), atom.shape)
    if exponent == 1:
        return base
    if exponent == 2 and not base.is_constant:
        return products.multiply(base, base, atom.shape)
    if exponent == 2:
        return collect(atom.shape, base.entries, base.monomials, base.coefficients**2)
    return _evaluate(atom, args)


def _prod(atom: Atom, args: Operands) -> Polynomial:
    (array,) = args
    if array.is_constant and not atom.variables():
        return _evaluate(atom, args)
    targets = reduced_entries(array.positions.ravel(), array.shape, atom.axis)
    result = constant(np.ones(atom.shape), atom.shape)
    for factor in targets.argsort(kind="stable").reshape(atom.size, -1).T:
        result = products.multiply(result, array.take(factor.reshape(atom.shape)), atom.shape)
    return result


def _quad_over_lin(atom: Atom, args: Operands) -> Polynomial:
    top, bottom = args
    if bottom.is_constant and bottom.constants()[0] <= 0:
        raise UnsupportedError("its denominator is not positive")
    return _divide(atom, [products.sum_squares(top, atom.axis, atom.shape), bottom])


def _quad_form(atom: Atom, args: Operands) -> Polynomial:
    vector, matrix = args[0].reshaped((args[0].size,)), args[1]
    return products.matmul(vector, products.matmul(matrix, vector, vector.shape), atom.shape)


_REARRANGING = (
    index,
    special_index,
    cp.reshape,
    Hstack,
    Vstack,
    Concatenate,
    diag_mat,
    cp.upper_tri,
)
# Complex leaves are refused, so `real` and `conj` change nothing. A wrap is only a promise.
_UNCHANGING = (
    cp.real,
    cp.conj,
    wraps.nonneg_wrap,
    wraps.nonpos_wrap,
    wraps.psd_wrap,
    wraps.nsd_wrap,
    wraps.symmetric_wrap,
    wraps.hermitian_wrap,
    wraps.skew_symmetric_wrap,
)
_RULES: dict[type, Callable[[Atom, Operands], Polynomial]] = {
    **dict.fromkeys(_REARRANGING, _rearrange),
    **dict.fromkeys(_UNCHANGING, lambda atom, args: args[0]),
    cp.imag: lambda atom, args: constant(np.zeros(atom.shape), atom.shape),
    Promote: lambda atom, args: args[0].broadcast(atom.shape),
    cp.broadcast_to: lambda atom, args: args[0].broadcast(tuple(atom.shape)),
    cp.transpose: _transpose,
    diag_vec: _diagonal_matrix,
    NegExpression: lambda atom, args: args[0].negated(),
    AddExpression: lambda atom, args: add(args, atom.shape),
    Sum: _sum,
    Trace: _trace,
    cp.cumsum: _cumsum,
    cp.multiply: lambda atom, args: products.multiply(args[0], args[1], atom.shape),
    MulExpression: lambda atom, args: products.matmul(args[0], args[1], atom.shape),
    cp.kron: lambda atom, args: products.kron(args[0], args[1], atom.shape),
    cp.conv: lambda atom, args: products.convolve(args[0], args[1], atom.shape),
    cp.convolve: lambda atom, args: products.convolve(args[0], args[1], atom.shape),
    Prod: _prod,
    DivExpression: _divide,
    Power: _power,
    PowerApprox: _power,
    cp.quad_over_lin: _quad_over_lin,
    QuadForm: _quad_form,
}
