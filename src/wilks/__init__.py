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

import importlib as _importlib
import typing as _typing

from wilks import laws, rmt
from wilks._errors import DataError, WilksError, WilksWarning
from wilks._explain.findings import Findings
from wilks._explain.question import explain
from wilks._hypotheses.catalog import compare, methods
from wilks._hypotheses.covariance.equal_covariances import equal_covariances
from wilks._hypotheses.covariance.given_covariance import given_covariance
from wilks._hypotheses.covariance.sphericity import sphericity
from wilks._hypotheses.dependence.independence import independence
from wilks._hypotheses.dependence.rank import dimensionality
from wilks._hypotheses.dependence.redundancy import redundancy
from wilks._hypotheses.factors.question import factors
from wilks._hypotheses.linear.questions import equal_means, given_mean, linear_hypothesis
from wilks._hypotheses.manova.question import manova
from wilks._hypotheses.manova.results import ModelResults
from wilks._input.normalize import normalize
from wilks._input.scatter import Scatter
from wilks._io import read_table
from wilks._planning.population import Population
from wilks._planning.power import power, sample_size
from wilks._planning.scenario import Scenario
from wilks._planning.simulate import simulate
from wilks._result import CanonicalResults, Result, Results
from wilks._result.factors import FactorResults
from wilks._scan.predictors import scan_predictors
from wilks._scan.sets import scan_sets

__version__ = "2.0.0"

__all__ = [
    "CanonicalResults",
    "DataError",
    "FactorResults",
    "Findings",
    "ModelResults",
    "Population",
    "Result",
    "Results",
    "Scatter",
    "Scenario",
    "WilksError",
    "WilksWarning",
    "compare",
    "dimensionality",
    "equal_covariances",
    "equal_means",
    "explain",
    "factors",
    "given_covariance",
    "given_mean",
    "independence",
    "laws",
    "linear_hypothesis",
    "manova",
    "methods",
    "normalize",
    "power",
    "read_table",
    "redundancy",
    "rmt",
    "sample_size",
    "scan_predictors",
    "scan_sets",
    "simulate",
    "sphericity",
]


if _typing.TYPE_CHECKING:
    from wilks import plot as plot
else:

    def __getattr__(name: str) -> object:
        """Load `wilks.plot`, and Matplotlib with it, on first use."""
        if name == "plot":
            return _importlib.import_module("wilks.plot")
        raise AttributeError(f"module 'wilks' has no attribute {name!r}")
