"""Thousands of tests on one table, adjusted for their number."""
