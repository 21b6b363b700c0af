"""Each of many predictors against all the responses."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._checks import Call
from wilks._data.covariates import is_factor, require_factor
from wilks._data.design import Contrast, covariate_basis
from wilks._data.factor import CHOLESKY_LIMIT
from wilks._data.fit import Fit
from wilks._data.frames import as_frame, is_categorical, is_pandas
from wilks._data.gaps import RESPONSES, complete_rows
from wilks._data.groups import as_groups
from wilks._data.matching import Sample
from wilks._data.table import Table, column_squares, unit_columns
from wilks._design import Sampling
from wilks._design.nuisance import residualised, span
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._forms.predictors import kernels_fit
from wilks._hypotheses.core.policy import FEW_TESTS
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.linear.exact_many import exact_predictors
from wilks._hypotheses.linear.for_scans import MANY_ROWS, can_be_resampled, one_procedure
from wilks._hypotheses.linear.gaps import ObservedEffect
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.posing import linear_problem
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.signatures import Adjustment, Covariates, Data
from wilks._input.gather import matched_rows
from wilks._input.second_try import fetching
from wilks._scan.columns import usable_columns
from wilks._scan.family import Family
from wilks._scan.one_by_one import first_posed, imputed_note, run_single_calls
from wilks._scan.plan import JOINT, Plan
from wilks._scan.shared_predictors import SharedPredictors
from wilks._scan.westfall_young import joint_pvalues, require_joint
from wilks._types import Array, Labels, NanPolicy, Trust

if TYPE_CHECKING:
    import pandas as pd

# With fewer, a single call may list all the resamples.
_FEWEST_ROWS = 20


@fetching
@documented
def scan_predictors(
    y: Data,
    x: Data,
    *,
    covariates: Covariates | None = None,
    equal_cov: bool = True,
    strata: Labels | None = None,
    clusters: Labels | None = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    adjust: Adjustment = "bh",
    workers: int = 1,
    **kwargs: Any,
) -> pd.DataFrame:
    """Test, for each column of x alone, that it has no effect on y beyond a constant and the covariates.

    Parameters
    ----------
    y, x : array, data frame or Scatter
        The responses and the predictors, with the same rows. A predictor of text or categories is a factor.
    $covariates $equal_cov $strata $clusters
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        "omit" leaves out rows that have a missing value, and "impute" estimates those of y. A missing value
        in one predictor costs its own test that row.
    $trust
    adjust : {"bh", "holm", "westfall-young"}, default "bh"
        How p-values are adjusted for the number of tests; see `scan_sets`.
    $workers
    **kwargs
        The options of `linear_hypothesis`, such as `criterion`, `method` and `n_resamples`.

    Returns
    -------
    pandas.DataFrame
        A row for each predictor, in order, with the columns of `scan_sets`.

    See Also
    --------
    scan_sets : A test for each of many sets of responses.

    Notes
    -----
    Each row is what `linear_hypothesis` would give, with the same assumptions and range. Tests are batched,
    and by default predictors of like shape, such as SNPs of like frequency, share their resamples.

    References
    ----------
    $WESTFALL_YOUNG $BESAG_CLIFFORD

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
    plan = Plan.of("linear_hypothesis", kwargs, adjust, workers)
    if kwargs:
        raise DataError(f"scan_predictors takes no argument {next(iter(kwargs))!r}.")
    numbers, factors = _with_coded_factors({"y": y, "x": x, "covariates": covariates})
    given = matched_rows(numbers, {"strata": strata, "clusters": clusters}, nan_policy, Call(trust, "means"))
    if given.tables["x"].field == "complex":
        raise DataError("The predictors are complex. Use linear_hypothesis for each of them.")
    problems, names = _PredictorProblems(given, nan_policy, equal_cov, factors), given.tables["x"].names
    common = problems.sample(None)  # a fault in y or the covariates concerns every test
    first, shared = first_posed(problems, len(names)), None
    if plan.adjust == JOINT:
        require_joint(first)
    if isinstance(first, Linear) and can_be_resampled(first):
        procedure = one_procedure(first, first, plan.options, len(names))
        # Each predictor weighs the rows in its own way, so one says nothing of rotating the others.
        plan = plan.settled(procedure if procedure and procedure[1] == "permutation" else None)
    family = Family(names, "predictor", plan)
    sampling = Sampling.of(common)
    if sampling.exchangeable and given.tables["y"].field == "real":
        with suppress(DataError):  # the single calls will say why
            shared = _batched(family, common, problems)
        family.add_notes(np.flatnonzero(family.made), common.notes)
        family.caution(np.flatnonzero(family.made).tolist(), common.cautions)
    run_single_calls(family, problems)
    adjusted = joint_pvalues(family, problems, shared) if plan.adjust == JOINT else family.adjusted()
    if shared:
        family.add_narrowings(shared, problems, adjusted, _fills(common))
    return family.frame(adjusted, (), given.notes)


