"""Minimise a linear function over one row: Σ activity ≥ rhs, each term in its own set.

Some minimiser has every term at a corner but at most one (Dey, Santana and Wang, 2019). So each
term starts at its cheapest corner, its *base*; a *move* takes it to a corner of more activity; and
a depth-first search over sets of moves lets one unmoved term supply exactly what is missing.
"""

from typing import Any

import numpy as np

from bilinsoc.cuts.hull.terms import (
    PRODUCT,
    TANGENCY_ERROR,
    activity,
    cheapest_at_level,
    corner,
    corner_count,
    cost,
)
from bilinsoc.model.arrays import EPSILON, Indices, Vector
from bilinsoc.runtime.kernel import inner
from bilinsoc.tolerances import HULL_TIE

MOVE = np.dtype(
    [("rank", np.int64), ("corner", np.int64), ("gain", np.float64), ("cost", np.float64)]
)

# One level of the search: the next move to try, the one on the way to the best point, the activity
# still needed, the cost so far, and the best ratio and longest reach among the terms passed over.
LEVEL = np.dtype(
    [
        ("move", np.int64),
        ("best_move", np.int64),
        ("need", np.float64),
        ("cost", np.float64),
        ("ratio", np.float64),
        ("reach", np.float64),
    ]
)

Records = Any  # an array of TERM, MOVE or LEVEL


# A search that has found a point which is cheap enough looks at this many nodes at most.
GLANCE = 4


def workspace(count: int) -> tuple[Indices, Records, Records]:
    """Scratch arrays for a row of up to `count` terms."""
    return np.empty(count, np.int64), np.empty(3 * count, MOVE), np.empty(count + 1, LEVEL)


@inner
def minimise(
    terms: Records, rhs: float, node_limit: int, enough: float, point: Vector, scratch: Any
) -> tuple[float, float, int]:
    """Return (a lower bound on the minimum, the cost of the best point found, nodes visited).

    The best point is written to `point`, three coordinates a term. The bound allows for rounding,
    and holds also when the node limit ends the search, or a point cheaper than `enough` does. It
    is infinite if the row has no point; the cost is infinite if none was found.
    """
    order, moves, stack = scratch
    need, base_cost, row_size, price_size, error = rhs, 0.0, abs(rhs), 0.0, 0.0
    for index in range(terms.size):
        term = terms[index]
        _choose_base(term)
        _write(point, index, corner(term, term.base))
        need -= term.base_activity
        base_cost += term.base_cost
        row_size += abs(term.a) + abs(term.b) + abs(term.c)
        prices = abs(term.price_w) + abs(term.price_x) + abs(term.price_y)
        price_size += prices
        if term.kind == PRODUCT:
            error = max(error, TANGENCY_ERROR * prices)
    rounding = 4 * (terms.size + 32) * EPSILON
    need -= rounding * row_size
    error += rounding * price_size

    if need <= 0.0:
        return base_cost - error, base_cost, 1
    ranked = _rank(terms, order)
    listed = _list_moves(terms, order, ranked, moves)
    limits = (HULL_TIE * price_size, node_limit, enough - base_cost)
    bound, best, nodes = _search(terms, order[:ranked], moves[:listed], stack, need, limits, point)
    return base_cost + bound - error, base_cost + best, nodes


@inner
def _choose_base(term: Any) -> None:
    """Note the cheapest corner, the most activity that it can gain, and the least cost a unit."""
    term.moved = False
    if term.kind != PRODUCT:  # the same as below, in a third of the time
        term.base = (term.price_w < 0.0) | ((term.price_w == 0.0) & (term.a > 0.0))
        term.base_cost, term.base_activity = term.base * term.price_w, term.base * term.a
        term.reach, term.ratio = max(term.a, 0.0) - term.base_activity, term.price_w / term.a
        return
    term.base_cost, term.base_activity = np.inf, 0.0
    for number in range(corner_count(term)):
        spot = corner(term, number)
        price, level = cost(term, spot), activity(term, spot)
        if price < term.base_cost or (price == term.base_cost and level > term.base_activity):
            term.base, term.base_cost, term.base_activity = number, price, level
    term.reach, term.ratio = 0.0, np.inf
    for number in range(corner_count(term)):
        spot = corner(term, number)
        gain = activity(term, spot) - term.base_activity
        if gain > 0.0:
            term.reach = max(term.reach, gain)
            term.ratio = min(term.ratio, (cost(term, spot) - term.base_cost) / gain)


