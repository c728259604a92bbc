"""The unit in which effort is counted."""

# About the work that one core does in a second. Each solver is charged by its own counters, such
# as simplex iterations times the size of the LP, so that limits on work do not depend on the clock.
SECOND = 4e7
