"""What an SDP costs, judged from the orders of its matrices before anything is built."""

from collections.abc import Sequence

import numpy as np

from bilinsoc.cuts.centring import centred
from bilinsoc.cuts.product_graph import cliques
from bilinsoc.model.arrays import Indices, Vector
from bilinsoc.settings import SETTINGS


def blocks_in(pairs: Indices, lower: Vector, upper: Vector) -> list[Indices]:
    """The factors of each matrix: the cliques among those that have room in the box."""
    return cliques(
        pairs[centred(lower[pairs], upper[pairs])[2].all(axis=1)], SETTINGS.cuts.sdp_largest_order
    )


def sdp_work(pairs: Indices, lower: Vector, upper: Vector) -> float:
    """About the work after which the SDP on this box has given most of its bound."""
    orders = [block.size + 1 for block in blocks_in(pairs, lower, upper)]
    if max(orders, default=0) <= SETTINGS.cuts.sdp_small_order:
        return 3 * clarabel_work(orders)
    return SETTINGS.cuts.sdp_scs_steps * sum(k * k * (8 + k / 50) for k in orders)


def clarabel_work(orders: Sequence[int]) -> float:
    """One solve, in which each step factors a dense matrix with a row for each entry."""
    entries = np.array(orders, dtype=float) * (np.array(orders) + 1) / 2
    return float(
        SETTINGS.cuts.sdp_clarabel_steps * (200 * entries + 2 * entries**2 + entries**3 / 300).sum()
    )
