"""How much each power in bai2013's tables varies between random designs: `python -m studies.design_spread`.

The paper drew one design and one matrix of coefficients for each curve, and did not print them. This draws
many, and writes the standard deviations that `wilks reproduce` allows for. It uses the paper's formulas on
the canonical form of the model, and none of the library's statistics.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from wilks._types import Array

FOLDER = Path(__file__).parents[1] / "src" / "wilks" / "_papers"
COLUMNS = ["LRT", "CLRT", "BBC", "ST1", "ST2"]
DESIGNS, RUNS = 30, 600


def spread(rejected: Array) -> Array:
    """The standard deviation between designs (axis 0), less the noise of their shared runs (axis 1)."""
    rates = rejected.mean(axis=1, keepdims=True)
    rest = rejected - rates - rejected.mean(axis=0) + rates.mean(axis=0)
    noise = np.sum(rest**2, axis=(0, 1)) / ((len(rejected) - 1) * (rejected.shape[1] - 1))
    return np.asarray(np.sqrt(np.maximum(rates[:, 0].var(axis=0, ddof=1) - noise / rejected.shape[1], 0)))


def rejections(correlation: float, p: int, n: int, q: int, q1: int, effects: Array) -> Iterator[Array]:
    """For each design, whether each test rejects: runs by effects by `COLUMNS`."""
    rng, df, z = np.random.default_rng([p, q]), n - q, stats.norm.isf(0.05)
    root = linalg.cholesky(linalg.toeplitz(correlation ** np.arange(p)))
    noise, residuals = rng.normal(size=(RUNS, q1, p)) @ root, rng.normal(size=(RUNS, df, p)) @ root
    error = residuals.swapaxes(1, 2) @ residuals
    trace, square_trace = np.einsum("rii->r", error) / df, np.sum(error**2, axis=(1, 2)) / df**2
    null_total, log_error = error + noise.swapaxes(1, 2) @ noise, np.linalg.slogdet(error)[1]
    sizes = np.array([df + q1, df + q1 - p, df, df - p])
    w, chi2 = np.log1p(p * q1 / ((df - p) * (df + q1))), stats.chi2.isf(0.05, p * q1)
    corrected = special.xlogy(sizes, sizes) @ [1, -1, -1, 1] + w / 2 + z * np.sqrt(2 * w)
    points = np.array([chi2 / n, corrected, chi2 / (df - (p - q1 + 1) / 2)])
    for _ in range(DESIGNS):
        x = rng.normal(1, 0.5, (n, q))
        weights, axes = np.linalg.eigh(np.linalg.inv(x.T @ x)[:q1, :q1])
        signal = axes.T @ rng.normal(1, 1, (q1, p)) / np.sqrt(weights)[:, None]
        cross = signal.T @ noise
        cross = cross + cross.swapaxes(1, 2)
        rejected = np.empty((RUNS, len(effects), len(COLUMNS)))
        for at, c in enumerate(effects):
            total = np.linalg.cholesky(null_total + c * cross + c**2 * signal.T @ signal)
            ratio = 2 * np.log(np.einsum("rii->ri", total)).sum(axis=1) - log_error
            rejected[:, at, :3] = ratio[:, None] > points
            squares = np.sum((noise + c * signal) ** 2, axis=2)
            for column, weighting in ((3, weights), (4, np.ones(q1))):
                excess = squares @ weighting - weighting.sum() * trace
                rejected[:, at, column] = excess > z * np.sqrt(2 * (weighting @ weighting) * square_trace)
        yield rejected


def main() -> None:
    curves = []
    for number, correlation in ((1, 0.0), (2, 0.9)):
        printed = pd.read_csv(FOLDER / "printed" / f"bai2013-{number}.csv")
        for _, curve in printed.groupby("p"):
            p, n, q, q1 = curve[["p", "n", "q", "q1"]].iloc[0].tolist()
            found = spread(np.array(list(rejections(correlation, p, n, q, q1, curve["c0"].to_numpy()))))
            setting = curve[["p", "c0"]].assign(correlation=correlation)
            curves.append(setting.join(pd.DataFrame(found.round(4), curve.index, COLUMNS)))
    table = pd.concat(curves)
    table.to_csv(FOLDER / "bai2013-design-spread.csv", index=False)
    print(table.groupby(["correlation", "p"])[COLUMNS].max())


if __name__ == "__main__":
    main()
