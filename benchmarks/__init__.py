"""Reproducible experiments: `python -m benchmarks --help`."""
