"""What a cut family is, what it is given, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from bilinsoc.forms.form import Form
from bilinsoc.lp.program import Effort, Program
from bilinsoc.lp.rows import LinearCuts
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Point:
    """A solution of the relaxation, for a separator to cut off.

    Attributes:
        values, reduced_costs: one entry for each column of the form.
        lower, upper: the box in which the cuts must hold. At a node it is the node's box.
        deadline: once it has passed, the separator returns what it has.
        program: builds the present relaxation, for a family that solves a stronger one.
        cutoff: a bound that reaches this closes the node, so nothing stronger is needed.
        work: about the most that one call may spend.
        effort: where the separator counts its work.
    """

    values: Vector
    reduced_costs: Vector
    lower: Vector
    upper: Vector
    deadline: Deadline = field(default_factory=Deadline)
    program: Callable[[], Program] | None = None
    cutoff: float = math.inf
    work: float = math.inf
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True, eq=False)
class ConicCut:
    """The cut Σ_t min {piece·(x, y, min(x, y), √(xy), 1) : pieces of term t} ≥ rhs.

    Term t reads its x and y from the columns `pairs[t]`, which lie in [0, 1]; y may be `ONE`.
    Row r of `pieces` belongs to term `terms[r]`, and `terms` never decreases. No piece has a
    negative coefficient on min(x, y) or √(xy), so the left-hand side is concave. The cut is
    already loosened by its rounding error.
    """

    pairs: Indices
    terms: Indices
    pieces: Vector
    rhs: float

    def slack(self, x: Vector, y: Vector) -> Vector:
        """Left side minus right side, for x and y with one entry a term along the last axis."""
        x, y = x[..., self.terms], y[..., self.terms]
        root = np.sqrt(np.maximum(x * y, 0.0))
        on_x, on_y, on_min, on_root, constant = self.pieces.T
        values = on_x * x + on_y * y + on_min * np.minimum(x, y) + on_root * root + constant
        starts = np.searchsorted(self.terms, np.arange(len(self.pairs)))
        return np.minimum.reduceat(values, starts, axis=-1).sum(axis=-1) - self.rhs


def sides_of(form: Form, rows: Mask | bool = True) -> LinearCuts:
    """The chosen rows as inequalities ≥, one for each finite side. Empty rows are left out."""
    usable = rows & (np.diff(form.rows.indptr) > 0)
    below = np.flatnonzero(usable & np.isfinite(form.row_lower))
    above = np.flatnonzero(usable & np.isfinite(form.row_upper))
    return LinearCuts.of(
        sp.vstack([form.rows[below], -form.rows[above]], format="csr"),
        np.append(form.row_lower[below], -form.row_upper[above]),
    )


Cuts = LinearCuts | list[ConicCut]


@dataclass(frozen=True, eq=False)
class Separation:
    """All that one call of a separator found.

    Attributes:
        cuts: those that the point violates.
        bound: a safe bound from a stronger relaxation that the family has solved.
        guide: that relaxation's solution, if a search should branch on it and not on the LP's.
        guesses: points of the columns that may be near good solutions, for the heuristics.
    """

    cuts: Cuts
    bound: float = -math.inf
    guide: Vector | None = None
    guesses: tuple[Vector, ...] = ()


# A separator belongs to one form.
Separator = Callable[[Point], Separation]


class Role(Enum):
    """When a family is called, and which of its cuts enter."""

    ENVELOPE = auto()  # part of the relaxation: called at every node, and every cut enters
    OPTIONAL = auto()  # the deepest cuts enter; nodes call it if it had binding cuts at the root
    ROOT_ONLY = auto()  # like OPTIONAL, but costly: only in the root's later rounds
    CONIC = auto()  # returns cones on the unit box, which need a conic solver; only at the root
    CONE_SOLVE = auto()  # solves the relaxation with its cones, and returns the duals as cuts
    RELAXATOR = auto()  # solves a stronger relaxation, and returns cuts that carry its bound

    @property
    def is_required(self) -> bool:
        """Whether a node may have to call the family before it can be closed."""
        return self in (Role.ENVELOPE, Role.CONE_SOLVE)

    @property
    def solves_a_program(self) -> bool:
        """Such a family is called by itself, and its cuts enter together or not at all."""
        return self in (Role.CONE_SOLVE, Role.RELAXATOR)


class Purpose(NamedTuple):
    """What the cuts are for: a search or only a bound, on an LP or with a conic solver."""

    searching: bool
    on_lp: bool = True


@dataclass(frozen=True)
class Family:
    """A kind of cut.

    Attributes:
        name: as in the `cuts` argument and in results.
        role: when it is called.
        separator: builds the separator from a form and a random generator.
        suits: whether `auto` should use the family on a form. By default it never does.
        local: its cuts get stronger as the box shrinks, so every node tries it.
        needs_factors: it reads the factors of products, which not every form has columns for.
    """

    name: str
    role: Role
    separator: Callable[[Any, np.random.Generator], Separator]
    suits: Callable[[Any, Purpose], bool] = lambda form, purpose: False
    local: bool = False
    needs_factors: bool = True

    def is_suited_to(self, form: Form, purpose: Purpose) -> bool:
        return (form.has_factors or not self.needs_factors) and bool(self.suits(form, purpose))
