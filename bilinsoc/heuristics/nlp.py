"""Local solves by Uno's interior-point method, which follows Ipopt's algorithm."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import unopy

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.heuristics.fill import factorisation_flops
from bilinsoc.heuristics.shared import SharedState
from bilinsoc.heuristics.steps import Box, EndPoint, Steps
from bilinsoc.model.arrays import Indices, Mask, Vector
from bilinsoc.runtime.background import interruptibly
from bilinsoc.runtime.deadline import Deadline
from bilinsoc.settings import SETTINGS
from bilinsoc.tolerances import DIVERGED, NLP_FEASIBILITY

# A solve that succeeds typically takes so many iterations.
TYPICAL_ITERATIONS = 50


class NlpSolver:
    """`expected_work` is that of a typical solve. It is infinite if the solver cannot take the
    model: one with cones, or one too large to factorise."""

    def __init__(self, shared: SharedState) -> None:
        self.shared, has_cones = shared, len(shared.problem.cones) > 0
        self.flops = math.inf if has_cones else factorisation_flops(shared.derivatives)
        self.expected_work = TYPICAL_ITERATIONS * self._iteration_work(1.0)

    @property
    def is_promising(self) -> bool:
        """The solver is slow to succeed if the equations outnumber the variables, or if the factors
        fill in, as on large pooling models."""
        derivatives = self.shared.derivatives
        count, equations = derivatives.factors.size, derivatives.row_lower == derivatives.row_upper
        return bool(
            equations.sum() <= count and self.flops < 1e6 + 1_000 * (count + equations.size)
        )

    @cached_property
    def implied_bounds(self) -> tuple[Mask, Mask]:
        """Which lower and upper bounds only repeat what a variable's definition implies.

        They are left out: a bound such as cos x ≤ 1 would repel the iterates from x = 0. A
        translation puts a subexpression's variable after its operands, so the candidates are the
        functions' results and the last variable of each equation.
        """
        derivatives, (lower, upper) = self.shared.derivatives, self.shared.whole_box
        functions, starts = derivatives.problem.functions, derivatives.starts
        rows = np.flatnonzero(derivatives.row_lower == derivatives.row_upper)
        rows = rows[starts[rows] < starts[rows + 1]]
        last = derivatives.columns[starts[rows + 1] - 1]
        last = last[derivatives.curved[rows] | derivatives.factors[last]]
        loose = np.isin(np.arange(lower.size), np.append(last, functions.results))
        loose[functions.arguments] = False  # their bounds keep the iterates inside the domains
        wide = np.where(loose, -np.inf, lower), np.where(loose, np.inf, upper)
        least, most = self.shared.propagated(wide) or wide
        slack = 1e-7 * (1 + np.minimum(np.abs(lower), np.abs(upper)))
        return loose & (least >= lower - slack), loose & (most <= upper + slack)

    def descend(self, box: Box, start: Vector, mu: float = 0.1) -> Steps:
        """A local optimum in the model's box with the integers fixed, and nearly feasible.

        `mu` is the first barrier parameter. A large one forgets the start.
        """
        shared, derivatives = self.shared, self.shared.derivatives
        if self.flops == math.inf or (tight := shared.propagated(box)) is None:
            return EndPoint(start)
        fixed = tight[1] - tight[0] <= 1e-9  # left in, these would leave the box no interior
        point = shared.on_graphs(start, box)
        point[fixed] = tight[0][fixed]
        lower = np.where(fixed, point, np.where(self.implied_bounds[0], -np.inf, box[0]))
        upper = np.where(fixed, point, np.where(self.implied_bounds[1], np.inf, box[1]))
        if not fixed.all() and np.isfinite(derivatives.values(point)).all():
            each = self._iteration_work(1 - fixed.mean())
            most = SETTINGS.heuristics.nlp_iterations / (3 if mu < 1e-4 else 1)
            allowed = yield from shared.reserve(TYPICAL_ITERATIONS * each)
            options = _options(mu, iterations=int(min(most, allowed / each + 1)))
            point, iterations = _solve(derivatives, (lower, upper), point, options, shared.deadline)
            shared.effort.work += (iterations + 2) * each
        values = derivatives.values(point := np.clip(point, *box))
        feasible = np.abs(derivatives.violations(values)).max(initial=0.0) <= NLP_FEASIBILITY
        return EndPoint(point, values[-1] if feasible else math.inf)

    def _iteration_work(self, free_share: float) -> float:
        """Fitted to CPU time. `free_share` of the variables are not fixed."""
        derivatives = self.shared.derivatives
        size = derivatives.factors.size + derivatives.row_count
        callbacks = 55_000 if len(derivatives.problem.functions) else 24_000
        algebra = 65 * free_share * size + free_share**2 * self.flops / 4.5
        return callbacks + 6 * derivatives.columns.size + algebra


def _options(mu: float, iterations: int) -> dict[str, Any]:
    push = min(1e-2, mu)  # how far the start is moved away from its bounds
    return {
        "logger": "SILENT",
        "linear_solver": "MUMPS",  # also where HSL is installed, so that a run repeats
        "max_iterations": iterations,
        "primal_tolerance": 1e-9,
        "dual_tolerance": 1e-9,
        "bound_relaxation_factor": 0.0,  # by default it misses each row by 1e-8 of its side
        "barrier_initial_parameter": mu,
        "barrier_push_variable_to_interior_k1": push,
        "barrier_push_variable_to_interior_k2": push,
    }


def _solve(
    derivatives: Derivatives, box: Box, start: Vector, options: dict[str, Any], deadline: Deadline
) -> tuple[Vector, int]:
    """The last iterate, and the number of iterations.

    Uno swallows any exception in a callback, a KeyboardInterrupt too. So it runs on a background
    thread, where Python raises none for a signal.
    """
    (model, free), solver = _model(derivatives, box, start), unopy.UnoSolver()
    solver.set_preset("ipopt")
    for name, value in options.items():
        solver.set_option(name, value)
    stopped = Deadline()
    solver.set_termination_callback(lambda *_: stopped.passed or deadline.passed)
    result = interruptibly(lambda: solver.optimize(model), deadline, stopped.expire)
    point = start.copy()
    if result is not None and np.abs(result.primal_solution).max() < DIVERGED:
        point[free] = result.primal_solution[: free.size]
    return point, options["max_iterations"] if result is None else result.number_iterations


def _model(derivatives: Derivatives, box: Box, start: Vector) -> tuple[Any, Indices]:
    """Uno's model of the variables that are not fixed and of their rows, and those variables."""
    is_free, count = box[0] < box[1], derivatives.row_count
    free, numbers = np.flatnonzero(is_free), is_free.cumsum() - 1
    entries = np.flatnonzero(is_free[derivatives.columns] & (derivatives.owners < count))
    rows, owners = np.unique(derivatives.owners[entries], return_inverse=True)
    pairs = np.flatnonzero(is_free[derivatives.pairs].all(axis=1))
    point, multipliers = start.copy(), np.zeros(count + 1)

    def full(x: Vector) -> Vector:
        point[free] = x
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
