"""What users touch: the public functions, the command line, progress, tables and plots."""
