"""A solved node as its two children share it, and the same packed for another process."""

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
from bilinsoc.search.setting import Setting


@dataclass(frozen=True, eq=False)
class Parent:
    """`blind` counts the splits in a row that no LP advised. `version` is that of its setting."""

    lower: Vector
    upper: Vector
    solution: Solution | None
    bound: float
    pool: Pool
    basis: Basis | None
    branch: Branch
    blind: int
    version: int
    size: int  # roughly the bytes that it holds

    def unpacked(self, setting: Setting) -> "Parent":
        """Itself, unless RLT's products have changed since."""
        if self.version == setting.version:
            return self
        own, form = setting.own_columns, setting.form
        return replace(
            self,
            lower=np.append(self.lower[:own], form.lower[own:]),
            upper=np.append(self.upper[:own], form.upper[own:]),
            solution=None,
            pool=self.pool.on_first(own, form.cost.size),
            basis=None,
            version=setting.version,
        )

    @cached_property
    def packed(self) -> "Packed":
        return Packed(pickle.dumps(self))


@dataclass(frozen=True, eq=False)
class Packed:
    """It passes through the coordinator and most tasks without being opened."""

    data: bytes

    @property
    def size(self) -> int:
        return len(self.data) + 500

    @property
    def packed(self) -> "Packed":
        return self

    def unpacked(self, setting: Setting) -> Parent:
        return pickle.loads(self.data).unpacked(setting)


class Node(NamedTuple):
    bound: float
    number: int
    parent: Parent | Packed
    side: int
