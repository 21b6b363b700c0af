"""How often `explain` finds a variable that has no effect: ``python -m studies.discoveries``.

A tenth of the columns may get an effect. The others are the true hypotheses, against which the family-wise
error and the false discovery rate are counted. The methods were shaped on the populations of ``--tuning``.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import wilks
from studies.intervals import real_tables
from wilks._explain.asked import Asked, ask
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._hypotheses.core.solve import solve

ALPHA = 0.05
SIZES = ((3, 3), (3, 10), (5, 5), (8, 8), (15, 15), (15, 45), (50, 50))
COLUMNS = (20, 200, 2000, 20_000)

Draw = Callable[[np.random.Generator, int, int], np.ndarray]  # n rows of p columns with variance 1


def _latent(rng: np.random.Generator, n: int, p: int, share: float, block: int) -> np.ndarray:
    common = np.repeat(rng.normal(size=(n, -(-p // block))), block, axis=1)[:, :p]
    return share**0.5 * common + (1 - share) ** 0.5 * rng.normal(size=(n, p))


def _binary(rarest: float, share: float, rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    rates = np.resize(np.geomspace(rarest, 0.5, 17), p)
    return ((_latent(rng, n, p, share, 10) < stats.norm.ppf(rates)) - rates) / np.sqrt(rates * (1 - rates))


def _sparse(rate: float, rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    counts = (_latent(rng, n, p, 0.3, 10) < stats.norm.ppf(rate)) * rng.geometric(0.25, (n, p))
    return (counts - 4 * rate) / np.sqrt(28 * rate - 16 * rate**2)


def _rows_of(table: np.ndarray, rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return table[rng.choice(len(table), n, replace=n > len(table)), :p]


@cache
def populations(tuning: bool) -> dict[str, tuple[Draw, int]]:
    """Each with the most columns that it has."""
    drawn: dict[str, Draw] = {
        "Gaussian": partial(_latent, share=0.3 if tuning else 0.5, block=20),
        "binary": partial(_binary, *((0.05, 0.8) if tuning else (0.03, 0.5))),
        "sparse": partial(_sparse, 0.2 if tuning else 0.1),
    }
    found = {name: (draw, max(COLUMNS)) for name, draw in drawn.items()}
    if tuning:
        from studies.calibration.tables import tuning_tables

        names = "Wisconsin nuclei", "cell images", "liver toxicity assays", "tissue genes"
        tables = {real.name: real.rows for real in tuning_tables() if real.name in names}
    else:
        tables = real_tables()
    for name, table in tables.items():
        table = table[:, np.random.default_rng(0).permutation(table.shape[1])]
        found[name] = partial(_rows_of, (table - table.mean(axis=0)) / table.std(axis=0)), table.shape[1]
    return found


def _affected(p: int, effect: bool) -> np.ndarray:
    return (np.arange(p) % 10 == 1) & effect


def means(spread: float, draw: Callable, sizes: tuple[int, int], p: int, effect: bool) -> tuple:
    """The question's arguments, and which rows of `variables` have an effect."""
    first, moved = np.arange(sum(sizes)) < sizes[0], _affected(p, effect)
    y = draw(sum(sizes), p) * np.where(first, spread, 1)[:, None]
    y = y + np.outer(first, moved) * 4.5 * np.sqrt(spread**2 / sizes[0] + 1 / sizes[1])
    return ("equal_means", y, first), lambda index: moved[index]


def one_mean(draw: Callable, sizes: tuple[int, int], p: int, effect: bool) -> tuple:
    moved = _affected(p, effect)
    return ("given_mean", draw(sum(sizes), p) + moved * 4.5 / sum(sizes) ** 0.5), lambda index: moved[index]


def _variances_among(moved: np.ndarray) -> Callable:
    return lambda index: (
        (index.get_level_values(0) == index.get_level_values(1)) & moved[index.get_level_values(0)]
    )


def covariances(draw: Callable, sizes: tuple[int, int], p: int, effect: bool) -> tuple:
    first, moved = np.arange(sum(sizes)) < sizes[0], _affected(p, effect)
    y = draw(sum(sizes), p) * np.where(np.outer(first, moved), 3, 1) + first[:, None]
    return ("equal_covariances", y, first), _variances_among(moved)


def dependence(draw: Callable, sizes: tuple[int, int], p: int, effect: bool) -> tuple:
    half, moved = p // 2, _affected(p // 2, effect)
    x, y = draw(sum(sizes), p)[:, :half], draw(sum(sizes), p)[:, half : 2 * half]
    arguments = "independence", np.hstack([x, y + 1.5 * moved * x]), [half, half]
    return arguments, lambda index: moved[index.get_level_values(1) - half]


def one_covariance(draw: Callable, sizes: tuple[int, int], p: int, effect: bool) -> tuple:
    n, moved = sum(sizes), _affected(p, effect)
    y = np.array(
        [np.random.default_rng(at).permutation(column)[:n] for at, column in enumerate(draw(10 * n, p).T)]
    )
    return ("given_covariance", y.T * np.where(moved, 2, 1)), _variances_among(moved)


