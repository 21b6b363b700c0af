"""How a linear hypothesis is tested when rows come in clusters: on their means, inside them, or on both."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wilks._data.table import column_squares, row_squares
from wilks._design.base import Sampling
from wilks._design.linear import (
    FEWEST_WITHIN_LEVELS,
    Estimand,
    LinearDesign,
    require_variation_within,
    shares_within,
    whitened_by_clusters,
)
from wilks._design.nuisance import ABSORBED, NEGLIGIBLE, Nuisance, residualised, span
from wilks._design.units import Units
from wilks._errors import DataError
from wilks._types import Array

# A term is tested inside the clusters if more than this share of its information lies there,
# and may be tested on their means if less than that does.
MOSTLY_WITHIN, HARDLY_WITHIN = 0.5, 0.05
# Against permutations, sign flips waste about this many clusters: with 4 against 16 they reject 1%, not 5%.
FLIPS_COST = 4


def linear_design(
    tested: Array, basis: Array, sampling: Sampling, fewest: int = FEWEST_WITHIN_LEVELS
) -> LinearDesign:
    """For orthonormal `tested` columns, and an orthonormal `basis` of the model that the hypothesis leaves.

    Rows stay within the levels of a nuisance factor if that leaves the `fewest` permutations.
    """
    strata, clusters = sampling.strata, sampling.clusters
    if sampling.independent:
        return LinearDesign.of_rows(tested, basis, strata, fewest)
    assert clusters is not None
    nuisance = Nuisance.of(basis, ones=clusters.ones)
    if strata:
        require_variation_within(tested, nuisance, strata)
    outer = clusters.labels(strata.codes) if strata else None
    if (strata is None or outer is not None) and _suits_means(tested, nuisance, clusters):
        return _on_means(tested, basis, clusters, None if outer is None else Units(outer), fewest)
    if shares_within(tested, nuisance, clusters).min() > MOSTLY_WITHIN:
        estimand, nuisance = Estimand.WITHIN, Nuisance.of(basis, clusters)
        if strata and outer is None:
            nuisance = nuisance.joined(strata.indicators())
    else:
        estimand, tested = Estimand.WEIGHTED, whitened_by_clusters(tested, clusters)
        nuisance = Nuisance(
            None, span(whitened_by_clusters(Nuisance.of(basis, strata, clusters.ones).basis, clusters))
        )
    design = LinearDesign(span(nuisance.residualise(tested)), nuisance, None, estimand, clusters)
    if not design.q:
        raise DataError(
            "The strata and the clusters together leave nothing of this hypothesis to test.",
            "Leave out the strata.",
        )
    _require_several_clusters(design, clusters)
    return design


def effect_design(design: LinearDesign, tested: Array, basis: Array, sampling: Sampling) -> LinearDesign:
    """The design in whose rows an effect's share of the variance is stated.

    Weighted rows are on no scale that a reader knows. There the cluster means serve if the term hardly varies
    inside the clusters, and the plain rows otherwise.
    """
    strata, clusters = sampling.strata, sampling.clusters
    if clusters is None or design.estimand is not Estimand.WEIGHTED:
        return design
    outer = clusters.labels(strata.codes) if strata else None
    fitted = Nuisance.of(basis, ones=clusters.ones)
    between = shares_within(tested, fitted, clusters).max() <= HARDLY_WITHIN
    # A pair of cells such as drug at one visit and placebo at another is neither within nor between.
    if (
        between
        and (not strata or outer is not None)
        and _kept_by_means(tested, fitted, clusters) > MOSTLY_WITHIN
    ):
        with suppress(DataError):
            means = _on_means(
                tested, basis, clusters, None if outer is None else Units(outer), FEWEST_WITHIN_LEVELS
            )
            if means.q == design.q:
                return means
    nuisance = Nuisance.of(basis, strata, clusters.ones)
    return LinearDesign(span(nuisance.residualise(tested)), nuisance, None, Estimand.ROWS, clusters)


def _suits_means(tested: Array, nuisance: Nuisance, clusters: Units) -> bool:
    """Whether to test on the means, though covariates or missing visits may vary inside the clusters.

    The means lose information to those terms, and sign flips lose power where few clusters carry the test.
    """
    if column_squares(clusters.centred(tested)).sum() < NEGLIGIBLE**2:
        return True
    q = tested.shape[1]
    carrying = q / np.sum(clusters.sums(row_squares(tested)) ** 2)  # for each tested column
    if shares_within(tested, nuisance, clusters).max() > HARDLY_WITHIN or carrying > 5 * FLIPS_COST:
        return False
    if clusters.count < _of_means(nuisance, clusters).shape[1] + q + 3:
        return False
    return bool(_kept_by_means(tested, nuisance, clusters) > carrying / (carrying + FLIPS_COST))


def _of_means(nuisance: Nuisance, clusters: Units) -> Array:
    return span(np.sqrt(clusters.sizes)[:, None] * clusters.means(nuisance.basis))


def _kept_by_means(tested: Array, nuisance: Nuisance, clusters: Units) -> float:
    """The least share of a tested direction's information that the clusters' means keep."""
    free = residualised(
        np.sqrt(clusters.sizes)[:, None] * clusters.means(tested), _of_means(nuisance, clusters)
    )
    return float(np.linalg.svd(free, compute_uv=False).min() ** 2)


def _on_means(
    tested: Array, basis: Array, clusters: Units, strata: Units | None, fewest: int
) -> LinearDesign:
    length = np.sqrt(clusters.sizes.mean())
    basis = span(clusters.means(basis) * length)
    tested = span(residualised(clusters.means(tested) * length, basis))
    weights = row_squares(tested)
    if (weights + row_squares(basis) > 1 - ABSORBED)[weights > ABSORBED].any():
        raise _single_cluster()
    if clusters.count - basis.shape[1] - tested.shape[1] < 2:
        raise DataError(
            f"{clusters.count} clusters are too few to estimate their variance about the model.",
            "More rows in each would not help: add clusters, or fit fewer terms.",
        )
    design = LinearDesign.of_rows(tested, basis, strata, fewest)
    return replace(design, estimand=Estimand.MEANS, source=clusters)


def _require_several_clusters(design: LinearDesign, clusters: Units) -> None:
    """The model must not fit a tested combination of one cluster's rows exactly, whatever they are."""
    for rows in clusters.stacks:
        axes, values, _ = np.linalg.svd(design.whole.covariates[rows], full_matrices=False)
        weights = np.sum((axes.mT @ design.tested[rows]) ** 2, axis=2)
        if weights[values**2 > 1 - ABSORBED].sum() > ABSORBED:
            raise _single_cluster()


