"""The same components from the correlation matrix alone, for large tables whose rows are all much alike.

Cleaning then changes nothing that matters, and the cumulants are those under rotation.
"""

import numpy as np

from wilks._data.fit import Fit
from wilks._data.tails import euclidean_tails, mahalanobis_tails
from wilks._forms.features import eigenpairs
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.partition import Partition, over_pairs
from wilks._hypotheses.core.rotation import Spectrum
from wilks._hypotheses.dependence.adaptive.kernels import METRICS, factored_weights
from wilks._hypotheses.dependence.association import rotation_cumulants
from wilks._resampling import seconds
from wilks._types import Array

_WHITENED_ROWS = 1000


def scatter_suffices(fit: Fit) -> bool:
    """Plain lengths of all rows show any far out, and whitened lengths of some show shared volatility."""
    if (
        seconds(fit.df * fit.p**2, 0) < thresholds.QUICK / 30
        or fit.df < 10 * fit.p
        or len(fit.independent) < fit.p
    ):
        return False
    return (
        abs(euclidean_tails(fit).z) < thresholds.MILD
        and abs(mahalanobis_tails(fit, fit.root, fit.independent, _WHITENED_ROWS).z) < thresholds.MILD
    )


def scores_and_skewness(correlations: Array, partition: Partition, df: int) -> tuple[Array, Array]:
    turned = correlations.copy()
    weights = np.ones((len(METRICS) if partition.wide() else 1, len(turned)))
    for block in partition.wide():
        places = partition[block]
        squares, directions = eigenpairs(correlations[places, places])
        # Only the part above the diagonal is kept up. Lost directions are left as zeros.
        directions = np.pad(directions / np.sqrt(squares), ((0, 0), (0, len(directions) - len(squares))))
        turned[places, places.stop :] = directions.T @ turned[places, places.stop :]
        turned[: places.start, places] = turned[: places.start, places] @ directions
        weights[:, places] = np.pad(factored_weights(squares), ((0, 0), (0, len(directions) - len(squares))))
    turned *= turned * (partition.owners[:, None] < partition.owners)
    scores, skewness = [], []
    for metric in weights:
        powers = np.add.reduceat(metric ** np.array([[1], [2], [3]]), partition.starts, axis=1)
        variance, third = rotation_cumulants(Spectrum.from_powers(powers, df), df)
        scores.append((metric @ turned @ metric - over_pairs(powers[0]) / df) / variance**0.5)
        skewness.append(third / variance**1.5)
    return np.array(scores), np.array(skewness)
