"""The tables of docs/studies.md: `python -m studies.distances`. It takes about four minutes."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wilks
from wilks._data.table import simulated
from wilks._types import Array

RUNS, DRAWS = 1000, 99
MITES = pd.read_csv(Path(__file__).parents[1] / "tests/reference/data/mite.csv").iloc[:, 3:].to_numpy(float)
ROOTS = np.sqrt(MITES / MITES.sum(axis=1, keepdims=True))
Draw = Callable[[np.random.Generator, int], Array]
CENTRED: dict[str, Draw] = {
    "Gaussian, p = 5": lambda rng, n: rng.normal(size=(n, 5)),
    "Gaussian, p = 200": lambda rng, n: rng.normal(size=(n, 200)),
    "lognormal, p = 50": lambda rng, n: rng.lognormal(size=(n, 50)) - np.exp(0.5),
    "mites, Hellinger": lambda rng, n: ROOTS[rng.integers(len(ROOTS), size=n)] - ROOTS.mean(axis=0),
}


def rates(
    question: Any,
    draw: Callable[..., Array],
    sizes: Sequence[int],
    metric: str,
    criteria: Sequence[str],
    runs: int,
) -> list[str]:
    """`draw` takes a generator, and whether each row is in the first group."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    rejected = np.zeros(len(criteria))
    for run in range(runs):
        rng = np.random.default_rng([run, *sizes])
        test = partial(
            question, simulated(draw(rng, groups == 0)), groups, distance=metric, n_resamples=DRAWS
        )
        rejected += [test(criterion=criterion, rng=rng).pvalue <= 0.05 for criterion in criteria]
    return [f"{count / runs:.3f}" for count in rejected]


def line(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def scaled(draw: Draw, scale: float, rng: np.random.Generator, first: Array) -> Array:
    return draw(rng, len(first)) * np.where(first, scale, 1)[:, None]


def overdispersed(rng: np.random.Generator, first: Array) -> Array:
    """Negative binomial counts with the mites' means, of shape 1 in the first group and 2 in the other."""
    shape = np.where(first, 1.0, 2.0)[:, None]
    return np.asarray(rng.poisson(rng.gamma(shape, MITES.mean(axis=0) / shape)))


def changed(fold: float, share: float, rng: np.random.Generator, first: Array) -> Array:
    """Some of the mites, with a share of the species raised or lowered in the first group."""
    rows, p = rng.permutation(MITES)[: len(first)], MITES.shape[1]
    rows[first] *= fold ** (rng.choice([-1, 1], p) * (rng.random(p) < share))
    return rows


def main() -> None:
    warnings.simplefilter("ignore", wilks.WilksWarning)
    print(
        "Location, 10 + 40 rows: the default and 'trace', with the small group's spread doubled, then halved"
    )
    for name, draw in CENTRED.items():
        test = partial(
            rates, wilks.equal_means, sizes=(10, 40), metric="euclidean", criteria=("auto", "trace")
        )
        line(name, *(rate for scale in (2, 0.5) for rate in test(partial(scaled, draw, scale), runs=RUNS)))
    print("\nBray-Curtis: the default, 'studentised' and 'trace'")
    test = partial(rates, wilks.equal_means, metric="braycurtis", criteria=("auto", "studentised", "trace"))
    line("equal means, unequal overdispersion", *test(overdispersed, (10, 40), runs=RUNS // 2))
    line("a fifth of species 4-fold", *test(partial(changed, 4.0, 0.2), (20, 20), runs=RUNS // 4))
    line("all species 2-fold", *test(partial(changed, 2.0, 1), (8, 32), runs=RUNS // 4))
    print("\nEqual dispersions: the default and 'median', with 4 + 16 rows, then 10 + 40")
    for name, draw in CENTRED.items():
        test = partial(rates, wilks.equal_covariances, partial(scaled, draw, 1), metric="euclidean")
        sizes = (4, 16), (10, 40)
        line(
            name,
            *(
                rate
                for scenario in sizes
                for rate in test(scenario, criteria=("auto", "median"), runs=RUNS // 2)
            ),
        )


if __name__ == "__main__":
    main()
