"""Quadratic forms in one sign for each cluster. Only products of rows from different clusters count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wilks._data.gradients import solved
from wilks._data.gram import Kernel
from wilks._data.table import row_squares
from wilks._design import Nuisance, Units
from wilks._memory import BATCH_CELLS, require_memory
from wilks._resampling import Statistic
from wilks._types import Array

_MOST_FAR_CLUSTERS = 16


@dataclass(frozen=True, eq=False)
class Signed:
    """The kernel F diag(signs) F'. Imaginary axes of a distance, and cleaning, bring negative signs."""

    columns: Array
    signs: Array

    @classmethod
    def of(cls, columns: Array) -> "Signed":
        return cls(columns, np.ones(columns.shape[1]))

    def cleaned(self, nuisance: Nuisance, clusters: Units) -> "Signed":
        """Between clusters, the cleaned kernel is that of the residuals plus Z E' + E Z', for the basis Z."""
        basis, columns = nuisance.basis, nuisance.residualise(self.columns)

        def within(first: Array, second: Array, third: Array) -> Array:
            """first second' third, inside each cluster."""
            product = np.empty((len(first), third.shape[1]))
            for rows in clusters.stacks:
                product[rows] = first[rows] @ (second[rows].mT @ third[rows])
            return product

        def leak(trial: Array) -> Array:
            inside = within(basis, trial, basis) + within(trial, basis, basis)
            return np.asarray(basis @ (trial.T @ basis) + trial - inside)

        shift = solved(leak, within(columns * self.signs, columns, basis))
        return Signed(columns, self.signs).plus(basis, shift)

    def plus(self, basis: Array, shift: Array) -> "Signed":
        """With Z E' + E Z' added, as a difference of two squares. Z is orthonormal."""
        lengths, ones = np.linalg.norm(shift, axis=0), np.ones(basis.shape[1])
        unit = shift / (lengths + 1e-300)
        parts = ((basis + sign * unit) * np.sqrt(lengths / 2) for sign in (1, -1))
        return Signed(np.hstack([self.columns, *parts]), np.concatenate([self.signs, ones, -ones]))


def _off_diagonal(rows: Array, signs: Array) -> Kernel:
    """The products of different rows.

    Subtracting a far row's product with itself would leave no digits of the rest. So the products of the
    longest rows are kept apart, as E C' + C E' for their indicators E.
    """
    longest = np.argsort(-row_squares(rows))[:_MOST_FAR_CLUSTERS]
    near = rows.copy()
    near[longest] = 0
    longest = longest[row_squares(rows[longest]) > np.vdot(near, near)]
    indicators = 1.0 * (np.arange(len(rows))[:, None] == longest)
    products = rows @ (rows[longest] * signs).T * (1 - indicators)
    products[longest] /= 2
    near = rows * ~indicators.any(axis=1, keepdims=True)
    whole = Signed(near, signs).plus(indicators, products)
    return Kernel(whole.columns, whole.signs, -(near**2 @ signs))


def _pair_sums(first: Signed, second: Signed, clusters: Units, carrying: Array) -> Kernel:
    """The elementwise product of two kernels, summed over each pair of different clusters."""
    x, y, n, count = first.columns, second.columns, len(clusters.codes), clusters.count
    width = x.shape[1] * y.shape[1]
    require_memory(24 * count * min(width, count), "Allowing for clusters", "Use fewer columns.")
    if count * width <= min(n * n, max(count**2, 8 * BATCH_CELLS)):
        products = np.empty((count, width))
        for rows in clusters.stacks:
            products[clusters.codes[rows[:, 0]]] = (x[rows].mT @ y[rows]).reshape(len(rows), -1)
        return _off_diagonal(products[carrying], np.outer(first.signs, second.signs).ravel())
    pairs, step = np.zeros((count, count)), max(1, BATCH_CELLS // n)
    for start in range(0, n, step):
        some = slice(start, start + step)
        terms = (x @ (x[some] * first.signs).T) * (y @ (y[some] * second.signs).T)
        np.add.at(pairs, clusters.codes[some], clusters.sums(terms).T)
    np.fill_diagonal(pairs, 0)
    return Kernel.of_matrix(pairs[np.ix_(carrying, carrying)])


class SignForms:
    """For each pair of kernels, its form under a batch of signs, over its standard deviation.

    If one of the two is cleaned, the form has mean 0 whatever the covariance inside each cluster. The kernels
    should have norms of about 1. `carrying` lists the clusters that have a sign, if not all do.
    """

    def __init__(
        self, pairs: Sequence[tuple[Signed, Signed]], clusters: Units, carrying: Array | None = None
    ) -> None:
        carrying = np.arange(clusters.count) if carrying is None else carrying
        self.count, self._forms = len(carrying), [_pair_sums(*pair, clusters, carrying) for pair in pairs]
        deviations = np.sqrt([max(2 * form.square_norm(), 0) for form in self._forms])
        # Where cleaning leaves nothing of the first form, the others hold only magnified rounding.
        self._deviations = np.where(np.minimum(deviations, deviations[0]) > 1e-9, deviations, np.inf)

    def __call__(self, batch: Array) -> Array:
        signs = batch[:, 0]
        values = [np.einsum("bi,bi->b", form.apply(signs), signs) for form in self._forms]
        return np.asarray(np.column_stack(values) / self._deviations)

    def values(self) -> Array:
        return np.asarray(self(np.ones((1, 1, self.count)))[0])

    def observed(self) -> tuple[Array, Array]:
        """The forms on the data, and their skewness under random signs."""
        cubes = np.array([form.cube_trace() for form in self._forms])
        return self.values(), 8 * cubes / self._deviations**3


class BlockForms(SignForms):
    """The products of two blocks' kernels, both of which are cleaned here."""

    def __init__(self, pairs: Sequence[tuple[Signed, Signed]], nuisance: Nuisance, clusters: Units) -> None:
        super().__init__(
            [(x.cleaned(nuisance, clusters), y.cleaned(nuisance, clusters)) for x, y in pairs], clusters
        )
        self._kept = kept_by_cleaning(nuisance, clusters) ** 0.5

    def values(self) -> Array:
        return np.asarray(super().values() * self._kept)

    def statistic(self, weights: Mapping[str, float] | None = None) -> Statistic:
        """Several forms need `weights`."""
        if weights:
            return Statistic(self, 4 * self.count, self.values(), weights)
        return Statistic(lambda batch: self(batch)[:, 0], 4 * self.count, self.values()[0])


def kept_by_cleaning(nuisance: Nuisance, clusters: Units) -> float:
    """The share of a product's variance that flips reproduce, though they undo the cleaning of its kernels.

    It is the share of the pairs of clusters that cleaning leaves free, if only their means matter. A cluster
    whose own level is fitted loses nothing.
    """
    leverages = np.sum(clusters.sums(nuisance.basis) ** 2, axis=1) / clusters.sizes
    leverages = leverages[leverages < 1 - 1e-8]
    if (count := len(leverages)) < 2:
        return 1.0
    df = count - leverages.sum()
    return max(float(df * (df + 1) - 2 * count) / (count * (count - 1)), 0.0)
