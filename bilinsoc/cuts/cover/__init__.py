"""The lifted bilinear cover inequalities of Gu, Dey and Richard, and two ways to separate them."""

from bilinsoc.cuts.cover.deterministic import cover_separator
from bilinsoc.cuts.cover.paper import paper_separator

__all__ = ["cover_separator", "paper_separator"]
