"""What the root hands to a tree. It is plain data, so that it can be sent to a worker."""

from dataclasses import dataclass

import numpy as np

from bilinsoc.cuts.interface import Family, Point, Role, Separation, Separator
from bilinsoc.forms.form import Form
from bilinsoc.forms.tactics import Tactics
from bilinsoc.relaxation.loop import Separators, separators
from bilinsoc.relaxation.pool import Pool


@dataclass(frozen=True, eq=False)
class TreeSetup:
    """The form on the root's box, and what the nodes are to do on it.

    Attributes:
        pool: the root's cuts.
        own_columns: the number of columns before the products that RLT's equations add.
        version: rises whenever those equations change.
    """

    form: Form
    families: tuple[Family, ...]
    pool: Pool
    tactics: Tactics
    own_columns: int
    version: int = 0

    def separators(self, rng: np.random.Generator, built: Separators | None = None) -> Separators:
        """A separator for each family (`built`, if given), and one for the root's cut pool."""
        found = built or separators(self.families, self.form, rng)
        return found | {ROOT_POOL: _pool_separator(self, rng)} if len(self.pool) else found


def _pool_separator(setup: TreeSetup, rng: np.random.Generator) -> Separator:
    """Returns the root's cuts that a point violates. A node cannot afford to find them again."""
    cuts = setup.pool.cuts

    def separate(point: Point) -> Separation:
        return Separation(cuts[(cuts.slack(point.values) < 0).nonzero()[0]])

    return separate


ROOT_POOL = Family("root pool", Role.OPTIONAL, _pool_separator)
