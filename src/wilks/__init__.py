"""Multivariate hypothesis tests that stay valid when there are many variables.

Each test is a function that takes data with a row for each observation, and returns a `Result`, or one
for each term or step.

- Means: `given_mean`, `equal_means`, `linear_hypothesis` and `manova`.
- Covariances: `given_covariance`, `sphericity` and `equal_covariances`.
- Dependence: `independence`, `dimensionality`, `factors` and `redundancy`.

A procedure is a `criterion`, which is what is measured, and a `method`, which finds its p-value. The
default is nearly always the adaptive criterion: several statistics with one p-value, for any number of
variables, and without the assumption of Gaussian rows. ``criterion="lr", method="exact"`` gives the classical
likelihood ratio its exact Gaussian distribution. `methods` lists the choices, and `compare` runs them all.

`explain` adds effects with intervals, and says which variables, groups and rows matter. `scan_sets` and
`scan_predictors` make thousands of tests. `power`, `sample_size` and `simulate` plan a study. `read_table`
reads a file, and a `Scatter` stands in for rows that do not fit in memory. `wilks.plot` draws results and
data, `laws` has the exact null distributions, and `rmt` the limiting distributions of eigenvalues.

Examples
--------
>>> import numpy as np, wilks
>>> y = np.random.default_rng(1).normal(size=(20, 100))
>>> y[:10] += 0.6
>>> result = wilks.equal_means(y, ["treated"] * 10 + ["control"] * 10, n_resamples=999)
>>> result.criterion, result.pvalue < 0.01
('adaptive', True)
"""

import threading as _threading

import lazy_loader as _lazy_loader

__version__ = "2.0.0"

_load, _, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "plot"]  # a star should not load Matplotlib
_loading = _threading.RLock()


def __getattr__(name: str) -> object:
    """One thread loads at a time: an import fails if two enter a package by different modules at once."""
    # Modules ask for a subpackage while they are being imported, and must not wait for a thread that waits
    # for them.
    if name in ("laws", "plot", "rmt") or name not in _names:
        return _load(name)
    with _loading:
        return _load(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_names})
