"""Plots of tests and of data. Each function takes ``ax=`` and returns Matplotlib axes.

`null`, `canonical_correlations` and `power_curves` draw results, and `means`, `variables` and `variates` draw
findings. The others take data, as the tests do.
"""

from wilks.plot._correlations import canonical_correlations
from wilks.plot._groups import canonical_variates, contributions
from wilks.plot._means import means
from wilks.plot._null import null
from wilks.plot._ordination import ordination
from wilks.plot._power import power_curves
from wilks.plot._spectra import spectrum, spectrum_ratio
from wilks.plot._tails import tails
from wilks.plot._variables import variables
from wilks.plot._variates import variates

__all__ = [
    "canonical_correlations",
    "canonical_variates",
    "contributions",
    "means",
    "null",
    "ordination",
    "power_curves",
    "spectrum",
    "spectrum_ratio",
    "tails",
    "variables",
    "variates",
]
