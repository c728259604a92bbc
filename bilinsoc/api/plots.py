"""Plots of results. Matplotlib is an extra, and is imported on first use."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bilinsoc.errors import SolverUnavailableError
from bilinsoc.state.progress import Progress

# A gap below this share of the objective is the solvers' noise.
NO_GAP = 1e-7

# Each method has one colour, in every plot, benchmark figure and notebook.
COLOURS = {
    "auto": "#1f77b4",
    "paper": "#ff7f0e",
    "hull": "#2ca02c",
    "cover": "#d62728",
    "orthogonal": "#9467bd",
    "rlt": "#8c564b",
    "sdp": "#e377c2",
    "triangle": "#bcbd22",
    "aggregated": "#98df8a",
    "tangent": "#c49c94",
    "native": "#17becf",
    "none": "#7f7f7f",
    "clarabel": "#393b79",
    "scs": "#e7ba52",
    "ecos": "#637939",
    "qoco": "#ad494a",
    "gurobi": "#7b4173",
}
ALIASES = {"bilinsoc": "auto", "mccormick": "none", "scip": "none"}


class Course(NamedTuple):
    """A bound after each round, and McCormick's."""

    bounds: list[float]
    mccormick: float


def colour(method: str) -> str:
    """The colour of a `cuts` argument (a list takes its first's), "engine+cuts", or a solver."""
    engine, _, cuts = method.lower().rpartition("+")
    name = "native" if engine == "native" else cuts.split(",")[0]
    return COLOURS.get(ALIASES.get(name, name) or "auto", "black")


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise SolverUnavailableError(
            "plots need matplotlib; install the plot extra, as in: pip install '.[plot]'"
        ) from None
    return plt


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    return pyplot().subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def gap_closed(bound: float, mccormick: float, best: float | None) -> float | None:
    if best is None or not NO_GAP * abs(best) < abs(best - mccormick) < math.inf:
        return None
    return (bound - mccormick) / (best - mccormick) + 0.0


def rounds(courses: Mapping[str, Course], best: float | None, ax: Any) -> Any:
    ax = axes(ax)
    relative = all(gap_closed(0, c.mccormick, best) is not None for c in courses.values())
    for label, (values, mccormick) in courses.items():
        if relative:
            values = [100 * (gap_closed(v, mccormick, best) or 0.0) for v in values]
        ax.plot(values, marker="o", markersize=3, label=label, color=colour(label))
    ax.set(xlabel="round", ylabel="gap closed (%)" if relative else "bound")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(alpha=0.3)
    if relative:
        ax.set_ylim(-2, 102)
    if any(courses):
        ax.legend(title="cuts", loc="best")
    return ax


def search(history: Sequence[Progress], title: str, ax: Any) -> Any:
    ax = axes(ax)
    lines = (("best solution", "objective", "black"), ("bound", "bound", colour("auto")))
    for label, field, shade in lines:
        points = [(entry.seconds, getattr(entry, field)) for entry in history]
        points = [point for point in points if point[1] is not None and math.isfinite(point[1])]
        ax.step(
            [p[0] for p in points],
            [p[1] for p in points],
            ".-",
            where="post",
            label=label,
            color=shade,
        )
    ax.set(xlabel="seconds", ylabel="objective", title=title)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
