"""One separable bilinear row, for people who study its cuts."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bilinsoc.cuts.cover.cut import CoverCut, points
from bilinsoc.cuts.cover.deterministic import violated_partitions
from bilinsoc.cuts.cover.display import row_formula
from bilinsoc.cuts.cover.formulas import AT_ONE, AT_ZERO, IN_COVER
from bilinsoc.cuts.cover.inequality import lifted_inequality, violated_inequality
from bilinsoc.cuts.cover.partition import explain_defect, members, partitions, row_noise
from bilinsoc.cuts.cover.sampling import sample
from bilinsoc.cuts.separable_rows import ViolatedRow
from bilinsoc.errors import InputError
from bilinsoc.model.arrays import Vector, real_array, vector, whole_number
from bilinsoc.model.notation import LATEX, TEXT
from bilinsoc.tolerances import FEASIBILITY

# Beyond this size, or below its inverse, the sums and slopes of a row could overflow.
LARGEST_SCALE = 1e200


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SeparableSet:
    """S = {(x, y) in [0, 1]ⁿ × [0, 1]ⁿ : Σ a[i]·x[i]·y[i] ≥ d}.

    Attributes:
        a: the n coefficients, of any sign.
        d: the right-hand side.
    """

    a: Vector
    d: float

    def __init__(self, a: Any, d: float) -> None:
        coefficients, side = vector(a, "a"), real_array(d, "d")
        if coefficients.size == 0:
            raise InputError("a must have at least one coefficient")
        if side.ndim != 0 or not np.isfinite(side):
            raise InputError(f"d must be one finite number, but is {d!r}")
        scale = max(np.abs(coefficients).max(), abs(side))
        if scale and not 1 / LARGEST_SCALE <= scale <= LARGEST_SCALE:
            raise InputError(f"the largest of a and d has size {scale:g}: rescale the row")
        object.__setattr__(self, "a", coefficients)
        object.__setattr__(self, "d", float(side))

    def cover_cut(self, I: Iterable[int], J1: Iterable[int] = ()) -> CoverCut:
        """The lifted cover inequality of a partition. Indices in neither I nor J1 form J0.

        Args:
            I: the cover. Its coefficients must be a minimal cover of d less those of J1.
            J1: the indices that are lifted from x = y = 1.

        Raises:
            InputError: the partition yields no minimal cover. The message says why.
        """
        a, labels = self.a.tolist(), [AT_ZERO] * self.a.size
        for name, indices, label in (("I", I, IN_COVER), ("J1", J1, AT_ONE)):
            for i in _indices(indices, name, self.a.size):
                if labels[i] != AT_ZERO:
                    where = f"twice in {name}" if labels[i] == label else "in both I and J1"
                    raise InputError(f"index {i} is {where}")
                labels[i] = label
        inequality = lifted_inequality(a, self.d, labels)
        if inequality is None:
            reason = explain_defect(a, self.d, labels)
            raise InputError(f"the partition yields no minimal cover: {reason}")
        return CoverCut(inequality)

    def partitions(self) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
        """Each minimal cover yielding partition as (I, J1). There can be exponentially many.

        An index whose coefficient is 0 makes no difference to a cut, and is always left in J0.
        """
        for labels in partitions(self.a.tolist(), self.d):
            yield members(labels, IN_COVER), members(labels, AT_ONE)

    def separate(self, x: Any, y: Any) -> list[CoverCut]:
        """Cover cuts that the point (x, y) of the unit box violates, the most violated first.

        The list holds the best cut for each choice of i₀, except badly scaled ones. The search is
        exact for up to 12 nonzero coefficients, and a local search beyond.
        """
        x, y = box_point(x, "x", self.a.size), box_point(y, "y", self.a.size)
        used = np.flatnonzero(self.a)
        row = ViolatedRow(self.a, self.d, np.arange(2 * x.size).reshape(2, -1).T, x, y)
        labels, cuts = np.full(self.a.size, AT_ZERO), {}
        for found in violated_partitions(self.a[used], self.d, x[used], y[used]):
            labels[used] = found
            if inequality := violated_inequality(row, labels.tolist()):
                cuts[tuple(found)] = CoverCut(inequality)
        return sorted(cuts.values(), key=lambda cut: cut.slack(x, y))

    def sample(self, count: int, seed: int = 0) -> tuple[Vector, Vector]:
        """`count` random points of S as (x, y), each of shape (count, n). `seed` fixes them.

        They are not uniform. Half lie on Σ a·x·y = d with at most one fractional pair, where the
        set has such points. A quarter are corners of the box, and the rest lie inside.
        """
        count, seed = whole_number(count, "count", 0), whole_number(seed, "seed", 0)
        most = math.fsum(np.maximum(self.a, 0.0))
        if most < self._threshold():
            raise InputError(
                f"the set is empty: the row reaches at most {most:.12g}, and d is {self.d:.12g}"
            )
        return sample(self.a, self.d, count, np.random.default_rng(seed))

    def contains(self, x: Any, y: Any) -> Any:
        """Whether each point is in S, up to rounding in the row. Shapes are (n,) or (..., n)."""
        x, y = points(x, y, self.a.size)
        in_box = ((np.minimum(x, y) >= 0) & (np.maximum(x, y) <= 1)).all(axis=-1)
        inside = in_box & ((x * y) @ self.a >= self._threshold())
        return inside if inside.ndim else bool(inside)

    def _threshold(self) -> float:
        return self.d - row_noise(self.a.tolist(), self.d)

    def __repr__(self) -> str:
        return f"<SeparableSet: {row_formula(self.a.tolist(), self.d, TEXT)}>"

    def _repr_latex_(self) -> str:
        row = row_formula(self.a.tolist(), self.d, LATEX)
        return rf"$\{{x, y \in [0, 1]^{{{self.a.size}}} : {row}\}}$"


def _indices(indices: Any, name: str, size: int) -> list[int]:
    try:
        listed = list(indices)
    except TypeError:
        raise InputError(f"{name} must be a list of indices, but is {indices!r}") from None
    checked = [whole_number(i, f"an index in {name}", 0) for i in listed]
    if max(checked, default=0) >= size:
        raise InputError(f"{name} holds {max(checked)}, but the indices run from 0 to {size - 1}")
    return checked


def box_point(values: Any, name: str, size: int) -> Vector:
    """A point of the unit box. A solver's answer, which may be just outside, is moved into it."""
    point = vector(values, name, size)
    clipped = np.clip(point, 0.0, 1.0)
    worst = np.abs(point - clipped).argmax()
    if abs(point[worst] - clipped[worst]) > FEASIBILITY:
        raise InputError(f"{name}[{worst}] is {point[worst]:.12g}, but must lie in [0, 1]")
    return clipped
