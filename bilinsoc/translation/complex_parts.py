"""Restates a problem with complex variables or data in their real and imaginary parts.

The rules are those of CVXPY's `Complex2Real`, which holds for products of variables too. Ours
replace them where they would add a variable, lose an axis, or hide that a model is quadratic.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.wraps import nsd_wrap, psd_wrap, symmetric_wrap
from cvxpy.atoms.atom import Atom
from cvxpy.reductions.complex2real.canonicalizers import CANON_METHODS
from cvxpy.transforms.indicator import indicator

from bilinsoc.model.arrays import EPSILON, Vector
from bilinsoc.translation.columns import Columns, Parts, mentions
from bilinsoc.translation.naming import refusal
from bilinsoc.translation.tape import Recorder
from bilinsoc.translation.variables import folded, nodes

# A value below this share of the size of its terms is rounding error.
NOISE = 16 * EPSILON


def is_complex(problem: cp.Problem) -> bool:
    """Whether any variable, parameter or constant of the problem is complex."""
    leaves = (cp.Variable, cp.Parameter, cp.Constant)
    return any(isinstance(node, leaves) and node.is_complex() for node in nodes(problem))


def in_real_parts(problem: cp.Problem, columns: Columns) -> cp.Problem:
    """The same problem in the real variables of `columns`. Its constraints keep their places."""
    splitter = _Splitter(columns)
    objective = type(problem.objective)(splitter.real(problem.objective.expr))
    constraints = []
    for number, constraint in enumerate(problem.constraints):
        splitter.place = f"constraint {number}"
        constraints.append(splitter.constraint(constraint))
        constraints[-1].label = constraint.label
    for variable in columns.variables:
        sign = variable.attributes["PSD"] - variable.attributes["NSD"]
        if sign and variable.id in columns.parts:
            constraints.append(sign * _as_real_matrix(columns.parts[variable.id]) >> 0)
    return cp.Problem(objective, [*constraints, *mentions(columns.layout.variables)])


def with_squared_modulus(constraint: cp.Constraint) -> cp.Constraint:
    """r ≤ |z| or r = |z|, for constant r > 0, with r and |z|²/r as its sides instead.

    That needs no variable for |z|, so the model may stay quadratic, where the SDP relaxes it best.
    """
    if (found := least_modulus(constraint)) is None or found[2] != 1:
        return constraint
    z, least, _ = found
    size = cp.multiply(1 / least, cp.square(cp.abs(z)))
    return type(constraint)(cp.Constant(least), size).set_label(constraint.label)


def least_modulus(constraint: cp.Constraint) -> tuple[cp.Expression, Vector, int] | None:
    """z, r and p, if the constraint is r ≤ |z|ᵖ or r = |z|ᵖ, for a complex affine z, a constant
    r > 0, and p = 1 or 2."""
    if type(constraint) not in (kinds.Inequality, kinds.Equality) or not constraint.size:
        return None
    is_equation = type(constraint) is kinds.Equality
    for limit, size in (constraint.args, constraint.args[::-1])[: 1 + is_equation]:
        is_square = isinstance(size, cp.Power) and size.p.value == 2
        modulus = size.args[0] if is_square else size
        if not isinstance(modulus, cp.abs) or not limit.is_constant() or limit.is_complex():
            continue
        (z,), least = modulus.args, limit.value
        is_known = least is not None and not sp.issparse(least)
        if is_known and z.is_complex() and z.is_affine() and np.all((least > 0) & (least < np.inf)):
            return z, np.asarray(least, dtype=float), 1 + is_square
    return None


class _Splitter:
    """Remembers the parts of each node, so that a shared subexpression is split once."""

    def __init__(self, columns: Columns) -> None:
        self.columns, self.place = columns, "the objective"
        self._known: dict[int, Parts] = {}

    def parts(self, expression: cp.Expression) -> Parts:
        return folded(expression, self._split, self._known)

    def real(self, expression: cp.Expression) -> cp.Expression:
        if expression.is_complex():
            raise refusal(expression, self.place, "it is complex; take its real part or modulus")
        return _filled(self.parts(expression), expression.shape)[0]

    def constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        args = [self.parts(arg) for arg in constraint.args]
        if _is_unchanged(constraint, args):
            return constraint
        if isinstance(constraint, kinds.Equality | kinds.Zero):
            if any(im is not None for _, im in args):
                re, im = _filled(self.parts(constraint.expr), constraint.shape)
                parts = re, _without_noise(re, im)
                return cp.vstack([cp.vec(part, order="C") for part in parts]) == 0
        elif isinstance(constraint, kinds.PSD):
            return _as_real_matrix(args[0]) >> 0
        elif isinstance(constraint, kinds.SOC):
            x = _joined(args[1], constraint.axis if constraint.args[1].ndim == 2 else 0)
            return cp.SOC(self.real(constraint.args[0]), x, constraint.axis)
        elif isinstance(constraint, kinds.OpRelEntrConeQuad):
            return constraint.copy([_as_real_matrix(parts) for parts in args])
        return constraint.copy([self.real(arg) for arg in constraint.args])

    def _split(self, node: cp.Expression, args: list[Parts]) -> Parts:
        if isinstance(node, cp.Variable):
            return self.columns.parts.get(node.id, (node, None))
        if isinstance(node, cp.Constant | cp.Parameter):
            return self._data(node) if node.is_complex() else (node, None)
        if isinstance(node, indicator):
            return indicator([self.constraint(each) for each in node.args]), None
        if not isinstance(node, Atom) or _is_unchanged(node, args):
            return node, None
        if isinstance(node, cp.Power) and node.p.value == 2 and isinstance(node.args[0], cp.abs):
            return _squared_modulus(self.parts(node.args[0].args[0])), None
        if all(im is None for _, im in args):
            return node.copy([re for re, _ in args]), None
        if type(node) in _RULES:
            return _RULES[type(node)](node, args)
        if type(node) in CANON_METHODS:
            return CANON_METHODS[type(node)](node, *map(list, zip(*args, strict=True)), {})
        return node.copy([self.real(arg) for arg in node.args]), None

    def _data(self, leaf: cp.Expression) -> Parts:
        value = leaf.value if leaf.sparse_idx is None else leaf.value_sparse
        if value is None:
            raise refusal(leaf, self.place, f"parameter {leaf.name()} has no value; set its .value")
        real = cp.Constant(value.real) if np.sum(abs(value.real)) != 0 else None
        return real, cp.Constant(value.imag)


def _without_noise(re: cp.Expression, im: cp.Expression) -> cp.Expression:
    """The imaginary part of an equation, less the entries that are only rounding error.

    The trace of a product of Hermitian matrices has such a part, and as a row it can exclude every
    point. To drop one only relaxes the model, and the judge still sees the whole equation.
    """
    if not all(issubclass(atom, AffAtom) for atom in im.atoms()):
        return im  # one sample tells whether a polynomial is zero, but not whether pos(x − 5) is
    recorder, rng = Recorder(lambda *_: None), np.random.default_rng(0)
    first, second = (recorder.dense(recorder.slot(part)) for part in (re, im))
    variables = re.variables() + im.variables()
    values = recorder.tape.values(
        {recorder.inputs[v.id]: rng.uniform(1, 2, v.shape) for v in variables}
    )
    sizes = recorder.tape.sizes(values)
    is_noise = abs(values[second]) < NOISE * (sizes[first] + sizes[second])
    return cp.multiply(1.0 * ~is_noise, im) if is_noise.any() else im


def _is_unchanged(node: Atom | cp.Constraint, args: list[Parts]) -> bool:
    return all(re is arg and im is None for arg, (re, im) in zip(node.args, args, strict=True))


def _filled(parts: Parts, shape: tuple[int, ...]) -> list[cp.Expression]:
    return [cp.Constant(np.zeros(shape)) if part is None else part for part in parts]


def _present(parts: Parts) -> list[cp.Expression]:
    return [part for part in parts if part is not None]


def _as_real_matrix(parts: Parts) -> cp.Expression:
    """[[A, −B], [B, A]], which is semidefinite just if A + iB is."""
    re, im = _filled(parts, _present(parts)[0].shape)
    rows = [cp.concatenate([re, -im], axis=re.ndim - 1), cp.concatenate([im, re], axis=re.ndim - 1)]
    return cp.concatenate(rows, axis=re.ndim - 2)


def _modulus(parts: Parts) -> cp.Expression:
    present = _present(parts)
    if len(present) == 1:
        return cp.abs(present[0])
    if present[0].ndim == 0:
        return cp.norm(cp.hstack(present))
    lengths = cp.norm(cp.vstack([cp.vec(part, order="F") for part in present]), axis=0)
    return lengths if present[0].ndim == 1 else cp.reshape(lengths, present[0].shape, order="F")


def _squared_modulus(parts: Parts) -> cp.Expression:
    first, *others = map(cp.square, _present(parts))
    return sum(others, first)


def _norm(atom: Atom, args: list[Parts]) -> Parts:
    if getattr(atom, "p", None) == 2 and atom.axis is None:
        return atom.copy([_joined(args[0], 0)]), None
    return atom.copy([_modulus(args[0])]), None


def _quad_over_lin(atom: Atom, args: list[Parts]) -> Parts:
    divisor = args[1][0]
    first, *others = (atom.copy([part, divisor]) for part in _present(args[0]))
    return sum(others, first), None


def _quad_form(atom: Atom, args: list[Parts]) -> Parts:
    x, matrix = atom.args
    vector = cp.hstack([cp.vec(part, order="F") for part in _filled(args[0], x.shape)])
    if matrix.variables():
        return cp.QuadForm(vector, symmetric_wrap(_as_real_matrix(args[1]))), None
    value = sp.csc_array(matrix.value)
    block = sp.block_array([[value.real, -value.imag], [value.imag, value.real]])
    wrap = psd_wrap if matrix.is_psd() else nsd_wrap if matrix.is_nsd() else symmetric_wrap
    return cp.QuadForm(vector, wrap(block if sp.issparse(matrix.value) else block.toarray())), None


def _joined(parts: Parts, axis: int) -> cp.Expression:
    present = _present(parts)
    return cp.concatenate(present, axis=axis) if present[0].ndim else cp.hstack(present)


def _separately(atom: Atom, args: list[Parts]) -> Parts:
    re, im = (None if part is None else atom.copy([part]) for part in args[0])
    return re, im


_RULES: dict[type, Callable[[Atom, list[Parts]], Parts]] = {
    cp.abs: lambda atom, args: (_modulus(args[0]), None),
    **dict.fromkeys((cp.Pnorm, cp.PnormApprox), _norm),
    cp.quad_over_lin: _quad_over_lin,
    cp.QuadForm: _quad_form,
    cp.Trace: _separately,
}
