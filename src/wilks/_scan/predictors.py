"""Each of many predictors against all the responses."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.design import Contrast, covariate_basis
from wilks._data.factor import divide
from wilks._data.fit import Fit
from wilks._data.sample import Sample, complete_rows, matched_rows
from wilks._data.table import row_squares
from wilks._errors import DataError
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.problem import Linear
from wilks._scan.family import Family, plan_scan, usable_columns, warn_of_whole_table

if TYPE_CHECKING:
    import pandas as pd

_BATCH_CELLS = 1 << 22


def scan_predictors(
    y: Any,
    x: Any,
    *,
    covariates: Any = None,
    strata: Any = None,
    nan_policy: str = "raise",
    adjust: str = "bh",
    workers: int = 1,
    **kwargs: Any,
) -> pd.DataFrame:
    """Test, for each column of x alone, that it has no effect on y beyond a constant and the covariates.

    Each row is what `linear_hypothesis` would give, with the same assumptions and range. Resampling is
    as in `scan_sets`, and exact tests are batched.

    Parameters
    ----------
    y, x : array, data frame or Scatter
        The responses and the predictors, with the same rows.
    covariates, strata, nan_policy, **kwargs
        As in every question; see ``help(wilks)``. A gap in one predictor concerns only its own test.
    adjust, workers
        As in `scan_sets`.

    Returns
    -------
    pandas.DataFrame
        A row for each predictor, in order, with the columns of `scan_sets`.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> x, y = rng.integers(3, size=(200, 1000)), rng.normal(size=(200, 20))
    >>> y += 0.3 * x[:, [7]]
    >>> table = wilks.scan_predictors(y, x, method="exact")
    >>> table.index[table["adjusted_pvalue"] < 0.001].tolist()
    [7]
    """
    plan = plan_scan("linear_hypothesis", kwargs, adjust, workers)
    if kwargs:
        raise DataError(f"scan_predictors takes no argument {next(iter(kwargs))!r}.")
    given = matched_rows({"y": y, "x": x, "covariates": covariates}, {"strata": strata}, nan_policy)
    if given.tables["x"].field == "complex":
        raise DataError("The predictors are complex. Use linear_hypothesis for each of them.")
    poser = _Poser(given, nan_policy)
    shared = poser.checked(None)  # a fault in y or the covariates concerns every test
    family = Family(given.tables["x"].names, "predictor", plan)
    whole = shared.tables["y"].n == given.tables["y"].n
    if plan.exact and whole and strata is None and given.tables["y"].field == "real":
        with suppress(DataError):  # the single calls will say why
            _batched(poser, family, plan.options)
    return family.finish(poser, (), given.notes)


@dataclass(frozen=True)
class _Poser:
    given: Sample
    nan_policy: str

    def checked(self, test: int | None) -> Sample:
        tables = dict(self.given.tables)
        predictors = tables.pop("x")
        if test is not None:
            tables["x"] = predictors.columns([test])
        labels = {role: own for role, own in self.given.labels.items() if role == "strata"}
        sample = Sample(tables, labels)
        return sample if predictors.summary else complete_rows(sample, self.nan_policy)

    def __call__(self, test: int) -> Linear:
        sample = self.checked(test)
        table = sample.tables["y"]
        basis = covariate_basis(table, sample.tables.get("covariates"))
        own = Fit(sample.tables["x"], basis)
        if not own.varying[0]:
            raise DataError("The predictor is constant, or an exact combination of the covariates.")
        fit = Fit(table, np.hstack([basis, own.residuals / np.sqrt(own.squares)]))
        contrast = Contrast(np.eye(basis.shape[1] + 1)[:, -1:])
        return Linear("linear_hypothesis", "the predictor has no effect", sample, fit, contrast)


def _batched(poser: _Poser, family: Family, options: Options) -> None:
    """One root each: the predictor's squared multiple correlation with y, given the covariates."""
    tables = poser.given.tables
    table, predictors = tables["y"], tables["x"]
    table.require_means()
    basis = covariate_basis(table, tables.get("covariates"))
    fit, usable = Fit(table, basis), np.flatnonzero(usable_columns(predictors))
    if fit.p >= fit.df or not len(usable) or len(fit.independent) < fit.p:
        return
    whitened, step = divide(fit.residuals, fit.root), max(1, _BATCH_CELLS // len(basis))
    for start in range(0, len(usable), step):
        tests = usable[start : start + step]
        own = Fit(predictors.columns(tests), basis)
        shares = row_squares(own.residuals.T @ whitened) / np.where(own.varying, own.squares, np.nan)
        sound = shares < 1 - 1e-4
        roots = (shares[sound] / (1 - shares[sound]))[:, None]
        family.add_exact(tests[sound], roots, table.n, fit.p, 1, fit.df - 1)
    level = Linear(
        "linear_hypothesis", "", Sample({}, {}), fit, Contrast(basis.T @ table.ones[:, None] / table.n**0.5)
    )
    warn_of_whole_table(level, options)
