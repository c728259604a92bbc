"""The cost of factorising a model's KKT matrix, known before any factorisation starts."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from bilinsoc.heuristics.derivatives import Derivatives
from bilinsoc.settings import SETTINGS


def is_factorisable(derivatives: Derivatives) -> bool:
    """Whether the multiplications are few enough in a banded order, with the densest unknowns last.

    The order that a solver really uses nearly always needs far fewer.
    """
    size, most = derivatives.factors.size + derivatives.offset.size, SETTINGS.heuristics.most_flops
    if size**3 / 3 <= most:
        return True
    graph = _pattern(derivatives)
    by_degree = np.argsort(np.diff(graph.indptr), kind="stable")
    for dense in (0, 30, 150, 600):
        rest = by_degree[: size - dense]
        part = graph[rest][:, rest]
        order = reverse_cuthill_mckee(part, symmetric_mode=True)
        banded = part[order][:, order]
        widths = np.arange(rest.size) - np.minimum.reduceat(banded.indices, banded.indptr[:-1])
        if ((widths + float(dense)) ** 2).sum() <= most:
            return True
    return False


def factorisation_flops(derivatives: Derivatives) -> float:
    """The multiplications in a minimum-degree order; infinite if it is too costly to find out."""
    if not is_factorisable(derivatives):
        return math.inf
    graph = _pattern(derivatives)
    dominant = sp.csc_array(graph + sp.diags_array(graph.sum(axis=1)))
    factors = splu(dominant, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return float((np.diff(factors.L.indptr) ** 2.0).sum())


def _pattern(derivatives: Derivatives) -> sp.csr_array:
    count, end = derivatives.factors.size, derivatives.starts[-2]
    size = count + derivatives.offset.size
    rows = np.append(count + derivatives.owners[:end], derivatives.pairs[:, 0])
    columns = np.append(derivatives.columns[:end], derivatives.pairs[:, 1])
    half = sp.csr_array((np.ones(rows.size), (rows, columns)), shape=(size, size))
    return sp.csr_array(half + half.T + sp.eye_array(size))
