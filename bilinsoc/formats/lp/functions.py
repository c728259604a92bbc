"""Functions in an LP file. An algebraic curve becomes rows of degree two; any other is refused."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from bilinsoc.errors import InputError
from bilinsoc.formats.builder import distinct_names
from bilinsoc.formats.faults import quoted
from bilinsoc.model.curve import Curve
from bilinsoc.model.functions import Functions
from bilinsoc.model.problem import Problem

# The largest numerator and denominator of an exponent that is written as a chain of products.
LONGEST_CHAIN = 1024

_ALGEBRAIC = {"x", "const", "add", "sub", "mul", "div", "neg", "pow", "sqrt", "abs"}

# A coefficient, and the at most two variables that it multiplies.
Term = tuple[float, tuple[int, ...]]
_ONE: Term = (1.0, ())


def with_functions_as_rows(problem: Problem) -> Problem:
    """The same model without functions. Each operation gets a variable and an equation."""
    functions = problem.functions
    if not len(functions):
        return problem
    if refused := [k for k, curve in enumerate(functions.curves) if not _is_algebraic(curve)]:
        others = f", nor {len(refused) - 1} more" if len(refused) > 1 else ""
        raise InputError(
            f"an LP file cannot hold the function {quoted(functions.names[refused[0]])}, "
            f"{quoted(functions.text(refused[0], problem.names))}{others}"
        )
    rows = _Rows(len(problem.names))
    for _, x, y, curve, side in functions.each():
        sides = -math.inf if side < 0 else 0.0, math.inf if side > 0 else 0.0
        rows.add([(1.0, (y,)), _negated(rows.term_for(curve, x))], *sides)
    return rows.joined_to(problem)


def _is_algebraic(curve: Curve) -> bool:
    return all(
        op in _ALGEBRAIC and (op != "pow" or _as_fraction(value) is not None)
        for op, _, value in curve.steps
    )


def _as_fraction(exponent: float) -> Fraction | None:
    fraction = Fraction(exponent).limit_denominator(LONGEST_CHAIN)
    is_short = float(fraction) == exponent and abs(fraction.numerator) <= LONGEST_CHAIN
    return fraction if is_short else None


def _negated(term: Term) -> Term:
    return -term[0], term[1]


def _times(a: Term, b: Term) -> Term:
    return a[0] * b[0], tuple(sorted(a[1] + b[1]))


class _Rows:
    """New rows, and new variables from the number `first` on."""

    def __init__(self, first: int) -> None:
        self.first = first
        self.lower: list[float] = []
        self.rows: list[tuple[list[Term], float, float]] = []

    def add(self, terms: list[Term], lower: float = 0.0, upper: float = 0.0) -> None:
        constant = sum(value for value, variables in terms if not variables)
        self.rows.append(([term for term in terms if term[1]], lower - constant, upper - constant))

    def term_for(self, curve: Curve, x: int) -> Term:
        """A number or a variable that equals the curve at x."""

        def visit(node: Curve, operands: list[Term]) -> Term:
            if not operands:
                return (1.0, (x,)) if node.op == "x" else (node.value, ())
            a, b = operands[0], operands[-1]
            match node.op:
                case "neg":
                    return _negated(a)
                case "add" | "sub":
                    return self._equal_to(a, b if node.op == "add" else _negated(b))
                case "mul" | "div":
                    return self._equal_to(_times(a, b if node.op == "mul" else self._inverse(b)))
                case "abs":
                    return self._root(self._equal_to(_times(a, a)), 2)
            exponent = _as_fraction(0.5 if node.op == "sqrt" else node.value)
            assert exponent is not None
            power = self._power(self._root(a, exponent.denominator), abs(exponent.numerator))
            return self._inverse(power) if exponent < 0 else power

        return curve.fold(visit)

    def _variable(self, lower: float = -math.inf) -> Term:
        self.lower.append(lower)
        return 1.0, (self.first + len(self.lower) - 1,)

    def _equal_to(self, *terms: Term) -> Term:
        self.add([*terms, _negated(new := self._variable())])
        return new

    def _inverse(self, term: Term) -> Term:
        self.add([_times(term, new := self._variable()), _negated(_ONE)])
        return new

    def _root(self, term: Term, degree: int) -> Term:
        if degree == 1:
            return term
        self.add([self._power(new := self._variable(0.0), degree), _negated(term)])
        return new

    def _power(self, term: Term, degree: int) -> Term:
        if degree < 2:
            return term if degree else _ONE
        half = self._power(term, degree // 2)
        square = self._equal_to(_times(half, half))
        return self._equal_to(_times(square, term)) if degree % 2 else square

    def joined_to(self, problem: Problem) -> Problem:
        n, k, more = self.first, len(problem.products), len(self.lower)
        columns = {(j,): j for j in range(n + more)} | {
            tuple(pair): n + more + p for p, pair in enumerate(problem.products.tolist())
        }
        entries = [
            (value, row, columns.setdefault(variables, len(columns)))
            for row, (terms, _, _) in enumerate(self.rows)
            for value, variables in terms
        ]
        values, rows, places = zip(*entries, strict=True)
        added = sp.csr_array((values, (rows, places)), shape=(len(self.rows), len(columns)))
        products = list(columns)[n + more :]

        def widened(old: sp.csr_array) -> sp.csr_array:
            moved = old.indices + more * (old.indices >= n)
            return sp.csr_array((old.data, moved, old.indptr), shape=(old.shape[0], len(columns)))

        matrix = sp.vstack([widened(problem.rows), added], format="csr")
        return replace(
            problem,
            names=distinct_names([*problem.names, *["operation"] * more], "x"),
            lower=np.append(problem.lower, self.lower),
            upper=np.append(problem.upper, np.full(more, np.inf)),
            integer=np.append(problem.integer, np.zeros(more, dtype=bool)),
            products=np.array(products, dtype=np.int64).reshape(-1, 2),
            row_names=distinct_names([*problem.row_names, *["function"] * len(self.rows)], "R"),
            linear=matrix[:, : n + more],
            quadratic=matrix[:, n + more :],
            row_lower=np.append(problem.row_lower, [row[1] for row in self.rows]),
            row_upper=np.append(problem.row_upper, [row[2] for row in self.rows]),
            cost=np.append(problem.cost, np.zeros(more)),
            product_cost=np.append(problem.product_cost, np.zeros(len(products) - k)),
            cones=replace(problem.cones, rows=widened(problem.cones.rows)),
            functions=Functions.none(),
        )
