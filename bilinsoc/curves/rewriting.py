"""A curve in the form that interval arithmetic bounds best.

The result has the same values, and a domain that is no smaller. It has no quotient, difference or
square root, which become powers and sums. No number is rounded: constants stay expressions.
"""

from bilinsoc.model.curve import Curve

_ONE = Curve.constant(1.0)


def rewritten(curve: Curve) -> Curve:
    patterned = curve.fold(lambda node, args: _without_repeats(node.with_args(args)))
    return patterned.fold(_in_few_operations)


def _without_repeats(node: Curve) -> Curve:
    """Two common shapes in which a repeated part u makes intervals unbounded.

    u·log u is 0·∞ at 0, and becomes −entr(u). u / (k + u) is ∞/∞ far out, and becomes
    1 − k / (k + u). Each u may have a constant factor of its own.
    """
    if node.op == "mul":
        for plain, logarithm in (node.args, node.args[::-1]):
            (a, u), (b, inner) = _factored(plain), _factored(logarithm)
            if inner.op == "log":
                c, v = _factored(inner.args[0])
                if v is u:
                    return -(a * b / c) * inner.args[0].apply("entr")
    if node.op == "div" and node.args[1].op == "add":
        (a, u), total = _factored(node.args[0]), node.args[1]
        for constant, varying in (total.args, total.args[::-1]):
            c, v = _factored(varying)
            if constant.op == "const" and v is u:
                return a / c * (1.0 - constant / total)
    return node


def _factored(node: Curve) -> tuple[Curve, Curve]:
    """A constant that is not 0, and the rest, whose product is the node."""
    factor = _ONE
    while True:
        numbers = [arg.op == "const" and arg.value != 0 for arg in node.args]
        if node.op == "neg":
            factor, node = -factor, node.args[0]
        elif node.op == "mul" and numbers[0]:
            factor, node = factor * node.args[0], node.args[1]
        elif node.op in ("mul", "div") and numbers[1]:
            factor, node = node.with_args([factor, node.args[1]]), node.args[0]
        else:
            return factor, node


def _in_few_operations(node: Curve, args: list[Curve]) -> Curve:
    match node.op:
        case "sub":
            return args[0] + -args[1]
        case "div":
            return args[0] * _inverse(args[1])
        case "sqrt":
            return args[0] ** 0.5
    return node.with_args(args)


def _inverse(node: Curve) -> Curve:
    """1 / node. A power of two, such as a change of units, has an exact one."""
    top, bottom = node.value.as_integer_ratio()
    if node.op == "const" and (top * bottom).bit_count() == 1 and abs(node.value) > 1e-300:
        return Curve.constant(1 / node.value)
    return node**-1
