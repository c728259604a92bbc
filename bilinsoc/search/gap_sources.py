"""Which variables hold a gap that did not close: those on which branching would gain the most."""

from typing import NamedTuple

import numpy as np

from bilinsoc.model.status import Status
from bilinsoc.relaxation.record import RootRecord
from bilinsoc.search.branching import Pseudocosts

# At most MOST variables are reported, and fewer if their shares already add up to ENOUGH.
MOST, ENOUGH = 5, 0.8


class GapSource(NamedTuple):
    """A variable and its part in the gap. It may stand for a term of the user's model.

    Attributes:
        name: as in the solution.
        lower, upper: its range after bound tightening. A narrower one would strengthen the bound.
        share: its estimated share of the gap.
    """

    name: str
    lower: float
    upper: float
    share: float

    def __str__(self) -> str:
        return f"{self.name} in [{self.lower:.4g}, {self.upper:.4g}] ({self.share:.0%})"


def gap_sources(record: RootRecord, pseudocosts: Pseudocosts | None) -> tuple[GapSource, ...]:
    """Rank the variables by their errors at the root, times the tree's pseudocosts if it ran."""
    relaxation, presolved, solution = record.relaxation, record.presolved, record.solution
    if relaxation is None or solution.status != Status.OK:
        return ()
    form, box = relaxation.form, (relaxation.lower, relaxation.upper)
    candidates = form.candidates(solution, *box)
    gains = (
        (pseudocosts or Pseudocosts(form.branching_kinds)).expected_gains(candidates).sum(axis=0)
    )
    count = len(form.model.names)
    weights = np.zeros(count)
    for number, gain in zip(candidates.numbers.tolist(), gains.tolist(), strict=True):
        for side in form.split(number, solution.values, *box):
            terms = form.embedding.indices[slice(*form.embedding.indptr[side.column :][:2])]
            weights[np.append(terms[terms < count], form.pairs[terms[terms >= count] - count])] += (
                gain
            )
    own = presolved.change.kept.size  # the others were added by presolve
    if not 0 < weights[:own].sum() < np.inf:
        return ()
    shares, problem = weights[:own] / weights[:own].sum(), presolved.problem
    ranked = np.argsort(-shares, kind="stable")[:MOST]
    ranked = ranked[shares[ranked].cumsum() - shares[ranked] < ENOUGH]
    ends = presolved.change.old_box(*(end[:own] for end in form.model_box(*box)))
    lower, upper = np.clip(ends, problem.lower, problem.upper).tolist()
    places = zip(presolved.change.kept[ranked].tolist(), shares[ranked].tolist(), strict=True)
    return tuple(GapSource(problem.names[j], lower[j], upper[j], share) for j, share in places)
