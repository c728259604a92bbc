"""Local search by a small tree: hold what the incumbent and an LP solution agree on.

This is relaxation induced neighbourhood search (Danna, Rothberg and Le Pape, 2005). The small tree
runs on the search's own LP, and only its solutions are kept.
"""

import numpy as np

from bilinsoc.relaxation.loop import Schedule, cut_loop
from bilinsoc.relaxation.pool import Pool
from bilinsoc.search.tree import Tree

T = dict(NODES=30, FREE=0.15)

AT_START = Schedule(4, lambda _: False)

# Two values this close agree.
SAME = 1e-7


def search_neighbourhood(tree: Tree, root: Pool, lower, upper, rng: np.random.Generator) -> None:
    """`root` holds cuts that are valid in the box from `lower` to `upper`."""
    best, relaxation, standing, form = tree.descent.best, tree.relaxation, tree.standing, tree.form
    if best is None:
        return
    guide, count = tree.latest[: best.size], best.size
    lower, upper = lower.copy(), upper.copy()
    knee = np.zeros(count)
    knee[form.curved] = form.knee
    at_lower = np.maximum(best, guide) < lower[:count] + SAME
    beyond = np.minimum(best, guide) >= knee
    held = rng.random(count) > T["FREE"] * rng.random()
    upper[:count] = np.where(held & at_lower & (knee > 0), lower[:count], upper[:count])
    lower[:count] = np.where(
        held & beyond, np.clip(knee, lower[:count], upper[:count]), lower[:count]
    )

    small, tree.loaded = Tree(relaxation, tree.separators, tree.descent), None
    small.pseudocosts = tree.pseudocosts
    relaxation.load(root)
    if not small.narrow(lower, upper):
        return
    deadline, cutoff = standing.deadline, standing.cutoff
    solution = cut_loop(
        relaxation, relaxation.solve(deadline, cutoff), tree.separators, AT_START, deadline, cutoff
    )
    small.branch(solution, solution.bound)
    for _ in range(T["NODES"]):
        if small.is_open and not deadline.passed:
            small.step()
            tree.descent.descend(small.latest, first_step=1)
