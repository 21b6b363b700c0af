"""The explainers of covariances, dependence and factors, and of their counterparts for distances."""
