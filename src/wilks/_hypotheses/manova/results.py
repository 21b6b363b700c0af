"""The tests of a model's terms, and further tests on the same fit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.design import DesignMatrix
from wilks._data.table import ColumnFinder
from wilks._design import Nuisance, Sampling
from wilks._docstrings import documented
from wilks._errors import DataError, listed
from wilks._gaps import ObservedFit
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.manova.repeated import F_TESTS, MAUCHLY, TRENDS, Repeated, by_response, warn_of_pooling
from wilks._hypotheses.manova.solving import read_constraints, solve_each
from wilks._hypotheses.signatures import OneCovarianceMethod, SphericityCriterion
from wilks._result import Result, Results
from wilks._result.result import imputed_words
from wilks._result.terms import TermResults
from wilks._spelling import option, spelt
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

    from wilks._hypotheses.manova.model import Asking
    from wilks._hypotheses.manova.study import Study


class ModelResults(TermResults):
    """The tests of `manova`, keyed by term. Further tests use the same fit and the same options.

    Notes
    -----
    This is a `Results`, and `manova` makes it. `mauchly`, `univariate` and `trends` are for repeated
    measures.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(30, 3))
    >>> y[::3] += 2
    >>> results = wilks.manova("~ arm", {"arm": ["a", "b", "c"] * 10}, y=y, method="exact")
    >>> list(results), results.coefficients.index.tolist()
    (['arm'], ['Intercept', 'arm[T.b]', 'arm[T.c]'])
    """

    def __init__(self, study: Study, kind: int, formula: str, asking: Asking) -> None:
        tests = study.terms(kind)
        results, notes = solve_each(tests, asking, study.cautions)
        self._study, self._asking, self._formula = study, asking, formula
        self._tests = {term: tests[term] for term in results}
        self._analyses: dict[Any, Repeated] = {}
        for term, result in results.items():
            results[term] = replace(result, details={**self._figures(term, result), **result.details})
        if any("univariate" in result.details for result in results.values()):
            notes += self._warn_of_pooling(F_TESTS)
        if study.occasions and (count := len(study.occasions.responses)) > 1:
            univariate = spelt("univariate()", "--univariate")
            notes.append(f"The {count} responses are tested together; {univariate} takes one at a time.")
        shown = formula if len(formula) < 70 else f"... ~{formula.rpartition('~')[2]}"
        title = f"manova: {shown}; type {kind} sums of squares; {study.size}"
        if clusters := study.whole.sample.labels.get("clusters"):
            title += f"; {len(clusters.labels)} clusters"
        title += imputed_words(next(iter(results.values())).details)
        super().__init__(results, title=title, key_name="term", notes=notes)

    def _problem(self, term: str) -> Linear | Location:
        """The problem that gave a term's result."""
        return self._tests[term].problem(self._asking)

    def _warn_of_pooling(self, figures: tuple[str, str]) -> list[str]:
        return warn_of_pooling(figures, self._asking.equal_cov, self._study.whole.sample)

    def _figures(self, term: str, result: Result) -> dict[str, Any]:
        """The figures that stand beside a term's test."""
        test, details = self._tests[term], dict[str, Any]()
        if (share := test.model.r_squared(test.contrast, pooled=result.criterion == "trace")) is not None:
            details["r_squared"] = share
        span = test.model.span
        if (
            span
            and span.responses == 1
            and not test.model.has_gaps
            and self._asking.equal_cov
            and not Sampling.of(test.model.sample).clusters
        ):
            details["univariate"] = _first(self._repeated(term).univariate(test.contrast.directions))
            if trends := self._trends(term, 3):
                details["trends"] = {name: _first(trend) for name, trend in trends.items()}
                details["trend_positions"] = self._ordered(term).positions.tolist()
        return details

    @property
    def coefficients(self) -> pd.DataFrame:
        """The estimates, with a row for each coefficient; NaN for those that cannot be estimated.

        With `subject`, the rows are those of the between terms, and each occasion has its columns.
        """
        import pandas as pd

        model, design = self._study.whole, self._coded
        if model.space and model.space.metric == "precomputed":
            raise DataError(
                "Precomputed distances have no variables, so there are no coefficients.",
                f"A hypothesis can still name {listed(model.predictors.layout.coefficients, 20)}.",
            )
        fit, names = model.fit, model.predictors.layout.coefficients
        effects = fit.effects_along(fit.basis.T @ design.basis) / design.singular_values[:, None]
        estimates = design.row_space.T @ effects / design.lengths[:, None]
        estimates[np.sum(design.row_space**2, axis=0) < 1 - 1e-8] = np.nan
        if model.has_gaps:  # a column's observed rows may not tell them all
            observed = ObservedFit(model.table.values, Nuisance.of(fit.basis))
            weights = design.basis @ (design.row_space / design.singular_values[:, None])
            estimates[~np.array([observed.contrast(combination)[2] for combination in weights.T])] = np.nan
        return pd.DataFrame(estimates, index=names, columns=list(fit.table.names))

    @cached_property
    def _coded(self) -> DesignMatrix:
        return DesignMatrix.of(self._study.whole.predictors.layout.coded)

    def hypothesis(self, constraints: str) -> Result:
        """Test linear constraints on the rows of `coefficients`.

        Parameters
        ----------
        constraints : str
            Equations between their names, joined by commas, such as ``"a[T.x] = a[T.y], age = 0"``.

        Returns
        -------
        Result
            One test of all the constraints, for all responses.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(30, 3))
        >>> y[::3] += 2
        >>> results = wilks.manova("~ arm", {"arm": ["a", "b", "c"] * 10}, y=y, method="exact")
        >>> results.hypothesis("arm[T.b] = arm[T.c]").pvalue < 0.01
        False
        """
        study, model = self._study, self._study.whole
        rows, values = read_constraints(constraints, model.predictors.layout.coefficients)
        contrast = model.predictors.contrast(self._coded, rows, np.outer(values, np.ones(model.fit.p)))
        test = model.constraint(constraints + study.scope, contrast)
        return solve_each({constraints: test}, self._asking, [])[0][constraints]

    def pairwise(self, term: str, by: str | Sequence[str] | None = None) -> Results[str]:
        """Compare each pair of a term's levels, with Holm's adjustment in ``details["adjusted_pvalue"]``.

        Parameters
        ----------
        term : str
            A term whose variables are all factors.
        by : str or list of str, optional
            Another factor. The pairs are compared at each of its levels, and adjusted as one family.

        Returns
        -------
        Results
            A `Result` for each pair. With one response, ``details`` also has the ``estimate`` of the
            difference, and the ``low`` and ``high`` limits of its own 95% interval.

        Notes
        -----
        The means are marginal ones: other factors are averaged with equal weights, and covariates stand at
        their means. The error is that of the whole model. With `subject`, the cells of a mixed term are
        compared within each group and at each occasion.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(30, 3))
        >>> y[::3] += 2
        >>> results = wilks.manova("~ arm", {"arm": ["a", "b", "c"] * 10}, y=y, method="exact")
        >>> [pair.details["adjusted_pvalue"] < 0.01 for pair in results.pairwise("arm").values()]
        [True, True, False]
        """
        from wilks._hypotheses.manova.pairs import Comparison  # it loads pandas

        if self._study.whole.table.summary:
            raise DataError(
                "Pairs are tested on their own rows, and this table is not in memory.",
                "Pass it in memory, or state the pair with hypothesis().",
            )
        comparison = Comparison(self._study, term, by)
        pairs = comparison.pairs()
        unknown = [pair.key for pair in pairs if pair.test is None]
        cautions = [f"{listed(unknown)} cannot be estimated, for empty cells or aliasing."] if unknown else []
        tests = {pair.key: pair.test for pair in pairs if pair.test is not None}
        results, notes = solve_each(tests, self._asking, cautions)
        adjusted = adjusted_log_pvalues(np.array([result.log_pvalue for result in results.values()]), "holm")
        figures = [
            {"adjusted_pvalue": math.exp(log), "log_adjusted_pvalue": log} for log in adjusted.tolist()
        ]
        title = f"pairs of {':'.join(comparison.compared)}"
        if comparison.by:
            title += f" at each {' and '.join(comparison.by)}"
        title += f"{self._study.scope * (not self._study.occasions)}, with Holm's adjustment"
        if self._has_one_response:
            found = comparison.differences([pair for pair in pairs if pair.key in results])
            for more, (estimate,), (margin,) in zip(
                figures, found.estimates.tolist(), found.margins(0.95).tolist(), strict=True
            ):
                more |= {"estimate": estimate, "low": estimate - margin, "high": estimate + margin}
            title += "; each difference has its own 95% interval"
        for (key, result), more in zip(results.items(), figures, strict=True):
            results[key] = replace(result, details={**result.details, **more})
        return TermResults(results, title=title, key_name="pair", notes=notes)

    @property
    def _has_one_response(self) -> bool:
        whole, occasions = self._study.whole, self._study.occasions
        count = len(occasions.responses) if occasions else whole.table.p
        return count == 1 and not whole.space and whole.table.field == "real"

    def _repeated(self, term: str) -> Repeated:
        model = self._study.repeated(self._tests[term])
        if model not in self._analyses:
            self._analyses[model] = Repeated(model)
        return self._analyses[model]

    @documented
    def mauchly(
        self,
        term: str | None = None,
        response: Hashable = None,
        *,
        criterion: SphericityCriterion = "lr",
        method: OneCovarianceMethod = "exact",
    ) -> Result:
        """Mauchly's test that the contrasts of the occasions are spherical; see `wilks.sphericity`.

        Parameters
        ----------
        term : str, optional
            Needed if several sets of within factors have contrasts to test.
        response : name, optional
            Needed if several responses were measured.
        criterion, method : str, default "lr" and "exact"
            Those of `wilks.sphericity`.

        Returns
        -------
        Result
            For the likelihood ratio, ``details["mauchly_w"]`` is Mauchly's W.

        References
        ----------
        $MAUCHLY

        Examples
        --------
        >>> import numpy as np, wilks
        >>> data = {"id": np.repeat(range(200), 3), "week": np.tile([0, 4, 8], 200)}
        >>> data["score"] = data["week"] + np.random.default_rng(1).normal(size=600)
        >>> results = wilks.manova("score ~ C(week)", data, subject="id", method="exact")
        >>> 0 < results.mauchly().details["mauchly_w"] < 1
        True
        """
        if term is None:
            terms = {
                self._repeated(key): key for key in reversed(self._tests) if self._repeated(key).size > 1
            }
            if len(terms) > 1:
                raise DataError(
                    f"Each within term has its own test. Name one of {listed([*terms.values()])}."
                )
            term = next(iter(terms.values() or self))
        elif term not in self:
            raise DataError(f"{term!r} is no term that was tested. Those are: {listed(list(self))}.")
        responses = self._responses
        if response is None and len(responses) > 1:
            raise DataError(f"Each response has its own test. Pass response=, one of {listed(responses)}.")
        at = 0 if response is None else ColumnFinder(responses, "The model")([response])[0]
        options = replace(self._asking.options, criterion=criterion, method=method, kurtosis=None)
        result = answer(self._repeated(term).sphericity(at), options)
        return replace(result, notes=(*result.notes, *self._warn_of_pooling(MAUCHLY)))

    @property
    def _responses(self) -> list[Hashable]:
        return list(self._study.occasions.responses) if self._study.occasions else [None]

    @documented
    def univariate(self) -> pd.DataFrame:
        """The repeated-measures F of each term, for Gaussian errors; by response, if there are several.

        Returns
        -------
        pandas.DataFrame
            A row for each term, with ``F``, ``df_num``, ``df_den``, the epsilons and the p-values.

        Notes
        -----
        ``pvalue`` assumes sphericity, which ``mauchly_w`` and ``mauchly_pvalue`` test. ``gg_pvalue`` and
        ``hf_pvalue`` scale both degrees of freedom by Greenhouse and Geisser's and by Huynh and Feldt's
        epsilon. Like `trends` and `mauchly`, it cannot follow ``equal_cov=False`` or `strata`, and warns so.

        References
        ----------
        $GREENHOUSE_GEISSER $HUYNH_FELDT

        Examples
        --------
        >>> import numpy as np, wilks
        >>> data = {"id": np.repeat(range(200), 3), "week": np.tile([0, 4, 8], 200)}
        >>> data["score"] = data["week"] + np.random.default_rng(1).normal(size=600)
        >>> results = wilks.manova("score ~ C(week)", data, subject="id", method="exact")
        >>> results.univariate()["gg_pvalue"].item() < 0.001
        True
        """
        figures = {
            (term,): self._repeated(term).univariate(test.contrast.directions)
            for term, test in self._tests.items()
        }
        self._warn_of_pooling(F_TESTS)
        return by_response(figures, self._responses, ["term"])

    def trends(self, degree: int = 3) -> pd.DataFrame:
        """The F of each polynomial trend up to `degree`, for the terms of one ordered within factor.

        Parameters
        ----------
        degree : int, default 3
            The highest degree.

        Returns
        -------
        pandas.DataFrame
            A row for each term and trend, with ``F``, ``df_num``, ``df_den`` and ``pvalue``.

        Notes
        -----
        A factor is ordered if it is an ordered categorical, numbers, or labels such as ``"week 4"``. Numbers
        give the spacing. Each trend has its own error, so it needs Gaussian errors but not sphericity.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> data = {"id": np.repeat(range(200), 3), "week": np.tile([0, 4, 8], 200)}
        >>> data["score"] = data["week"] + np.random.default_rng(1).normal(size=600)
        >>> results = wilks.manova("score ~ C(week)", data, subject="id", method="exact")
        >>> (results.trends().loc["C(week)", "pvalue"] < 0.001).to_dict()
        {'linear': True, 'quadratic': False}
        """
        if degree not in range(1, len(TRENDS) + 1):
            raise DataError(f"degree must be a whole number from 1 to {len(TRENDS)}, not {degree!r}.")
        figures = {(term, name): trend for term in self for name, trend in self._trends(term, degree).items()}
        if not figures:
            raise DataError(
                f"Trends need {option('subject')}, and a within factor with three or more levels in order. "
                "Give its levels as numbers, or as an ordered categorical."
            )
        self._warn_of_pooling(F_TESTS)
        return by_response(figures, self._responses, ["term", "trend"])

    def _ordered(self, term: str) -> Any:
        """A term's within factor, if it has just one and that has three or more levels in order."""
        occasions, within = self._study.occasions, self._tests[term].details.get("within")
        factors = [factor for factor in occasions.factors if [factor.name] == within] if occasions else []
        return next(
            (factor for factor in factors if factor.positions is not None and len(factor.levels) > 2), None
        )

    def _trends(self, term: str, degree: int) -> dict[str, dict[str, Array]]:
        if (factor := self._ordered(term)) is None or (occasions := self._study.occasions) is None:
            return {}
        polynomials = occasions.combined({factor.name: factor.polynomials(int(degree))})
        return self._repeated(term).trends(self._tests[term].contrast.directions, polynomials)


def _first(figures: Mapping[str, Array]) -> dict[str, float]:
    return {name: values[0].item() for name, values in figures.items() if not np.isnan(values[0])}
