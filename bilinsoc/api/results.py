"""What `bound` and `solve` return. Values are in the problem's own sense and units."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from bilinsoc.api import plots
from bilinsoc.api.tables import Facts, cut_counts, html_facts, number, percent
from bilinsoc.errors import InputError
from bilinsoc.lp.program import Program
from bilinsoc.model.problem import Sense
from bilinsoc.model.status import Status
from bilinsoc.relaxation.record import RootBound, Round
from bilinsoc.state.incumbent import Incumbent, Progress


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundResult:
    """A bound on the optimum, and the relaxation behind it.

    `safe` is false if an unbounded variable left the bound resting on the solver's tolerance.
    `cuts` counts the cuts in the final relaxation by family. `history` has an entry for each solve
    of a relaxation, the first being McCormick's; `rounds` counts the others.
    """

    status: Status
    sense: Sense
    bound: float
    mccormick_bound: float
    safe: bool
    cuts: dict[str, int]
    rounds: int
    seconds: float
    solver_seconds: float = field(repr=False)
    separation_seconds: float = field(repr=False)
    iterations: int = field(repr=False)
    history: tuple[Round, ...] = field(repr=False)
    _program: Program | None = field(repr=False)
    _factor: float = field(default=1.0, repr=False)
    _hessian: Any = field(default=None, repr=False)

    def to_cvxpy(self) -> Any:
        """The final relaxation as a DCP `cvxpy.Problem`, whose value is the bound."""
        from bilinsoc.lp.backends.cvxpy_program import to_cvxpy

        if self._program is None:
            raise InputError(f"no relaxation was built: the status is {self.status}")
        return to_cvxpy(self._program, self._factor, self._hessian)

    def plot(self, best: float | None = None, ax: Any = None) -> Any:
        """Draw the bound by round, as the gap closed if given the `best` objective known."""
        return plots.rounds({"": self._course}, best, ax)

    @property
    def _course(self) -> plots.Course:
        return plots.Course([entry.bound for entry in self.history], self.mccormick_bound)

    def _facts(self) -> Facts:
        proof = "" if self.safe else " (to the solver's tolerance: a variable is unbounded)"
        return [
            ("status", self.status),
            (f"{_side(self.sense)} bound", number(self.bound) + proof),
            ("McCormick bound", number(self.mccormick_bound)),
            ("cuts", cut_counts(self.cuts)),
            ("rounds", str(self.rounds)),
            ("seconds", f"{self.seconds:.2f}"),
        ]

    def _repr_html_(self) -> str:
        return html_facts(self._facts())


@dataclass(frozen=True, eq=False, kw_only=True)
class SolveResult:
    """The best solution found, by variable name, and a bound on the optimum.

    `solution` is feasible to 1e-6. It and `objective` are None if no solution was found. `safe` is
    false if the status or the bound rests on a solver's tolerance, and not on our own safe bounds.
    `engine` is the one that ran last.
    """

    status: Status
    sense: Sense
    objective: float | None
    bound: float
    gap: float
    engine: str
    nodes: int
    seconds: float
    solution: dict[str, float] | None = field(repr=False)
    history: tuple[Progress, ...] = field(repr=False)
    safe: bool = False

    def plot(self, ax: Any = None) -> Any:
        """Draw the bound and the best objective over time."""
        return plots.search(self.history, f"{self.engine}: {self.status}", ax)

    @property
    def _engines(self) -> list[str]:
        names = (entry.engine for entry in self.history if entry.engine)
        return [name for name, _ in groupby(names)] or [self.engine]

    def _facts(self) -> Facts:
        return [
            ("status", self.status),
            ("objective", number(self.objective)),
            (f"{_side(self.sense)} bound", number(self.bound)),
            ("gap", percent(self.gap, 4)),
            ("safe", "yes" if self.safe else "no: the verdict rests on a solver's tolerance"),
            ("engine", ", then ".join(self._engines)),
            ("nodes", str(self.nodes)),
            ("seconds", f"{self.seconds:.2f}"),
        ]

    def _repr_html_(self) -> str:
        return html_facts(self._facts())


def bound_result(root: RootBound, seconds: float) -> BoundResult:
    factor, relaxation = root.presolved.factor, root.relaxation
    return BoundResult(
        status=root.status,
        sense=root.presolved.problem.sense,
        bound=factor * root.bound,
        mccormick_bound=factor * root.mccormick,
        safe=root.safe,
        cuts=relaxation.counts if relaxation else {},
        rounds=max(len(root.history) - 1, 0),
        seconds=seconds,
        solver_seconds=root.effort.solver_seconds,
        separation_seconds=root.effort.separation_seconds,
        iterations=root.effort.iterations,
        history=tuple(root.history),
        _program=relaxation.program() if relaxation else None,
        _factor=factor,
    )


def solve_result(incumbent: Incumbent, status: Status, seconds: float) -> SolveResult:
    problem, point, last = incumbent.presolved.problem, incumbent.solution, incumbent.history[-1]
    return SolveResult(
        status=status,
        sense=problem.sense,
        objective=last.objective,
        bound=last.bound,
        gap=last.gap,
        engine=incumbent.engine,
        safe=incumbent.is_safe(status),
        nodes=last.nodes,
        seconds=seconds,
        solution=None if point is None else dict(zip(problem.names, point.tolist(), strict=True)),
        history=tuple(incumbent.history),
    )


def _side(sense: Sense) -> str:
    return "lower" if sense == "min" else "upper"
