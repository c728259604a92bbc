"""AMPL's .nl format, as David Gay describes it in "Writing .nl Files"."""
