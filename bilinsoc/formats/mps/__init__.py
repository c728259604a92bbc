"""The MPS format, free and fixed, with its quadratic sections."""