# Each design, the fewest rows in a group and in all that it accepts, and its most columns.
DESIGNS = {
    "means": (partial(means, 1), 3, 6, 20_000),
    "means, spreads 2:1": (partial(means, 2), 3, 6, 2000),
    "one mean": (one_mean, 3, 6, 2000),
    "covariances": (covariances, 6, 12, 2000),
    "dependence": (dependence, 3, 6, 2000),
    "one covariance": (one_covariance, 3, 6, 200),
}


def _holm_welch(y: np.ndarray, first: np.ndarray) -> np.ndarray:
    pvalues = stats.ttest_ind(y[first], y[~first], equal_var=False).pvalue
    return adjusted_log_pvalues(np.log(np.maximum(pvalues, 1e-300)), "holm") <= np.log(ALPHA)


def _states_less(asked: Asked) -> bool:
    """Whether the test narrows its hypothesis. If it refuses, there are no findings either."""
    try:
        return bool(solve(asked.problem, asked.options)[0]._ran.condition)
    except wilks.DataError:
        return True


def rates(design: Callable, draw: Draw, sizes: tuple, p: int, effect: bool, runs: int, seed: int) -> dict:
    rng, records = np.random.default_rng(seed), []
    # Few resamples cost power and not level, and only the power for means is compared.
    resamples = (
        9999 if effect and design is DESIGNS["means"][0] and min(sizes) >= 15 else 99 if p <= 200 else 39
    )
    for _ in range(runs):
        arguments, has_effect = design(partial(draw, rng), sizes, p, effect)
        with warnings.catch_warnings(action="ignore"):
            try:
                asked = ask(*arguments, n_resamples=resamples, rng=rng)
                found = asked.explainer().variables(1 - ALPHA, asked.options)
            except wilks.DataError:
                continue
            holm = _holm_welch(*arguments[1:]) if resamples == 9999 else None
        frame = found.variables
        true, picked = has_effect(frame.index), (frame[["adjusted_pvalue", "qvalue"]] <= ALPHA).to_numpy().T
        record = {
            "fwer": (picked[0] & ~true).any(),
            "fdr": (picked[1] & ~true).sum() / max(1, picked[1].sum()),
        }
        record["fwer_as_stated"] = record["fwer"] and not _states_less(asked)
        if holm is not None:
            moved = _affected(p, effect)
            record |= {"power": (picked[0] & true).sum() / moved.sum(), "holm_welch": holm[moved].mean()}
        records.append(record)
    return {"runs": len(records), **pd.DataFrame(records).mean()}


def grid(names: list[str], tuning: bool, thinning: int) -> Iterator[dict]:
    """With `thinning`, each design meets every so many of the other combinations, in rotation."""
    axes = map(enumerate, (DESIGNS, populations(tuning).items(), SIZES, COLUMNS))
    for (a, name), (b, (population, (_, most))), (c, sizes), (d, p) in product(*axes):
        _, each, whole, widest = DESIGNS[name]
        fits = name in names and min(sizes) >= each and sum(sizes) >= whole and p <= min(widest, 4 * most)
        for effect in (False, True) if fits and (a + b + c + d) % thinning == 0 else ():
            yield {
                "design": name,
                "population": population,
                "sizes": sizes,
                "p": min(p, most),
                "effect": effect,
            }


def _measured(tuning: bool, runs: int, cell: dict) -> dict:
    design, draw = DESIGNS[cell["design"]][0], populations(tuning)[cell["population"]][0]
    compared = cell["effect"] and cell["design"] == "means" and min(cell["sizes"]) >= 15
    slow = 3 * (cell["p"] > (2000 if "mean" in cell["design"] and not compared else 200))
    found = rates(
        design,
        draw,
        cell["sizes"],
        cell["p"],
        cell["effect"],
        runs // (1 + slow),
        zlib.crc32(repr(cell).encode()),
    )
    return cell | {"sizes": "{} + {}".format(*cell["sizes"])} | found


def summary(cells: pd.DataFrame) -> pd.DataFrame:
    gain = cells.get("power", np.nan) - cells.get("holm_welch", np.nan)
    cells = cells.assign(over=cells["fwer"] > 0.08, fdr_over=cells["fdr"] > 0.08, gain=gain)
    return cells.groupby("design", sort=False).agg(
        cells=("fwer", "size"), fwer_over_8=("over", "sum"), median=("fwer", "median"), most=("fwer", "max"),
        most_as_stated=("fwer_as_stated", "max"), fdr_over_8=("fdr_over", "sum"), most_fdr=("fdr", "max"),
        median_gain=("gain", "median"), least_gain=("gain", "min"),
    )  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--thinning", type=int, default=5, help="run one cell in so many")
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--output", type=Path, help="a CSV file for every cell")
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        cells = list(grid(given.only, given.tuning, given.thinning))
        measured = []
        for record in pool.map(partial(_measured, given.tuning, given.runs), cells):
            measured.append(record)
            if given.output:  # as it goes, since the whole takes long
                pd.DataFrame(measured).round(4).to_csv(given.output, index=False)
    print(summary(pd.DataFrame(measured)).round(3).to_string())


if __name__ == "__main__":
    main()