def _single_cluster() -> DataError:
    return DataError(
        "Part of this hypothesis rests on a single cluster, as when a group has only one, so its effect "
        "cannot be told from that cluster's own.",
        "Each group needs at least two clusters, and about four to reach the 5% level.",
    )


def compressed(design: LinearDesign, clusters: Units, residuals: Array) -> tuple[LinearDesign, Array]:
    """Each cluster as the few combinations of its rows that bear on the hypothesis, and their residuals.

    They span its tested columns, and those of the nuisance that some cluster mixes with them. They follow a
    linear model with the same coefficients, and their number does not grow with the cluster's size.
    """
    tested, nuisance = design.tested, design.nuisance.covariates
    mixed = span(np.vstack([clusters.sums(direction[:, None] * nuisance) for direction in tested.T]).T)
    bearing, q, k = np.hstack([tested, nuisance @ mixed]), design.q, nuisance.shape[1]
    columns, parts, owners = np.hstack([tested, nuisance, residuals]), [], []
    for rows in clusters.stacks:
        axes, values, _ = np.linalg.svd(bearing[rows], full_matrices=False)
        real = values > 1e-10
        parts.append((axes.mT @ columns[rows])[real])
        owners.append(np.repeat(clusters.codes[rows[:, 0]], real.sum(axis=1)))
    tested, nuisance, residuals = np.hsplit(np.vstack(parts), [q, q + k])
    known = Nuisance(None, span(nuisance))
    fewer = LinearDesign(tested, known, None, design.estimand, Units.of(np.concatenate(owners)))
    return fewer, known.residualise(residuals)
