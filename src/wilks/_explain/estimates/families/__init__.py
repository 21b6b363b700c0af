"""Single variables and pairs of them, with p-values and intervals that hold for all at once."""
