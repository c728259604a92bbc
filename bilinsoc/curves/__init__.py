"""Safe ranges, inverses and linear bounds of functions of one variable."""
