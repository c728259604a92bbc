"""Local solves by Uno's interior-point method, which follows Ipopt's algorithm."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import unopy

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.fill import factorisation_flops
from bilinsoc.heuristics.restatement import with_cones_as_rows
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps
from bilinsoc.model.arrays import Mask, Vector
from bilinsoc.runtime.background import interruptibly
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS

# A solve that succeeds typically takes so many iterations.
TYPICAL_ITERATIONS = 50

# An end point counts as feasible if it violates no row by more. The projection mends the rest.
NEARLY_FEASIBLE = 1e-5

# An iterate beyond this has diverged.
DIVERGED = 1e10


class NlpSolver:
    """`expected_work` is that of a typical solve. It is infinite if the solver cannot take the
    model: one too large to factorise, or with a cone that is not of second order."""

    def __init__(self, shared: SharedState) -> None:
        self.shared, self.derivatives = shared, shared.derivatives
        self.flops, kinds = math.inf, set(shared.problem.cones.kinds)
        if kinds == {"soc"}:
            self.derivatives = Derivatives(with_cones_as_rows(shared.problem))
        if kinds <= {"soc"}:
            self.flops = factorisation_flops(self.derivatives)
        self._evaluation_work = 1_000 + 5_000 * bool(len(shared.problem.functions))
        self.expected_work = TYPICAL_ITERATIONS * self._iteration_work(1.0)

    @cached_property
    def implied_bounds(self) -> tuple[Mask, Mask]:
        """Which lower and upper bounds only repeat what a variable's definition implies.

        They are left out: a bound such as cos x ≤ 1 would repel the iterates from x = 0. A
        translation puts a subexpression's variable after its operands, so the candidates are the
        functions' results and the last variable of each equation.
        """
        shared, derivatives, functions = (
            self.shared,
            self.shared.derivatives,
            self.shared.problem.functions,
        )
        (lower, upper), starts = shared.whole_box, derivatives.starts[: derivatives.row_count + 1]
        rows = np.flatnonzero(
            (derivatives.row_lower == derivatives.row_upper) & (np.diff(starts) > 0)
        )
        last = derivatives.columns[starts[rows + 1] - 1]
        last = last[derivatives.curved[rows] | derivatives.factors[last]]
        loose = np.isin(np.arange(lower.size), np.append(last, functions.results))
        loose[functions.arguments] = False  # their bounds keep the iterates inside the domains
        wide = np.where(loose, -np.inf, lower), np.where(loose, np.inf, upper)
        least, most = shared.propagated(wide) or wide
        slack = 1e-7 * (1 + np.minimum(np.abs(lower), np.abs(upper)))
        return loose & (least >= lower - slack), loose & (most <= upper + slack)

    def descend(self, box: Box, start: Vector, barrier: float = 0.1) -> Steps:
        """A local optimum in the box, nearly feasible, with no regard to integers.

        `barrier` is the first barrier parameter. A large one forgets the start.
        """
        shared, derivatives, count = self.shared, self.derivatives, start.size
        if self.flops == math.inf or (tight := shared.propagated(box)) is None:
            return EndPoint(start)
        fixed = tight[1] - tight[0] <= 1e-9  # left in, these would leave the box no interior
        lower, upper = (np.where(fixed, (tight[0] + tight[1]) / 2, end) for end in box)
        point = shared.on_graphs(start, (lower, upper))
        lower = np.where(self.implied_bounds[0] & ~fixed, -np.inf, lower)
        upper = np.where(self.implied_bounds[1] & ~fixed, np.inf, upper)
        entries = shared.derivatives.values(point)[shared.derivatives.row_count : -1]
        point = np.append(point, entries)  # the cones' entries are variables here
        lower = np.append(lower, derivatives.problem.lower[count:])
        upper = np.append(upper, derivatives.problem.upper[count:])
        if (lower < upper).any() and np.isfinite(point).all():
            each = self._iteration_work(float((lower < upper).mean()))
            most = SETTINGS.heuristics.nlp_iterations / (3 if barrier < 1e-4 else 1)
            allowed = yield from shared.reserve(TYPICAL_ITERATIONS * each)
            iterations = int(min(most, allowed / each + 1))
            options = _options(barrier, iterations)
            answer = _solve(derivatives, (lower, upper), point, options, shared.deadline)
            shared.effort.work += (
                answer.iterations + 2
            ) * each + answer.evaluations * self._evaluation_work
            point = answer.point if np.abs(answer.point).max() < DIVERGED else point
        point = np.clip(point[:count], *box)
        values = shared.derivatives.values(point)
        violation = np.abs(shared.derivatives.violations(values)).max(initial=0.0)
        feasible = violation <= NEARLY_FEASIBLE
        return EndPoint(point, values[-1] if feasible else math.inf)

    def _iteration_work(self, free_share: float) -> float:
        """Fitted to CPU time. `free_share` of the variables are not fixed."""
        derivatives = self.derivatives
        size = derivatives.factors.size + derivatives.row_count
        nonzeros = derivatives.columns.size + 1_500 * bool(len(derivatives.problem.functions))
        return 24_000 + 6 * nonzeros + 65 * free_share * size + free_share**2 * self.flops / 4.5


@dataclass(frozen=True, eq=False)
class _Answer:
    point: Vector
    iterations: int
    evaluations: int = 0


def _options(barrier: float, iterations: int) -> dict[str, Any]:
    push = min(1e-2, barrier)  # how far the start is moved away from its bounds
    return {
        "logger": "SILENT",
        "linear_solver": "MUMPS",  # also where HSL is installed, so that a run repeats
        "max_iterations": iterations,
        "primal_tolerance": 1e-9,
        "dual_tolerance": 1e-9,
        "barrier_initial_parameter": barrier,
        "barrier_push_variable_to_interior_k1": push,
        "barrier_push_variable_to_interior_k2": push,
    }


def _solve(
    derivatives: Derivatives, box: Box, start: Vector, options: dict[str, Any], deadline: Deadline
) -> _Answer:
    """Uno swallows any exception in a callback, a KeyboardInterrupt too. So it runs on a
    background thread, where Python raises none for a signal."""
    (model, free), solver = _model(derivatives, box, start), unopy.UnoSolver()
    solver.set_preset("ipopt")
    for name, value in options.items():
        solver.set_option(name, value)
    stopped = Deadline()
    solver.set_termination_callback(lambda *_: stopped.passed or deadline.passed)
    result = interruptibly(lambda: solver.optimize(model), deadline, stopped.expire)
    if result is None:
        return _Answer(start, options["max_iterations"])
    point = start.copy()
    point[free] = result.primal_solution[: free.size]
    return _Answer(point, result.number_iterations, result.number_objective_evaluations)


def _model(derivatives: Derivatives, box: Box, start: Vector) -> tuple[Any, Any]:
    """Uno's model of the variables that are not fixed and of their rows, and those variables."""
    is_free, count = box[0] < box[1], derivatives.row_count
    free, numbers = np.flatnonzero(is_free), is_free.cumsum() - 1
    entries = np.flatnonzero(is_free[derivatives.columns] & (derivatives.owners < count))
    rows, owners = np.unique(derivatives.owners[entries], return_inverse=True)
    pairs = np.flatnonzero(is_free[derivatives.pairs].all(axis=1))
    point, multipliers = start.copy(), np.zeros(count + 1)
    arguments = derivatives.problem.functions.arguments
    domains = box[0][arguments], box[1][arguments]

    def full(x: Vector) -> Vector:
        point[free] = x
        point[arguments] = np.clip(point[arguments], *domains)  # Uno relaxes bounds slightly
        return point

    values = _remembering(lambda x: derivatives.values(full(x)))
    slopes = _remembering(lambda x: derivatives.slopes(full(x)))

    def hessian(x: Vector, on_objective: float, on_rows: Vector, out: Vector) -> None:
        multipliers[rows], multipliers[-1] = on_rows, on_objective
        out[:] = derivatives.hessian(full(x), multipliers)[pairs]

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, free.size, unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(box[0][free])
    model.set_variables_upper_bounds(box[1][free])
    model.set_initial_primal_iterate(start[free])
    model.set_objective(
        unopy.MINIMIZE,
        lambda x: values(x)[-1],
        lambda x, out: np.copyto(out, derivatives.gradient(slopes(x))[free]),
    )
    if rows.size:
        model.set_constraints(
            rows.size,
            lambda x, out: np.copyto(out, values(x)[rows]),
            *(derivatives.row_lower[rows], derivatives.row_upper[rows]),
            *(entries.size, owners, numbers[derivatives.columns[entries]]),
            lambda x, out: np.copyto(out, slopes(x)[entries]),
        )
    pattern = numbers[derivatives.pairs[pairs]].T
    model.set_lagrangian_hessian(pairs.size, unopy.LOWER_TRIANGLE, *pattern[::-1], hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    return model, free


def _remembering(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """Uno asks for the objective and for the rows separately, at the same point."""
    cached = lru_cache(maxsize=1)(lambda key: function(np.frombuffer(key)))
    return lambda x: cached(x.tobytes())
