"""What a reader learns from a file: the problem, and what only the file can tell about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bilinsoc.formats.faults import FileError
from bilinsoc.model.arrays import Vector
from bilinsoc.model.problem import Problem

# SCIP's readers move the parts of an objective that are not linear into variables of these names.
LP_PRODUCTS, MPS_PRODUCTS, OSIL_NONLINEAR = "quadobjvar", "qmatrixvar", "nlobjvar"
OSIL_CONSTANT = "objconstvar"


@dataclass(frozen=True)
class Carrier:
    """A variable that SCIP has after reading the file, and we have not, for part of the objective.

    It equals `constant`, plus `costs` on some variables, plus the objective's products if asked.
    """

    name: str
    constant: float = 0.0
    costs: Mapping[int, float] = field(default_factory=dict)
    products: bool = False

    def value(self, problem: Problem, point: Vector) -> float:
        total = self.constant + sum(cost * point[i] for i, cost in self.costs.items())
        if self.products:
            total += problem.product_cost @ point[problem.products].prod(axis=1)
        return float(total)


@dataclass(frozen=True)
class ModelFile:
    """`spellings` has the names that the file spells otherwise; `doubts` deserve a warning;
    `start` is the point that the file proposes, whole or partial. The problem's last `added`
    variables are not the file's: the reader added them."""

    problem: Problem
    carriers: tuple[Carrier, ...] = ()
    spellings: Mapping[str, str] = field(default_factory=dict)
    doubts: tuple[FileError, ...] = ()
    start: Mapping[str, float] | None = None
    added: int = 0

    @property
    def own_names(self) -> tuple[str, ...]:
        return self.problem.names[: len(self.problem.names) - self.added]


def product_carrier(problem: Problem, name: str) -> tuple[Carrier, ...]:
    """The carrier of the objective's products, if it has any."""
    return (Carrier(name, products=True),) if problem.product_cost.any() else ()
