"""The Lagrange multipliers at a solution. Start reading at `multipliers.py`."""
