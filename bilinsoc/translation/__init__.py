"""CVXPY problems in, and their solutions back out."""

from bilinsoc.translation.results import store_result
from bilinsoc.translation.translate import from_cvxpy

__all__ = ["from_cvxpy", "store_result"]
