"""Tables with missing cells: fits to the cells that were observed, and predictions of the others."""

from wilks._gaps.filling import filled
from wilks._gaps.observed import ObservedFit, observed_means
from wilks._gaps.visits import observed_combinations

__all__ = ["ObservedFit", "filled", "observed_combinations", "observed_means"]
