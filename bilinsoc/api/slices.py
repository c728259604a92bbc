"""A picture of one row: the plane of one pair (x_i, y_i), with the other pairs held fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bilinsoc.api.plots import axes, pyplot
from bilinsoc.cuts.cover.cut import CoverCut
from bilinsoc.cuts.hull.membership import in_hull
from bilinsoc.cuts.separable_set import SeparableSet, box_point
from bilinsoc.errors import InputError
from bilinsoc.model.arrays import Vector, whole_number

GRID, HULL_GRID, BISECTIONS = 301, 61, 12


def plot_slice(
    S: SeparableSet, i: int, x: Any, y: Any, cuts: Sequence[CoverCut] = (), ax: Any = None
) -> Any:
    """Draw S, its convex hull, its McCormick relaxation and some cuts in the plane of pair i.

    Args:
        S: the set.
        i: the index of the pair (x[i], y[i]) that varies.
        x, y: a point of the unit box, which fixes the other pairs.
        cuts: cover cuts of S, whose boundaries are drawn.
        ax: the Matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    n = S.a.size
    x, y = box_point(x, "x", n), box_point(y, "y", n)
    if whole_number(i, "i", 0) >= n:
        raise InputError(f"i must be below {n}, the number of terms, but is {i}")
    ax, plt = axes(ax, (6.4, 4.4)), pyplot()
    ticks = np.linspace(0.0, 1.0, GRID)
    xs, ys = np.tile(x, (GRID, GRID, 1)), np.tile(y, (GRID, GRID, 1))
    xs[..., i], ys[..., i] = np.meshgrid(ticks, ticks)
    envelope = np.where(S.a > 0, np.minimum(xs, ys), np.maximum(xs + ys - 1.0, 0.0))

    colours = {"McCormick": "#e4e4e4", "convex hull": "#a9cbe8", "S": "#2f6ea5"}
    for name, slack in (("McCormick", envelope @ S.a - S.d), ("S", (xs * ys) @ S.a - S.d)):
        layer = 0 if name == "McCormick" else 0.4
        ax.contourf(ticks, ticks, slack, [0.0, np.inf], colors=[colours[name]], zorder=layer)
    ax.fill_between(*_hull_edge(S, i, x, y), color=colours["convex hull"], linewidth=0, zorder=0.2)
    handles = [plt.Rectangle((0, 0), 1, 1, color=c, label=name) for name, c in colours.items()]
    for number, cut in enumerate(cuts):
        colour, slack = f"C{number % 9 + 1}", cut.slack(xs, ys)
        if slack.min() < 0 < slack.max():
            ax.contour(ticks, ticks, slack, [0.0], colors=[colour])
        label = f"cut I={list(cut.I)}, J1={list(cut.J1)}"
        handles.append(plt.Line2D([], [], color=colour, label=label))
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=f"$x_{{{i}}}$", ylabel=f"$y_{{{i}}}$", aspect="equal")
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1.0), frameon=False)
    return ax


def _hull_edge(S: SeparableSet, i: int, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector]:
    """The hull's lower and upper y_i along x_i, by bisection from the edge that a_i favours."""
    ticks, favoured = np.linspace(0.0, 1.0, HULL_GRID), float(S.a[i] > 0)
    x, y = x.copy(), y.copy()

    def holds(x_i: float, y_i: float) -> bool:
        x[i], y[i] = x_i, y_i
        return in_hull(S.a, S.d, x, y)

    def last_inside(inside: float, outside: float, test: Any) -> float:
        if test(outside):
            return outside
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if test(middle) else (inside, middle)
        return inside

    if not holds(favoured, favoured):
        return ticks[:0], ticks[:0], ticks[:0]
    end = last_inside(favoured, 1 - favoured, lambda x_i: holds(x_i, favoured))
    ticks = favoured + (end - favoured) * ticks
    edge = [last_inside(favoured, 1 - favoured, lambda y_i, t=t: holds(t, y_i)) for t in ticks]
    return ticks, np.array(edge), np.full(ticks.size, favoured)
