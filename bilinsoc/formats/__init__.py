"""Model files in; LP and solution files out."""

from bilinsoc.formats.reading import read

__all__ = ["read"]
