"""From nonlinear expressions to a `Problem`, for every format that has them. Start at model.py."""
