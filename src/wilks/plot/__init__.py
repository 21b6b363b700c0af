"""Plots of tests and of data. Each function takes ``ax=`` and returns Matplotlib axes."""

from wilks.plot._null import null

__all__ = ["null"]
