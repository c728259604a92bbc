"""What every relaxation starts from: a model restated as a linear program over columns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.forms.unit_box import UnitBox
from bilinsoc.lp.program import LinearProgram, Solution
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.model.cones import Cones
from bilinsoc.model.problem import Problem
from bilinsoc.model.substitution import Substitution
from bilinsoc.tightening.propagation import Propagator


class Child(NamedTuple):
    """One child of a branching: the part of a box in which `column` is in [low, high]."""

    column: int
    low: float
    high: float

    def of(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        lower, upper = lower.copy(), upper.copy()
        lower[self.column] = max(lower[self.column], self.low)
        upper[self.column] = min(upper[self.column], self.high)
        return lower, upper


class BranchingCandidates(NamedTuple):
    """The branching candidates at a node.

    Attributes:
        numbers: each candidate's number, which `Form.split` takes.
        errors: two rows, with the LP point's distance from the left and from the right child.
            Distances are comparable only among candidates of one of the `branching_kinds`.
    """

    numbers: Indices
    errors: Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Form(LinearProgram, ABC):
    """A model as a linear program, plus nonlinear links between its columns, such as w = x·y.

    A subclass states the links. Their convex envelope on a box gives the relaxation.

    It always minimises, and its rows and constant are loosened by the rounding error of the
    restatement. At a point z of `model`, the columns are `embedding @ (z, w) + offset`, where w are
    the products of `pairs` of z.
    """

    model: Problem
    pairs: Indices
    embedding: sp.csr_array
    offset: Vector
    cones: Cones = field(default_factory=Cones.none)

    @abstractmethod
    def envelope(self, lower: Vector, upper: Vector) -> LinearCuts:
        """The rows that relax the links on a box. Every box gives the same pattern of entries."""

    @abstractmethod
    def unit_box(self, values: Vector, lower: Vector, upper: Vector) -> UnitBox:
        """The columns, their links and the point `values`, rescaled so that the box is [0, 1]."""

    @abstractmethod
    def propagator(self) -> Propagator:
        """Interval arithmetic on the rows and the links."""

    @abstractmethod
    def on_box(self, lower: Vector, upper: Vector) -> "Form":
        """The form on a smaller box of its columns."""

    @abstractmethod
    def plain_on(self, lower: Vector, upper: Vector) -> "Form":
        """The form with only the model's own rows, on `model_box` of a box."""

    @abstractmethod
    def errors(self, values: Vector) -> Vector:
        """How far a point of the columns is from each link."""

    @abstractmethod
    def model_point(self, values: Vector) -> Vector:
        """Map a point of the columns to the model's variables."""

    @abstractmethod
    def model_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """Map a box of the columns to a box of the model's variables, rounded outwards."""

    @abstractmethod
    def implied_box(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The bounds on the columns that follow from this box's `model_box` alone."""

    @abstractmethod
    def worth_tightening(self, values: Vector, lower: Vector, upper: Vector) -> Indices:
        """The columns whose ranges shape the envelope, those that matter most at a point first."""

    @property
    @abstractmethod
    def branching_kinds(self) -> Indices:
        """The kind of each branching candidate, by number. Gains compare only within a kind."""

    @abstractmethod
    def candidates(self, solution: Solution, lower: Vector, upper: Vector) -> BranchingCandidates:
        """The branching candidates whose two children both exclude the solution."""

    @abstractmethod
    def split(
        self, number: int, values: Vector, lower: Vector, upper: Vector
    ) -> tuple[Child, Child]:
        """The two children of the candidate with this number."""

    @property
    def has_factors(self) -> bool:
        """Whether the factors of the products are among the columns."""
        return self.variable_columns is not None

    @property
    def has_bounded_links(self) -> bool:
        """Whether every variable of a nonconvex term has a finite range."""
        lower, upper = self.model_box(self.lower, self.upper)
        return bool(
            np.isfinite(upper - lower)[np.append(self.pairs, self.model.functions.variables)].all()
        )

    @property
    def charge_count(self) -> int:
        """How many of the links are concave costs of one column."""
        return 0

    @property
    def variable_columns(self) -> Substitution | None:
        """The map from the first columns to the model's variables, or None if it is not affine."""
        return None

    def last_resort(self, lower: Vector, upper: Vector) -> tuple[Child, Child] | None:
        """A split for a node without a branching candidate, or None if no split could help."""
        return None

    def tightened_by_duals(
        self, solution: Solution, lower: Vector, upper: Vector, cutoff: float
    ) -> tuple[Vector, Vector]:
        """Reduced-cost fixing: cut off the ends of ranges where every point costs over `cutoff`.

        The box must lie in the one on which the solution was found.
        """
        rates = solution.reduced_costs
        with np.errstate(all="ignore"):
            steps = room_below(cutoff, solution) / rates
            ends = np.where(rates > 0, lower, upper) + steps
            error = 4 * EPSILON * (np.abs(ends) + np.abs(steps))
            return (
                np.where(rates < 0, np.fmax(lower, ends - error), lower),
                np.where(rates > 0, np.fmin(upper, ends + error), upper),
            )


def room_below(cutoff: float, solution: Solution) -> float:
    """The cutoff less the solution's bound, rounded up."""
    return (cutoff - solution.bound) * (1 + 1e-9) + 4 * EPSILON * abs(cutoff)
