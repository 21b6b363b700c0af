"""Means and linear hypotheses."""
