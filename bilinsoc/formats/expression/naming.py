"""Names for the added variables, such as log(x+y), by which a user can tell what they are."""

from collections.abc import Sequence

from bilinsoc.formats.expression.graph import Node

LONGEST = 40  # characters; a longer expression is called after its operation
DEEPEST = 4  # levels of operations that are written out


def name_of(node: Node, names: Sequence[str]) -> str:
    """`names` are those of the model's variables. The result has no spaces unless they do."""
    if node.is_number:
        return "constant"
    text = _text(node, names, DEEPEST)
    if text is not None:
        return f"({text})" if node.op in ("sum", "product") else text
    if node.op == "product" and len(node.operands) == 1:
        return "power"
    return "shared" if node.op == "held" else node.op


def _text(node: Node, names: Sequence[str], depth: int) -> str | None:
    if node.op == "variable":
        return names[node.index]
    if node.is_number:
        return f"{node.constant:.4g}"
    if not depth or len(node.operands) > LONGEST // 2 or node.op == "held":
        return None
    parts: list[str] = []
    for operand in node.operands:
        part = _text(operand, names, depth - 1)
        if part is None or sum(map(len, parts)) > LONGEST:
            return None
        parts.append(part)
    if node.op == "sum":
        text = _sum(node, parts)
    elif node.op == "product":
        text = _product(node, parts)
    else:
        text = f"{node.op}({','.join(parts)})"
    return text if len(text) <= LONGEST else None


def _sum(node: Node, parts: list[str]) -> str:
    factors = ({1.0: "+", -1.0: "-"}.get(weight, f"{weight:+.4g}*") for weight in node.weights)
    terms = "".join(factor + part for factor, part in zip(factors, parts, strict=True))
    return terms.removeprefix("+") + (f"{node.constant:+.4g}" if node.constant else "")


def _product(node: Node, parts: list[str]) -> str:
    above: list[str] = []
    below: list[str] = []
    for (factor, exponent), part in zip(node.items(), parts, strict=True):
        base = f"({part})" if factor.op in ("sum", "product") else part
        power = base if abs(exponent) == 1 else f"{base}^{abs(exponent):.4g}"
        (above if exponent > 0 else below).append(power)
    return "/".join(["*".join(above) or "1", *below])