@inner
def _rank(terms: Records, order: Indices) -> int:
    """Sort the terms that can gain activity into `order`, best ratio first, and count them."""
    count = 0
    for index in range(terms.size):
        if terms[index].reach > 0.0:
            place = count
            while place > 0 and terms[order[place - 1]].ratio > terms[index].ratio:
                order[place] = order[place - 1]
                place -= 1
            order[place] = index
            count += 1
    return count


@inner
def _list_moves(terms: Records, order: Indices, ranked: int, moves: Records) -> int:
    count = 0
    for rank in range(ranked):
        term = terms[order[rank]]
        for number in range(corner_count(term)):
            spot = corner(term, number)
            if activity(term, spot) > term.base_activity:
                move = moves[count]
                move.rank, move.corner = rank, number
                move.gain = activity(term, spot) - term.base_activity
                move.cost = cost(term, spot) - term.base_cost
                count += 1
    return count


@inner
def _search(
    terms: Records,
    order: Indices,
    moves: Records,
    stack: Records,
    need: float,
    limits: tuple[float, int, float],
    point: Vector,
) -> tuple[float, float, int]:
    """The bound, the best cost and the nodes, with costs counted from the bases."""
    root, (tie, node_limit, enough) = stack[0], limits
    best_depth, free, best_spot = 0, -1, (0.0, 0.0, 0.0)
    root.move, root.need, root.cost, root.ratio, root.reach = 0, need, 0.0, np.inf, 0.0
    best, floor, nodes, depth, entered = np.inf, np.inf, 0, 0, True
    while depth >= 0:
        level = stack[depth]
        if entered:
            entered, nodes = False, nodes + 1
            for index in order:
                term = terms[index]
                if level.cost + term.ratio * level.need >= best:
                    break
                if not term.moved and term.reach >= level.need:
                    spot = cheapest_at_level(term, term.base_activity + level.need)
                    total = level.cost + cost(term, spot) - term.base_cost
                    if total < best:
                        best, best_depth, free, best_spot = total, depth, index, spot
                        _note_path(stack, depth)

        bound = np.inf
        if level.move < moves.size:
            bound = level.cost + _relaxed_cost(terms, order, moves[level.move].rank, level)
        done = best < np.inf and nodes >= (GLANCE if best < enough else node_limit)
        if done or bound >= best - tie:
            floor = min(floor, bound)
            depth -= 1
            if depth >= 0:
                _pass_over(terms, order, moves, stack[depth])
            continue

        move = moves[level.move]
        term = terms[order[move.rank]]
        if move.gain >= level.need:
            if level.cost + move.cost < best:
                best, best_depth, free = level.cost + move.cost, depth + 1, -1
                _note_path(stack, depth + 1)
            _pass_over(terms, order, moves, level)
            continue
        depth, entered, term.moved = depth + 1, True, True
        child = stack[depth]
        child.move = level.move + 1
        while child.move < moves.size and moves[child.move].rank == move.rank:
            child.move += 1
        child.need, child.cost = level.need - move.gain, level.cost + move.cost
        child.ratio, child.reach = level.ratio, level.reach

    for step in range(best_depth):
        move = moves[stack[step].best_move]
        _write(point, order[move.rank], corner(terms[order[move.rank]], move.corner))
    if free >= 0:
        _write(point, free, best_spot)
    return min(floor, best), best, nodes


@inner
def _relaxed_cost(terms: Records, order: Indices, first: int, level: Any) -> float:
    """The LP bound on meeting the need with the terms from rank `first`, and one passed over."""
    taken = min(level.need, level.reach)
    total, need = level.ratio * taken if taken > 0.0 else 0.0, level.need - taken
    for rank in range(first, order.size):
        term = terms[order[rank]]
        if need <= term.reach:
            return total + term.ratio * need
        total, need = total + term.ratio * term.reach, need - term.reach
    return np.inf


@inner
def _pass_over(terms: Records, order: Indices, moves: Records, level: Any) -> None:
    """Step to the level's next move. A term left behind may still be the fractional one."""
    rank = moves[level.move].rank
    term = terms[order[rank]]
    term.moved = False
    level.move += 1
    if level.move == moves.size or moves[level.move].rank != rank:
        level.ratio, level.reach = min(level.ratio, term.ratio), max(level.reach, term.reach)


@inner
def _write(point: Vector, index: int, spot: tuple[float, float, float]) -> None:
    point[3 * index], point[3 * index + 1], point[3 * index + 2] = spot


@inner
def _note_path(stack: Records, depth: int) -> None:
    for step in range(depth):
        stack[step].best_move = stack[step].move
