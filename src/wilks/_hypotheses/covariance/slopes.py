"""Covariates where groups of clusters are small or unequal: one set of slopes for them all.

A fit in each group takes more from the smaller one, both from its rows and from its clusters' means. The
clusters are then no longer exchangeable, and a sum over many columns adds the difference up.
"""

from dataclasses import replace

import numpy as np

from wilks._data.design import covariate_basis
from wilks._data.groups import Groups
from wilks._data.passes import RowsNeededError
from wilks._data.table import Table, row_squares
from wilks._design import Nuisance, Sampling, Units
from wilks._errors import DataError
from wilks._estimates.sandwich import raised_in_clusters
from wilks._types import Array

# In standard errors of the total variance.
_HARMLESS_BIAS = 0.5
# A fit that takes more of a group's rows ties its clusters together, even if the groups are equal.
_MOST_LOST = 0.25
# Of a cluster's mean, the covariates may fit this share.
_MOST_LEVERAGE = 0.5


def separate_slopes_mislead(p: int, k: int, sizes: Array, groups: Groups, clusters: Units) -> bool:
    """Whether k slopes could take much of a group's variance, or clearly more of one's than another's."""
    if k > _MOST_LOST * (sizes.min() - 1):
        return True
    cells = Units.of(groups.codes, clusters.codes)
    counts = np.bincount(groups.codes[np.unique(cells.codes, return_index=True)[1]])
    for units in (sizes, counts):
        lost = k / np.maximum(units - 1, 1)
        error = np.sqrt(2 / p * (1 / units.min() + 1 / units.max()))
        if np.ptp(lost) > _HARMLESS_BIAS * error:
            return True
    return False


def about_common_slopes(table: Table, covariates: Table, groups: Groups, sampling: Sampling) -> Table:
    """The table less the covariates' effect, with each cluster's residuals raised by what that took (CR2)."""
    if table.passes:
        raise RowsNeededError.because("The groups cannot have slopes of their own.", table.passes.fit)
    assert sampling.clusters is not None
    clusters, strata = sampling.clusters, [sampling.strata.codes] if sampling.strata else []
    cells = Units.of(groups.codes, *strata)
    fit, means = Nuisance.of(covariate_basis(table, covariates), cells), Nuisance.means(cells)
    if (row_squares(clusters.sums(fit.covariates)) / clusters.sizes).max() > _MOST_LEVERAGE:
        raise DataError(
            "The covariates single out one cluster, so that little is left of its variance, and the groups "
            "are too small or unequal to bear that.",
            "Fit fewer covariates that are constant in a cluster, or leave that cluster out.",
        )
    centred = means.residualise(table.values)
    free = raised_in_clusters(fit.residualise(centred), fit.basis, clusters)
    free = raised_in_clusters(free, means.basis, clusters, power=0.5)
    return replace(table, values=table.values - centred + free)
