"""The open nodes of a tree, and the order in which they are taken."""

import heapq
import itertools
import math
import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bilinsoc.lp.backends.warm_lp import Basis
from bilinsoc.lp.program import Solution
from bilinsoc.model.arrays import Vector
from bilinsoc.relaxation.pool import Pool
from bilinsoc.search.branching import Branch
from bilinsoc.search.setup import TreeSetup
from bilinsoc.settings import SETTINGS


@dataclass(frozen=True, eq=False)
class Parent:
    """A solved node, as its two children share it.

    Attributes:
        pool, basis: its LP's cuts and final basis, from which the children start.
        blind_splits: how many splits in a row, up to this one, had no branching candidate.
        version: the version of the tree's setup when the node was solved.
        size: roughly the bytes that it holds.
    """

    lower: Vector
    upper: Vector
    solution: Solution | None
    bound: float
    pool: Pool
    basis: Basis | None
    branch: Branch
    blind_splits: int
    version: int
    size: int

    def child_box(self, side: int) -> tuple[Vector, Vector]:
        return self.branch.sides[side].of(self.lower, self.upper)

    def unpacked(self, setup: TreeSetup) -> "Parent":
        """The parent on the setup's columns. These change when RLT's equations are priced in."""
        if self.version == setup.version:
            return self
        own, form = setup.own_columns, setup.form
        return replace(
            self,
            lower=np.append(self.lower[:own], form.lower[own:]),
            upper=np.append(self.upper[:own], form.upper[own:]),
            solution=None,
            pool=self.pool.on_first(own, form.cost.size),
            basis=None,
            version=setup.version,
        )

    @cached_property
    def packed(self) -> "PackedParent":
        return PackedParent(pickle.dumps(self))


@dataclass(frozen=True, eq=False)
class PackedParent:
    """A pickled parent. It passes between processes, and is opened only when a child is solved."""

    data: bytes

    @property
    def size(self) -> int:
        return len(self.data) + 500

    @property
    def packed(self) -> "PackedParent":
        return self

    def unpacked(self, setup: TreeSetup) -> Parent:
        return pickle.loads(self.data).unpacked(setup)


class Node(NamedTuple):
    """Child number `side` of its parent. No point in it costs less than `bound`."""

    bound: float
    parent: Parent | PackedParent
    side: int

    @property
    def packed(self) -> "Node":
        return self._replace(parent=self.parent.packed)


class NodeQueue:
    """Best bound first, but a plunge's nodes come before all others.

    Once the nodes hold too much memory, every new one joins the plunge. The search is then depth
    first, and grows no further. `size` may start above 0, for nodes that are held elsewhere.
    """

    def __init__(self, size: int = 0) -> None:
        self.size = size
        self._heap: list[tuple[float, int, Node]] = []
        self._plunge: list[Node] = []
        self._lent: dict[int, float] = {}  # the least bound of each batch that a worker has
        self._given_up, self._numbers = math.inf, itertools.count()

    def __len__(self) -> int:
        return len(self._heap) + len(self._plunge)

    @property
    def is_exhausted(self) -> bool:
        return not (len(self) or self._lent)

    @property
    def best(self) -> Node | None:
        """The node of least bound outside the plunge."""
        return self._heap[0][2] if self._heap else None

    @property
    def bound(self) -> float:
        """The least bound of any node that is waiting, lent or given up."""
        waiting = [node.bound for node in self._plunge] + [entry[0] for entry in self._heap[:1]]
        return min([self._given_up, *waiting, *self._lent.values()])

    def push(self, node: Node, plunge: bool = False) -> None:
        self.size += node.parent.size // 2
        if plunge or self.size > SETTINGS.tree.memory:
            self._plunge.append(node)
        else:
            heapq.heappush(self._heap, (node.bound, next(self._numbers), node))

    def pop(self) -> Node:
        node = self._plunge.pop() if self._plunge else heapq.heappop(self._heap)[2]
        self.size -= node.parent.size // 2
        return node

    def take(self, count: float, cutoff: float) -> list[Node]:
        """Remove and return up to `count` nodes in order, dropping those that reach the cutoff."""
        nodes: list[Node] = []
        while len(self) and len(nodes) < count:
            if (node := self.pop()).bound < cutoff:
                nodes.append(node)
        return nodes

    def give_up(self, bound: float) -> None:
        """Record a node that can be neither closed nor split. The tree's bound never passes it."""
        self._given_up = min(self._given_up, bound)

    def lend(self, nodes: list[Node]) -> int:
        """Keep a worker's nodes in the bound until `take_back` gets the ticket returned here."""
        ticket = next(self._numbers)
        self._lent[ticket] = min(node.bound for node in nodes)
        return ticket

    def take_back(self, ticket: int, nodes: list[Node], closed_bound: float) -> None:
        """End a loan. `nodes` are still open, and `closed_bound` bounds the rest of the batch."""
        for node in nodes:
            self.push(node)
        self.give_up(closed_bound)
        del self._lent[ticket]
