"""The model as its user wrote it, when a `Problem` is only a translation of that.

A translation adds a variable for a subexpression and ties it there by a row. A row holds only to a
tolerance, so the translation may accept a point that the user's model refuses, or give it another
value. The user's model is therefore the judge of every solution.
"""

from typing import Protocol

from bilinsoc.model.arrays import Vector


class Source(Protocol):
    """Points have a value for each variable of the `Problem`. A source can be pickled."""

    def completed(self, point: Vector) -> Vector:
        """The point with its added variables worked out from the user's, where that is cheap.

        It is called at every node of a search. The point itself is not changed.
        """

    def objective(self, point: Vector) -> float | None:
        """The user's objective, in their own sense, read from their own variables alone.

        It is None if one of their constraints, or the domain of an expression, is violated.
        """
