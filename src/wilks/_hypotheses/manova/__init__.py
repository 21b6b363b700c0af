"""Linear models from a formula. Only `formula` and `design` load formulaic and pandas."""
