"""Designs for clustered rows, by where the tested term varies."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Layout:
    clusters: np.ndarray
    design: np.ndarray
    tested: list[int]
    slopes: np.ndarray  # what each cluster's own slope multiplies


def families(rng: np.random.Generator, count: int, smallest: int = 1) -> np.ndarray:
    return np.repeat(np.arange(count), smallest + rng.permutation(np.arange(count) % 5))


def between(rng: np.random.Generator, count: int) -> Layout:
    clusters = families(rng, count)
    return Layout(clusters, np.column_stack([clusters >= 0, clusters % 2]) * 1.0, [1], 0.0 * clusters)


def between_with_covariate(rng: np.random.Generator, count: int) -> Layout:
    clusters = families(rng, count)
    design = np.column_stack([clusters >= 0, clusters < 0.3 * count, rng.standard_normal(len(clusters))])
    return Layout(clusters, design, [1], 0.0 * clusters)


def within(rng: np.random.Generator, count: int) -> Layout:
    clusters = families(rng, count, smallest=2)
    dose, other = rng.standard_normal((2, len(clusters)))
    return Layout(clusters, np.column_stack([clusters >= 0, dose, dose + other]), [1], dose)


def both(rng: np.random.Generator, count: int) -> Layout:
    clusters = families(rng, count)
    age = rng.standard_normal(count)[clusters] + 0.7 * rng.standard_normal(len(clusters))
    return Layout(clusters, np.column_stack([clusters >= 0, age, clusters % 2]), [1], age / age.std())


def mixed(rng: np.random.Generator, count: int) -> Layout:
    """Two arms by three visits, of which one in five after the first is missed."""
    clusters, visits = np.nonzero((rng.random((count, 3)) > 0.2) | (np.arange(3) == 0))
    arm, later = clusters[:, None] % 2 - 0.5, visits[:, None] == [1, 2]
    design = np.column_stack([clusters >= 0, arm, later, arm * later])
    return Layout(clusters, design, [4, 5], (visits - visits.mean()) / visits.std())


LAYOUTS = {
    "between": between,
    "between, 3:7 with a covariate": between_with_covariate,
    "within": within,
    "between and within": both,
    "arm by visit": mixed,
}
