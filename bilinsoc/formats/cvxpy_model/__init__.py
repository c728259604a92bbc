"""CVXPY problems in, and their solutions back out."""

from bilinsoc.formats.cvxpy_model.results import store_result
from bilinsoc.formats.cvxpy_model.translate import from_cvxpy

__all__ = ["from_cvxpy", "store_result"]
