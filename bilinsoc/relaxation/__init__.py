"""Convex relaxations: building them, cutting them, solving them, and bounding them safely."""
