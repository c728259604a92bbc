"""Small .nl files, text and binary, from expressions that Python can evaluate as well.

An expression is a number, the name of a variable such as "v0", or (operator, *operands).
"""

import math
import operator
import struct
from math import inf

import numpy as np

OPERATORS = {
    "+": (0, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (3, operator.truediv),
    "^": (5, math.pow),
    "less": (6, lambda a, b: max(a - b, 0)),
    "min": (11, lambda *a: min(a)),
    "max": (12, lambda *a: max(a)),
    "abs": (15, abs),
    "neg": (16, operator.neg),
    "sum": (54, lambda *a: sum(a)),
}
_CODES = {"tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40, "sin": 41, "log10": 42, "log": 43}
_CODES |= {"exp": 44, "cosh": 45, "cos": 46, "atanh": 47, "atan": 49, "asinh": 50, "asin": 51}
_CODES |= {"acosh": 52, "acos": 53}
OPERATORS |= {name: (code, getattr(math, name)) for name, code in _CODES.items()}
X, Y, Z = "v0", "v1", "v2"


def value(expression, point):
    """Raises a ValueError or an ArithmeticError outside the domain."""
    if isinstance(expression, tuple):
        return OPERATORS[expression[0]][1](*(value(part, point) for part in expression[1:]))
    return float(point[int(expression[1:])] if isinstance(expression, str) else expression)


def prefix(expression):
    """The records: each a letter, which may be empty, and its numbers."""
    records, pending = [], [expression]
    while pending:
        part = pending.pop()
        if isinstance(part, tuple):
            records.append(("o", OPERATORS[part[0]][0]))
            records += [("", len(part) - 1)] if part[0] in ("sum", "min", "max") else []
            pending += part[:0:-1]
        else:
            records.append(("v", int(part[1:])) if isinstance(part, str) else ("n", float(part)))
    return records


def nl(objective, bounds, rows=(), *, sense="min", binaries=0, defined=(), extra=(), order=None):
    """A row is (lower, expression, upper), or (expression, k) if it complements variable k.

    The last variables are `binaries`. `order` is "<" or ">" for a binary file.
    """
    n, records = len(bounds), list(extra)
    for place, expression in enumerate(defined):
        records += [("V", n + place, 0, 0), *prefix(expression)]
    for place, row in enumerate(rows):
        records += [("C", place), *prefix(row[-2])]
    records += [("O", 0, int(sense == "max")), *prefix(objective), ("r",)]
    records += [_range(row[0], row[2]) if len(row) == 3 else ("5", 1, row[1] + 1) for row in rows]
    records += [("b",), *(_range(*pair) for pair in bounds)]
    header = (
        f"{'b' if order else 'g'}3 1 1 0\t# problem\n {n} {len(rows)} 1 0 0\n {len(rows)} 1\n 0 0\n"
        f" {n} {n} {n}\n 0 0 {2 if order == '>' else 1} 1\n 0 0 {binaries} 0 0\n 0 0\n 0 0\n"
        f" {len(defined)} 0 0 0 0\n"
    )
    return header.encode() + encoded(records, order)


def encoded(records, order=None):
    if order is None:
        lines = (
            letter + " " * letter.isdigit() + " ".join(map(str, fields)) + "\n"
            for letter, *fields in records
        )
        return "".join(lines).encode()
    parts = []
    for letter, *fields in records:
        parts.append(letter.encode())
        for field in fields:
            if isinstance(field, str):
                parts.append(struct.pack(f"{order}i", len(field)) + field.encode())
            else:
                parts.append(struct.pack(order + ("d" if isinstance(field, float) else "i"), field))
    return b"".join(parts)


def _range(lower, upper):
    if lower == upper:
        return "4", float(lower)
    ends = [float(end) for end in (lower, upper) if abs(end) < inf]
    return str(2 * (upper == inf) + (lower == -inf)), *ends


def completed(problem, values):
    """The problem's point for these values of the file's variables."""
    point = np.zeros(len(problem.names))
    point[: len(values)] = values
    return problem.source.completed(point) if problem.source else point


def random_expression(rng, depth, known):
    """`known` has the leaves, and gains each new expression, so that some are shared."""
    if not depth or rng.random() < 0.1:
        return rng.choice(known) if rng.random() < 0.85 else rng.choice([-2, -1, 0.5, 1, 2, 3, 0])
    kind = rng.choice([*"++-***//^^", "sum", "neg", "call", "call", "log", "sqrt", "exp", "kink"])
    if kind == "call":
        kind = rng.choice([*_CODES, "abs"])
    elif kind == "kink":
        kind = rng.choice(["min", "max", "abs", "less"])
    count = 3 if kind == "sum" else 2 if kind in (*"+-*/^", "min", "max", "less") else 1
    operands = [random_expression(rng, depth - 1, known) for _ in range(count)]
    if kind == "^" and rng.random() < 0.9:
        operands[1] = rng.choice([2, 2, 2, 3, 4, -1, -2, 0.5, 1.5, -0.5, 0, 1])
    if depth <= 2 and rng.random() < 0.4:
        known.append((kind, *operands))
    return (kind, *operands)
