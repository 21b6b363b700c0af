"""The explainers of linear hypotheses, and the means that those compare."""
