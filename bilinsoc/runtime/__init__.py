"""Deadlines, Ctrl-C, threads, child processes, compiled kernels, and the user's own settings."""
