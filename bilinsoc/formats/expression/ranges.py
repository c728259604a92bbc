"""The range of each expression over the variables' bounds, rounded outwards.

These ranges decide signs while an expression is rewritten, and bound the added variables. A range
covers the points at which the expression has a value.
"""

import math
from collections.abc import Callable, Iterable

from bilinsoc.formats.expression.graph import Items, Node, function_value, reached

Range = tuple[float, float]

EVERYTHING = (-math.inf, math.inf)

# Library functions are not correctly rounded. This allows them some units in the last place.
LIBRARY_ERROR = 2e-15

DOMAINS = {
    "log": (0.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
    "acosh": (1.0, math.inf),
    "atanh": (-1.0, 1.0),
    "tan": (-math.pi / 2, math.pi / 2),  # the branch through 0
}


class Ranges:
    """`ranges[node]` for any normal node. `bounds` gives a variable's from its index."""

    def __init__(self, bounds: Callable[[int], Range]) -> None:
        self._bounds = bounds
        self._known: dict[Node, Range] = {}

    def __getitem__(self, root: Node) -> Range:
        if root not in self._known:
            for node in reached([root], self._known):
                self._known[node] = self._range(node)
        return self._known[root]

    def sign(self, node: Node) -> int:
        """1 if the node is never negative, −1 if it is never positive, and otherwise 0."""
        lower, upper = self[node]
        return 1 if lower >= 0 else -1 if upper <= 0 else 0

    def _range(self, node: Node) -> Range:
        match node.op:
            case "variable":
                return self._bounds(node.index)
            case "sum":
                terms = [_times(self[term], (weight, weight)) for term, weight in node.items()]
                return _total([*terms, (node.constant, node.constant)])
            case "product":
                (lower, upper), (least, most) = self._product(node.items()), self._average(node)
                lower, upper = max(lower, least), min(upper, most)
                return (lower, upper) if lower <= upper else EVERYTHING  # it has no value at all
            case "min" | "max" | "held":
                lowers, uppers = zip(*(self[operand] for operand in node.operands), strict=True)
                choose = min if node.op == "min" else max
                return choose(lowers), choose(uppers)
        return _function(node.op, self[node.operands[0]])

    def _product(self, factors: Items) -> Range:
        result = (1.0, 1.0)
        for factor, exponent in factors:
            result = _times(result, _power(self[factor], exponent))
        return result

    def _average(self, node: Node) -> Range:
        """A range for Σ pₖ·qₖ / Σ bₖ·qₖ with every bₖ·qₖ ≥ 0: it is an average of the pₖ / bₖ.

        That stays finite where the denominator can come near 0.
        """
        divisors = [factor for factor, power in node.items() if power == -1 and factor.op == "sum"]
        if len(divisors) != 1 or divisors[0].constant < 0:
            return EVERYTHING
        divisor, one = divisors[0], node  # `one` stands for the number 1, as the q of a constant
        weights = dict(divisor.items())
        if any(self.sign(term) * weight <= 0 for term, weight in weights.items()):
            return EVERYTHING
        weights |= {one: divisor.constant} if divisor.constant else {}
        shares: dict[Node, list[Range]] = {term: [] for term in weights}
        for factors, coefficient in _terms(
            [item for item in node.items() if item[0] is not divisor]
        ):
            q = next((factor for factor, power in factors if power == 1 and factor in weights), one)
            if q not in weights:
                return EVERYTHING
            others = self._product(item for item in factors if item[0] is not q)
            shares[q].append(_times(others, (coefficient, coefficient)))
        means = [_times(_total(shares[q]), _power((b, b), -1.0)) for q, b in weights.items()]
        return min(lower for lower, _ in means), max(upper for _, upper in means)


def _terms(factors: list[tuple[Node, float]]) -> list[tuple[list[tuple[Node, float]], float]]:
    """The factors and the coefficient of each term, in a product that may be a lone sum."""
    if len(factors) != 1 or factors[0][1] != 1 or factors[0][0].op != "sum":
        return [(factors, 1.0)]
    total = factors[0][0]
    terms = [(term.parts("product"), weight) for term, weight in total.items()]
    return [*terms, ([], total.constant)] if total.constant else terms


def _total(terms: Iterable[Range]) -> Range:
    ends = []
    for values, outwards in zip(zip(*terms, (0.0, 0.0), strict=True), EVERYTHING, strict=True):
        try:
            total = math.fsum(values)
            exact = math.fsum([*values, -total]) == 0
        except (OverflowError, ValueError):
            total, exact = outwards, True
        ends.append(total if exact else math.nextafter(total, outwards))
    return ends[0], ends[1]


def _times(first: Range, second: Range) -> Range:
    if first == (1, 1) or second == (1, 1):
        return second if first == (1, 1) else first
    if first[0] >= 0 and second[0] >= 0:
        return _rounded_product(first[0], second[0])[0], _rounded_product(first[1], second[1])[1]
    lowers, uppers = zip(*(_rounded_product(a, b) for a in first for b in {*second}), strict=True)
    return min(lowers), max(uppers)


def _rounded_product(a: float, b: float) -> Range:
    if a == 0 or b == 0:
        return 0.0, 0.0
    value = a * b
    if abs(a) == 1 or abs(b) == 1 or (a % 1 == 0 == b % 1 and abs(value) < 2**53):
        return value, value
    lower, upper = math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
    return (max(lower, 0.0), upper) if (a > 0) == (b > 0) else (lower, min(upper, 0.0))


def _power(base: Range, exponent: float) -> Range:
    if exponent == 1:
        return base
    lower, upper = base
    if exponent % 1 and upper < 0:
        return EVERYTHING
    if exponent % 2 == 0:
        lower, upper = _magnitudes(base)
    elif lower < 0 and exponent % 1 == 0:
        least, most = _power((max(-upper, 0.0), -lower), exponent)
        return -most, _power((0.0, upper), exponent)[1] if upper > 0 else -least
    return _around([_raised(max(end, 0.0), exponent) for end in (lower, upper)])


def _raised(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent) or (math.ulp(0.0) if base else 0.0)
    except (OverflowError, ValueError):
        return math.inf


def _function(name: str, operand: Range) -> Range:
    if name in ("sin", "cos"):
        return -1.0, 1.0
    if name == "abs":
        return _magnitudes(operand)
    lower, upper = _magnitudes(operand) if name == "cosh" else operand
    least, most = DOMAINS.get(name, EVERYTHING)
    if upper <= least or lower >= most or (name == "tan" and (lower <= least or upper >= most)):
        return EVERYTHING
    first, last = function_value(name, max(lower, least)), function_value(name, min(upper, most))
    ends = [-math.inf if math.isnan(first) else first, math.inf if math.isnan(last) else last]
    lower, upper = _around(ends)
    return lower, max(upper, math.ulp(0.0)) if name == "exp" else upper


def _magnitudes(values: Range) -> Range:
    lower, upper = values
    return max(lower, -upper, 0.0), max(-lower, upper)


def _around(values: list[float]) -> Range:
    """The range of some results of library functions. An overflow is only known to be huge."""
    lower, upper = min(*values, 1e300), max(*values, -1e300)
    lower = 0.0 if 0 < lower < 1e-300 else lower
    return lower - LIBRARY_ERROR * abs(lower), upper + LIBRARY_ERROR * abs(upper)
