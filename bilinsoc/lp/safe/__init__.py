"""Bounds, rows and certificates that hold in spite of rounding and of inexact solvers."""
