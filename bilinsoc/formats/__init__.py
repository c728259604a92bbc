"""Model files in; LP and solution files out."""

from bilinsoc.formats.reading import read
from bilinsoc.formats.solution import write_solution
from bilinsoc.formats.writing import check_writable, write

__all__ = ["check_writable", "read", "write", "write_solution"]
