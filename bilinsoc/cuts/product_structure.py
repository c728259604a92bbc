"""The structure of a form's products that triangle and semidefinite cuts need.

Both gain only where products share variables. Those of pooling and water networks do share them,
but within one row they form no cycle, and neither family pays there.
"""

from functools import lru_cache

import numpy as np

from bilinsoc.cuts.product_graph import cyclic_products, triangles
from bilinsoc.forms.form import Form
from bilinsoc.model.arrays import entry_rows
from bilinsoc.settings import SETTINGS


@lru_cache(maxsize=1)
def has_cycles(form: Form) -> bool:
    """Whether the products have a triangle, or those of one row or of the objective a cycle."""
    n, rows = form.cost.size - len(form.pairs), form.rows
    if not (cyclic := cyclic_products(form.pairs)).size:
        return False
    costly = np.flatnonzero(form.cost)
    owners = np.append(entry_rows(rows), np.full(costly.size, rows.shape[0]))
    columns = np.append(rows.indices, costly)
    apart = n * owners[columns >= n, None] + form.pairs[columns[columns >= n] - n]
    renumbered = np.unique(apart, return_inverse=True)[1].reshape(-1, 2)
    return bool(cyclic_products(renumbered).size or triangles(form.pairs[cyclic]).size)


def has_many_squares(form: Form) -> bool:
    """Whether so many factors are squared that the SDP can bound products by squares."""
    squares = np.count_nonzero(form.pairs[:, 0] == form.pairs[:, 1])
    return bool(squares > SETTINGS.cuts.sdp_squared_share * np.unique(form.pairs).size)


def sdp_comes_first(form: Form) -> bool:
    """Whether the SDP should precede the linear families: the products are dense, or squared."""
    dense = len(form.pairs) >= SETTINGS.cuts.sdp_dense_products * np.unique(form.pairs).size
    return (dense or has_many_squares(form)) and has_cycles(form)
