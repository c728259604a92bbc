"""SOS, indicator, semicontinuous, max, min, abs and complementarity constraints, as rows."""
