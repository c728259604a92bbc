"""Bilinear programs, and the spaces in which they are relaxed."""
