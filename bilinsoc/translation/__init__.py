"""CVXPY problems in, and their solutions back out."""

from bilinsoc.translation.pipeline import from_cvxpy
from bilinsoc.translation.results import store_result

__all__ = ["from_cvxpy", "store_result"]
