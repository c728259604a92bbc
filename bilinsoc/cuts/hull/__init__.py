"""Cuts from the exact convex hull of one row, or of a sum of rows."""