def _with_coded_factors(numbers: dict[str, Any]) -> tuple[dict[str, Any], set[Hashable]]:
    """Each factor in x becomes a column of codes. They are no whole numbers, which the checks would query."""
    x = as_frame(numbers["x"])
    x = x.to_frame() if is_pandas(x) and x.ndim == 1 else x
    codes = {}
    for name in x.select_dtypes(exclude=["number", "bool"]) if is_pandas(x) else ():
        if is_factor(x[name]):
            levels = as_groups(x[name], "x")
            require_factor(levels.labels, len(x), name, is_categorical(x[name]))
            codes[name] = np.where(levels.codes < 0, np.nan, levels.codes + 0.5)
    if not codes:
        return numbers, set()
    x = x.copy()
    for name, column in codes.items():
        x[name] = column
    return numbers | {"x": x}, set(codes)


def _fills(sample: Sample) -> bool:
    return sample.imputes and sample.tables["y"].has_gaps


@dataclass(frozen=True)
class _PredictorProblems:
    """Called with a predictor's number, gives the problem that a single call would have."""

    given: Sample
    nan_policy: str
    equal_cov: bool
    factors: set[Hashable]

    def further_figures(self, problem: Problem) -> dict[str, Any]:
        return {}

    def sample(self, test: int | None) -> Sample:
        tables = dict(self.given.tables)
        predictors = tables.pop("x")
        if test is not None:
            tables["x"] = predictors.columns([test])
        labels = {role: groups for role, groups in self.given.labels.items() if role != "groups"}
        sample = Sample(tables, labels, trusted=self.given.trusted)
        return sample if predictors.summary else complete_rows(sample, self.nan_policy, RESPONSES)

    def on_complete_rows(self) -> Table:
        """The predictors, in the rows where nothing else has a missing value."""
        predictors, kept = self.given.tables["x"], self.sample(None).row_labels
        return predictors if kept is None else predictors.rows(np.isin(np.arange(predictors.n), kept))

    def __call__(self, test: int) -> Linear:
        sample = self.sample(test)
        table = sample.tables["y"]
        basis = covariate_basis(table, sample.tables.get("covariates"))
        predictor = sample.tables["x"]
        if predictor.names[0] in self.factors:
            added = span(
                residualised(unit_columns(1.0 * (predictor.values == np.unique(predictor.values))), basis)
            )
        else:
            left = Fit(predictor, basis)
            added = unit_columns(left.residuals[:, left.varying])
        if not (q := added.shape[1]):
            raise DataError("The predictor is constant, or an exact combination of the covariates.")
        fit = Fit(table, np.hstack([basis, added]))
        contrast, hypothesis = Contrast(np.eye(basis.shape[1] + q)[:, -q:]), "the predictor has no effect"
        return linear_problem("linear_hypothesis", hypothesis, sample, Model(fit, contrast), self.equal_cov)


def _batched(family: Family, common: Sample, problems: _PredictorProblems) -> SharedPredictors | None:
    """Make what tests can be made from one fit of the responses."""
    predictors, equal_cov = problems.on_complete_rows(), problems.equal_cov
    is_slope = (
        np.array([name not in problems.factors for name in predictors.names]) if problems.factors else True
    )
    plan, table, usable = (
        family.plan,
        common.tables["y"],
        np.flatnonzero(usable_columns(predictors) & is_slope),
    )
    table.require_means()
    # The imputation fits only the covariates, so that of one test serves all.
    filled = (
        problems(int(usable[predictors.values[:, usable].std(axis=0).argmax()]))
        if _fills(common) and len(usable)
        else None
    )
    fit = Fit(filled.table if filled else table, covariate_basis(table, common.tables.get("covariates")))
    if plan.exact and equal_cov and len(usable) and not _fills(common):
        family.enter_exact(exact_predictors(fit, predictors, usable, plan.options))
    is_adaptive = plan.options.settled == ("adaptive", "permutation") or (
        plan.options.allow_sums and plan.options.method == "auto" and table.n > MANY_ROWS
    )
    if not is_adaptive or len(usable) <= FEW_TESTS or table.summary or fit.df < _FEWEST_ROWS:
        return None
    if not kernels_fit(table.n, fit.p) or (np.sqrt(fit.squares) <= CHOLESKY_LIMIT * fit.noise).any():
        return None
    shared = SharedPredictors(fit, predictors, usable, plan)
    shared.fill(family)
    if filled and len(made := np.flatnonzero(family.made)):
        family.enter(made, effect_size=_observed_effects(filled.observed, predictors.values[:, made]))
        family.add_notes(made, imputed_note(filled))
    return shared


def _observed_effects(effect: ObservedEffect, predictors: Array) -> Array:
    """As `ObservedEffect.share`, for each predictor in the place of the tested column."""
    null, basis = effect.null, effect.design.nuisance.basis
    predictors, (sums, counts) = predictors - predictors.mean(axis=0), np.zeros((2, predictors.shape[1]))
    for column in np.flatnonzero((null.squares > 0) & (null.df > 1)):
        rows, df = null.seen[:, column], null.df[column]
        left = column_squares(residualised(predictors[rows], span(basis[rows])))
        usable = left > 1e-10 * column_squares(predictors)
        explained = (null.residuals[:, column] @ predictors) ** 2 / np.where(usable, left, np.inf)
        total = null.squares[column]
        error = (total - explained) / (df - 1)
        sums += usable * (explained - error) / (total + (rows.sum() - df) * error)
        counts += usable
    return np.asarray(sums / np.where(counts, counts, np.nan))
