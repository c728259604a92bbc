"""The state of a solve: the incumbent, the dual bound and the progress log."""
