"""Multivariate hypothesis tests that stay valid when there are many variables."""
