"""Rows in time order: a filter for each column, and effects that allow for the uncertainty in it."""
