"""Several relaxations of one problem, side by side."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bilinsoc.api import plots
from bilinsoc.api.arguments import checked_problem, deadline_in, seeded
from bilinsoc.api.functions import run_root
from bilinsoc.api.results import BoundResult, bound_result
from bilinsoc.api.tables import html_table, number, percent, text_table
from bilinsoc.model.generator import generate
from bilinsoc.model.problem import Problem
from bilinsoc.presolve.presolved import presolve
from bilinsoc.relaxation.plan import family_names
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.runtime.guest import Guest
from bilinsoc.search.native import solve_natively
from bilinsoc.settings.work import SECOND

RELAXATIONS = ("none", "orthogonal", "paper", "cover", "hull", "auto")

# The work with which the native engine looks for a good solution.
SEARCH = 1.5 * SECOND

# Each relaxation runs on this first, so that its time leaves out imports and compilation.
WARM_UP = generate(m=8, n=8, p=0.3)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Several relaxations of one problem. It prints as a table.

    Attributes:
        results: the `BoundResult` of each relaxation, keyed by its `cuts` argument.
        best: the objective of the best solution found, or None if there is none.
    """

    results: dict[str, BoundResult]
    best: float | None

    @property
    def gap_closed(self) -> dict[str, float | None]:
        """ρ = (bound − McCormick) / (best − McCormick); None where there is no gap to close.

        `best` need not be optimal, so the true share may be larger.
        """
        return {
            cuts: plots.gap_closed(result.bound, result.mccormick_bound, self.best)
            for cuts, result in self.results.items()
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the gap that each relaxation closes by round, on `ax` or new axes; return them."""
        courses = {cuts: result._course for cuts, result in self.results.items()}
        with_cuts = {cuts: course for cuts, course in courses.items() if len(course.bounds) > 1}
        return plots.rounds(with_cuts or courses, self.best, ax)

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            ("relaxation", "bound", "gap closed", "cuts", "seconds", "status")
        ]
        for (cuts, result), share in zip(
            self.results.items(), self.gap_closed.values(), strict=True
        ):
            name, count = "McCormick" if cuts == "none" else cuts, sum(result.cuts.values())
            seconds = f"{result.seconds:.2f}"
            rows.append(
                (name, number(result.bound), percent(share), str(count), seconds, result.status)
            )
        return rows

    def __repr__(self) -> str:
        return f"{text_table(self._rows())}\n\nbest objective found: {number(self.best)}"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), f"best objective found: {number(self.best)}")


def compare(
    problem: Any,
    cuts: Sequence[str] = RELAXATIONS,
    solver: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    *,
    progress: Callable[[str, BoundResult], None] | None = None,
) -> Comparison:
    """Bound the problem in several ways, and search briefly for a solution to measure gaps by.

    Args:
        problem: a `Problem`, or a `cvxpy.Problem`.
        cuts: the relaxations to compare. Each entry is a `cuts` argument of `bound`.
        solver, seed: as for `bound`.
        time_limit: seconds for the whole comparison, or None for no limit.
        progress: called with each relaxation's name and result as it ends.

    Returns:
        A `Comparison`.
    """
    deadline = deadline_in(time_limit)
    choices = [cuts] if isinstance(cuts, str) else cuts
    names = list(dict.fromkeys(",".join(family_names(choice)) for choice in choices or [""]))
    checked = checked_problem(problem)
    results: dict[str, BoundResult] = {}
    guest = Guest[str](lambda name: progress and progress(name, results[name]))
    with guest as report, deadline.catching_ctrl_c():
        for done, name in enumerate(names):
            run_root(WARM_UP, name, solver, deadline.share(0.1), seed)
            started, share = time.perf_counter(), deadline.share(1 / (len(names) - done + 1))
            root = run_root(checked, name, solver, share, seed)
            results[name] = bound_result(root, time.perf_counter() - started)
            if report:
                report(name)
        bounded = any(math.isfinite(result.bound) for result in results.values())
        return Comparison(results, _best_objective(checked, deadline, seed) if bounded else None)


def _best_objective(problem: Problem, deadline: Deadline, seed: int) -> float | None:
    presolved = presolve(problem)
    with suppress(KeyboardInterrupt):
        best = solve_natively(presolved, 1e-6, deadline, seeded(seed), SEARCH)[0].incumbent.best
        return None if best is None else best.objective
    return None
