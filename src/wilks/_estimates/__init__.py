"""Estimates and their variances, which results and findings share."""
