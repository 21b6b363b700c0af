"""The procedures for a linear hypothesis, and the default among them."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from wilks._checks import Doubt
from wilks._data.tails import Tails, euclidean_tails, mahalanobis_tails, mean_kurtosis, skewness_z
from wilks._design import FEW_ARRANGEMENTS, linear_design
from wilks._errors import listed
from wilks._forms.components import is_tall
from wilks._hypotheses.core import roots, sources, thresholds
from wilks._hypotheses.core.kurtosis import without_kurtosis
from wilks._hypotheses.core.narrowing import Narrowing
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.core.rank import require_p_below_df
from wilks._hypotheses.linear import conditions, large, resampled, spread, traces, unpooled
from wilks._hypotheses.linear.adaptive import ADAPTIVE, studentised_procedures, weighed_single_values
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.rotation import ROTATIONS, rotated_rows, rotation_doubts
from wilks._resampling import Statistic
from wilks._spelling import option
from wilks.laws import Law
from wilks.laws._classical import ChiSquare, Normal

_LIKELIHOOD_RATIO = roots.MEASURES["lr"]
_TRACES = {name: partial(traces.trace_measure, name) for name in ("scaled-trace", "trace", "coefficients")}


def _chi2(problem: LinearProblem, options: Options) -> Law:
    r = problem.roots
    parts = 1 if r.field == "real" else 2
    return ChiSquare(parts * r.p * r.q, scale=1 / (parts * problem.table.n))


def _bartlett(problem: LinearProblem, options: Options) -> Law:
    r = problem.roots
    return ChiSquare(r.p * r.q, scale=1 / (r.df - (r.p - r.q + 1) / 2))


def _rmt(problem: LinearProblem, options: Options) -> Null:
    """The corrected test, in a form that is symmetric in p and q and so holds for p >= q too."""
    r = problem.roots
    kappa = 2 if r.field == "real" else 1
    sizes, signs = np.array([r.df + r.q, r.df + r.q - r.p, r.df, r.df - r.p], float), np.array([1, -1, -1, 1])
    centre = float(signs @ xlogy(sizes, sizes / r.df))
    spread = float(np.log1p(r.p * r.q / ((r.df - r.p) * (r.df + r.q))))
    mean, variance = (kappa - 1) * spread / 2, kappa * spread
    null = without_kurtosis(Normal(centre + mean, variance**0.5), options)
    return Null(null.law, {"centring": centre, "mean": mean, "variance": variance}, null.notes)


def _permutation(criterion: str, source: str = sources.FREEDMAN_LANE) -> Procedure:
    measure: Callable[..., Measure] = traces.largest_measure
    statistic: Callable[..., Statistic] = resampled.largest_statistic
    if criterion in roots.CRITERIA:
        measure, statistic = roots.MEASURES[criterion], partial(resampled.roots_statistic, criterion)
    elif criterion in _TRACES:
        measure, statistic = _TRACES[criterion], partial(resampled.trace_statistic, criterion)
    return Procedure(criterion, "permutation", measure, statistic, Assumes.EXCHANGEABLE, source,
                     cost=resampled.cost, pooled=True)  # fmt: skip


def _trace_procedures(criterion: str, normal_source: str) -> tuple[Procedure, ...]:
    procedure = partial(Procedure, criterion, measure=_TRACES[criterion])
    if criterion == "scaled-trace":
        normal = procedure(
            "normal", null=traces.scaled_normal, assumes=Assumes.GAUSSIAN_MANY, source=normal_source
        )
    else:
        normal = procedure("normal", null=partial(traces.normal, criterion), assumes=Assumes.COMPONENTS,
                     source=normal_source, takes=("kurtosis",))  # fmt: skip
    cumulant = partial(traces.cumulant, criterion)
    return (
        _permutation(criterion),
        procedure("cumulant", null=cumulant, assumes=Assumes.GAUSSIAN, source=sources.ZHANG),
        normal,
    )


_lr = partial(Procedure, "lr", measure=_LIKELIHOOD_RATIO)


class Linear(LinearProblem):
    procedures: ClassVar[tuple[Procedure, ...]] = (
        *roots.gaussian_procedures("lr", complex_data=True),
        _lr("rmt", null=_rmt, assumes=Assumes.GAUSSIAN_MANY, source=sources.BAI_2013, takes=("kurtosis",),
            check=lambda problem: require_p_below_df(problem.roots.p, problem.df, "rmt"), complex_data=True),
        _lr("bartlett", null=_bartlett, assumes=Assumes.GAUSSIAN_FEW, source=sources.BOX),
        _lr("chi2", null=_chi2, assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON, complex_data=True),
        _permutation("lr"),
        *_trace_procedures("scaled-trace", sources.BAI_SARANADASA),
        *_trace_procedures("trace", f"{sources.BAI_2013} (ST2); {sources.BAI_SARANADASA}"),
        *_trace_procedures("coefficients", f"{sources.BAI_2013} (ST1)"),
        *(procedure for name in roots.CRITERIA[1:] for procedure in (*roots.gaussian_procedures(name),
        _permutation(name))), _permutation("max", sources.WESTFALL_YOUNG), *ADAPTIVE, *ROTATIONS,
    )  # fmt: skip

    gaussian_condition = conditions.ONE_GAUSSIAN
    gaps_follow_design: Callable[[], str] | None = None  # it costs a test of its own

    @property
    def from_sums(self) -> Procedure | None:  # type: ignore[override]
        if not self.table.summary or self.table.passes:
            return large.FROM_SUMS if self.sampling.independent else None
        groups = self.sample.labels.get("groups")
        return unpooled.UNPOOLED if groups and len(groups.labels) > 1 and self.table.field == "real" else None

    def needs_rotation(self) -> bool:
        """A pair has only its own resamples. Borrowing other groups' rows takes it to sizes of 17%."""
        design = self.design
        if not (design.clusters or design.flips) and len(rotated_rows(design)) < design.n:
            design = linear_design(self.posed.tested, self.posed.nuisance, self.sampling, 0)
        return design.smallest_pvalue() > thresholds.REACHED and not rotation_doubts(self.design)

    def skewness(self) -> float:
        """Skewness matters only where the level itself is tested: between groups it cancels."""
        fit = self.model.fit
        if fit.table.summary or self.table.field == "complex" or not self.model.concerns_level:
            return 0.0
        if fit.table.n > 200 * fit.p**0.5:
            return 0.0
        # About the sample's mean, one outlier passes for skewness, and about the hypothesis an effect does.
        both = fit.residuals, self.model.null_residuals
        return self.shared(
            "skewness", lambda: min(skewness_z(residuals[:, fit.varying]) for residuals in both)
        )

    def tails(self, procedure: Procedure, most_rows: int | None = None) -> Tails:
        fit, whitened = self.model.fit, procedure.whitens

        def compute() -> Tails:
            if whitened:
                return mahalanobis_tails(fit, self.model.reduced.root, self.model.reduced.columns, most_rows)
            return euclidean_tails(fit, most_rows=most_rows)

        return self.shared(
            ("tails", whitened, most_rows if self.table.n > 2 * (most_rows or 0) else None), compute
        )

    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        return self.tails(procedure, most_rows).z

    @cached_property
    def _kurtosis(self) -> float:
        return mean_kurtosis(spread.some_residuals(self.model))

    def _many_rows(self) -> bool:
        return self.design.effective_units >= thresholds.LAW_ROWS * self._kurtosis

    def _studentised_law_holds(self) -> bool:
        return self.sampling.strata is None and self._many_rows()

    def _spread_shift(self, procedure: Procedure) -> float:
        """How far unequal variance moves a pooled statistic, or 0 if too little or too doubtfully."""
        shift, evidence = spread.unequal_spread(self.model, self.tails(procedure, 1000), procedure.whitens)
        return (
            shift if evidence > thresholds.SPREAD_EVIDENCE and abs(shift) > thresholds.SPREAD_SHIFT else 0.0
        )

    def _flips_miss_skewness(self, procedure: Procedure) -> bool:
        """Only the traces, among the named criteria, average the skewness out."""
        fragile = procedure.criterion == "max" or (procedure.whitens and self.table.p > 1)
        return fragile and procedure.method != "bootstrap" and self.skewness() > thresholds.SKEWED

    def _studentised_holds(self, procedure: Procedure) -> bool:
        design = self.design
        if design.clusters:
            return procedure.rearranges or design.effective_units >= thresholds.LAW_CLUSTERS
        if design.must_pool:
            return False
        if not procedure.rearranges:
            return self._studentised_law_holds()
        if is_tall(design.n, self.table.p):  # there the approximation allows for unequal variance more fully
            return not self._studentised_law_holds()
        # Too few distinct resamples call for Gaussian theory, where it has a test.
        return design.clustered or self.crowding() > thresholds.CROWDED or not self._suits_gaussian_theory()

    def _suits_gaussian_theory(self) -> bool:
        return self.design.count < FEW_ARRANGEMENTS and not rotation_doubts(self.design)

    def holds(self, procedure: Procedure) -> bool:
        if procedure.studentised:
            return self._studentised_holds(procedure)
        if self._flips_miss_skewness(procedure) or self._spread_shift(procedure):
            return False
        if not procedure.assumes.gaussian:
            return True
        too_few = self.table.field == "real" and not (
            self.design.count >= FEW_ARRANGEMENTS and self.design.shows_spread()
        )
        if too_few and not self._suits_gaussian_theory():
            return False
        # Tails reach the statistic only through rows that weigh more in the hypothesis than others.
        weights, q = self.model.weights, self.model.q
        if (
            weights.max() < 0.01 * q
            and len(weights) * weights.var() * self.tails(procedure, 1000).ratio < 0.05 * q
        ):
            return self.skewness() <= thresholds.SKEWED
        return super().holds(procedure)

    def notes_on(self, procedure: Procedure) -> list[str]:
        return [] if self.sampling.exchangeable else self.design_of(procedure).notes()

    def cautions_on(self, procedure: Procedure) -> list[str]:
        if not self.has_rows or not procedure.rearranges:
            return []
        rotation = (
            f"assume Gaussian errors with {option('criterion', 'scaled-trace')}, "
            f"{option('method', 'rotation')}"
        )
        return self.design_of(procedure).cautions(
            rotation if any(other.rotates for other in self.procedures) else ""
        )

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        if not self.has_rows or self.table.field == "complex":
            return unpooled.doubts_on_skewness(self, procedure)
        design = self.design
        if procedure.rotates:
            return rotation_doubts(design)
        if design.clustered and not procedure.rearranges and design.effective_units < thresholds.LAW_ROWS:
            evidence = (
                f"The clusters are too few for method {procedure.method!r}, so the p-value is a guide only"
            )
            return [method_doubt(evidence, f"Use {option('method', 'permutation')}.")]
        if design.clusters or (procedure.studentised and not procedure.pooled):
            return conditions.overfitting_doubts(design, procedure)
        doubts = []
        if self._flips_miss_skewness(procedure):
            evidence = (
                f"The columns are skewed, which criterion {procedure.criterion!r} can take for a "
                "difference of means, so this p-value may be too small"
            )
            doubts.append(method_doubt(evidence, f"{option('criterion', 'adaptive')} allows for that."))
        if shift := self._spread_shift(procedure):
            evidence = (
                "The variance of the rows depends on the design, and this criterion pools it, so the p-value "
                f"may be too {'small' if shift > 0 else 'large'}"
            )
            doubts.append(
                method_doubt(evidence, f"Pass {option('equal_cov', False)}, and name no criterion or method.")
            )
        return doubts

    def narrows_past_doubts(self, procedure: Procedure) -> bool:
        return self.has_rows and not procedure.studentised

    def narrowing(self, procedure: Procedure, by_default: bool) -> Narrowing | None:
        if procedure is unpooled.UNPOOLED:
            return conditions.narrowed_for_scatter(unpooled.fewest_df(self))
        if not self.has_rows or self.table.field == "complex":
            return super().narrowing(procedure, by_default)
        design = self.design
        found = conditions.narrowed_by_design(design, procedure, by_default)
        of_level = self.model.concerns_level and not design.clusters
        if not found and of_level and (names := weighed_single_values(procedure, self)):
            reason = (
                f"Column {listed(names)} holds one value in every row, and may be a rare event that did "
                "not occur"
            )
            found = Narrowing(reason, conditions.exact_condition(design), "Leave it out, or add rows.")
        if not found and (procedure.combines or design.clusters):
            found = self.shared("far values", self._narrowed_by_far_values)
        if self.gaps_follow_design and (where := self.shared("gaps", self.gaps_follow_design)):
            remedy = (
                "The test compares only the observed values. If values are missing because they are low, "
                "also test whether each was observed, as a table of 0 and 1."
            )
            condition = found.condition if found else conditions.exact_condition(design)
            return Narrowing(where, condition, remedy, bool(found and found.wild))
        return found

    def _narrowed_by_far_values(self) -> Narrowing | None:
        if not self.design.clusters and self._many_rows():
            return None
        responses = self.responses
        return conditions.narrowed_by_far_values(
            self.design, responses.residuals, self.table.columns(responses.kept)
        )


class OneMean(Linear):
    procedures = (
        *Linear.procedures,
        Procedure("max", "bootstrap", traces.largest_measure, resampled.bootstrap_scheme, Assumes.MOMENTS,
                  sources.WESTFALL_YOUNG, cost=resampled.cost),
    )  # fmt: skip


class Unequal(Linear):
    """The same hypothesis, with only the procedures that allow each row its own covariance."""

    procedures = (*ADAPTIVE, *studentised_procedures("scaled-trace"), *studentised_procedures("trace"))


_CLUSTERED = tuple(
    procedure
    for name in ("adaptive", "scaled-trace", "trace", "max")
    for procedure in studentised_procedures(name, clustered=True)
)


class Clustered(Linear):
    """The procedures for independent rows stay in its table, to tell a caller why they cannot run."""

    procedures = (
        *_CLUSTERED,
        *(
            procedure
            for procedure in OneMean.procedures
            if all(procedure.name != clustered.name for clustered in _CLUSTERED)
        ),
    )


class UnequalClustered(Linear):
    """Without the largest column, which between clusters pools their variance."""

    procedures = tuple(
        procedure
        for procedure in Clustered.procedures
        if procedure.criterion != "max" and not procedure.rotates
    )
