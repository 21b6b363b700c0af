"""nan_policy="impute": what it keeps, what it never sees, and that estimates read observed cells only."""

import io
import pickle
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wilks
from wilks._design import Nuisance, Units
from wilks._gaps import ObservedFit, filled
from wilks._hypotheses.catalog import find_question

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
QUICK = {"nan_policy": "impute", "n_resamples": 199}
N, P = 48, 12
ROWS = pd.DataFrame(
    {
        "g": np.tile(list("ab"), N // 2),
        "h": np.repeat(list("uvw"), N // 3),
        "z": np.random.default_rng(5).normal(size=N),
        "cage": np.repeat(np.arange(N // 4), 4),
        "visit": np.tile(list("1234"), N // 4),
        "arm": np.repeat(list("xy") * (N // 8), 4),
    }
)
MIXED = np.where(np.arange(N) % 12 == 0, "y", ROWS["arm"])
MIXED[4::8] = "x"


def table(seed=0, n=N, p=P, share=0.15, effect=0.0):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)) + rng.normal(size=(n, p)) + 10
    y[::2, : p // 3] += effect
    return pd.DataFrame(np.where(rng.random(y.shape) < share, np.nan, y)).add_prefix("v")


X = np.column_stack([np.ones(N), ROWS["z"], ROWS["g"] == "a"])
CALLS = {
    "one mean": lambda y: ("given_mean", y, 10, {}),
    "one mean in clusters": lambda y: ("given_mean", y, 10, {"clusters": ROWS["cage"]}),
    "groups": lambda y: ("equal_means", y, ROWS["h"], {}),
    "unequal": lambda y: ("equal_means", y, ROWS["g"], {"equal_cov": False}),
    "covariates": lambda y: ("equal_means", y, ROWS["g"], {"covariates": ROWS[["z", "h"]]}),
    "strata": lambda y: ("equal_means", y, ROWS["g"], {"strata": ROWS["h"]}),
    "between clusters": lambda y: (
        "equal_means",
        y,
        ROWS["arm"],
        {"clusters": ROWS["cage"], "covariates": ROWS["h"]},
    ),
    "within clusters": lambda y: ("equal_means", y, ROWS["g"], {"clusters": ROWS["cage"]}),
    "across clusters": lambda y: ("equal_means", y, np.arange(N) % 8 < 3, {"clusters": np.arange(N) // 2}),
    "a value": lambda y: ("linear_hypothesis", y, X, [0, 1, 0], {"value": 0.1}),
    "a transform": lambda y: (
        "linear_hypothesis",
        y,
        X,
        [1, 0, 0],
        {"transform": np.diff(np.eye(P))[:, :3], "value": 0.1},
    ),
    "terms": lambda y: ("manova", "~ g * h + z", ROWS, {"y": y}),
    "differences": lambda y: ("manova", "~ g", ROWS, {"y": y.iloc[:, :4], "transform": "differences"}),
    "a mean": lambda y: ("manova", "~ g", ROWS, {"y": y.iloc[:, :4] - 10, "transform": "mean"}),
    "subjects": lambda y: ("manova", "~ arm * visit", ROWS, {"y": y, "subject": "cage"}),
    "logs": lambda y: ("manova", "log(v0) + v1 ~ g", pd.concat([ROWS, y], axis=1), {}),
    "blocks": lambda y: ("independence", y, [range(5), range(5, P)], {"covariates": ROWS["z"]}),
    "blocks in strata": lambda y: ("independence", y, [range(5), [5], range(6, P)], {"strata": ROWS["h"]}),
    "blocks in clusters": lambda y: ("independence", y, [range(5), range(5, P)], {"clusters": ROWS["cage"]}),
    "columns": lambda y: ("independence", y, {}),
    "two sides": lambda y: ("dimensionality", y.iloc[:, :5], y.iloc[:, 5:], {}),
}


def results(name, y, **more):
    question, *args, options = CALLS[name](y)
    outcome = getattr(wilks, question)(*args, **options, **QUICK | more)
    return [outcome] if isinstance(outcome, wilks.Result) else list(outcome.values())


@pytest.mark.parametrize("name", CALLS)
def test_every_row_is_kept_and_explained(name):
    y = table(effect=1.0)
    y["v3"] = (
        np.where(np.arange(N) < 2, y["v3"], np.nan)
        if name not in ("differences", "a mean", "a transform")
        else y["v3"]
    )
    question, *args, options = CALLS[name](y)
    found = wilks.explain(question, *args, **options, **QUICK)
    direct = results(name, y)
    assert [result.pvalue for result, _ in found._each()] == [result.pvalue for result in direct]
    for result in direct:
        assert result.n == (N // 4 if name == "subjects" else N)
        assert 0 < result.details["n_imputed"] <= y.isna().to_numpy().sum()
        assert np.isfinite(result.effect_size)
        assert "wilks_lambda" not in result.details
    assert np.isfinite(found.effects[["estimate", "low", "high"]].to_numpy()).all()
    variables = found.variables.dropna()
    assert len(variables)
    assert (variables["low"] <= variables["estimate"]).all()
    assert (variables["estimate"] <= variables["high"]).all()
    assert "imputed" in found.methods
    assert "imputed" in found.sentence
    assert "imputed" in repr(pickle.loads(pickle.dumps(found)))
    if name in ("covariates", "subjects", "two sides"):
        assert ">nan" not in found.to_html().lower()


@pytest.mark.parametrize("name", CALLS)
def test_a_complete_table_is_tested_as_ever(name):
    y = table(share=0)
    for imputed, plain in zip(results(name, y), results(name, y, nan_policy="raise"), strict=True):
        assert (imputed.pvalue, imputed.effect_size, imputed.details["n_imputed"]) == (
            plain.pvalue,
            plain.effect_size,
            0,
        )


def filled_values(y, groups, **options):
    return find_question("equal_means").pose(y, groups, nan_policy="impute", **options).table.values


def test_the_filling_never_sees_the_groups():
    y = table(effect=3.0)
    np.testing.assert_allclose(filled_values(y, ROWS["g"]), filled_values(y, ROWS["h"]), rtol=1e-8)


@pytest.mark.parametrize("shape", [(20, 60), (200, 6)])
def test_the_filling_ignores_order_units_and_what_is_adjusted_for(shape):
    rng = np.random.default_rng(1)
    y, groups, z = table(1, *shape).to_numpy(), np.arange(shape[0]) % 2, rng.normal(size=(shape[0], 1))
    rows, columns, units = rng.permutation(shape[0]), rng.permutation(shape[1]), rng.lognormal(0, 5, shape[1])
    shift = 1e4 * z * rng.normal(size=shape[1])
    other = filled_values(((y + shift) * units)[rows][:, columns], groups[rows], covariates=z[rows])
    expected = ((filled_values(y, groups, covariates=z) + shift) * units)[rows][:, columns]
    np.testing.assert_allclose((other - expected) / units[columns], 0, atol=1e-5)


@pytest.mark.parametrize("shape", [(30, 100), (400, 20)])
def test_a_table_of_low_rank_is_recovered(shape):
    rng = np.random.default_rng(2)
    y = rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1])) + 5
    gaps, centring = rng.random(shape) < 0.15, Nuisance.centring(shape[0])
    start = ObservedFit(np.where(gaps, np.nan, y), centring).completed
    found = filled(start, gaps, centring.residualise)
    assert np.abs(found - y)[gaps].mean() < 0.01 * np.abs(start - y)[gaps].mean()
    np.testing.assert_array_equal(found[~gaps], start[~gaps])


def test_each_block_is_filled_from_itself():
    y, other, pose = table(), table(), find_question("independence").pose
    other.iloc[:, 5:] = table(1).iloc[:, 5:]
    first, second = (
        pose(values, [range(5), range(5, P)], nan_policy="impute").table.values for values in (y, other)
    )
    np.testing.assert_allclose(first[:, :5], second[:, :5])


def test_estimates_are_those_of_least_squares_on_the_observed_rows():
    y = table(effect=1.0)
    found = wilks.explain("equal_means", y, ROWS["g"], covariates=ROWS["z"], **QUICK)
    model = wilks.manova("~ z + g", ROWS, y=y, **QUICK)
    shares = []
    for name, column in y.items():
        seen = column.notna().to_numpy()
        slopes, (whole,), *_ = np.linalg.lstsq(X[seen], column[seen])
        (null,) = np.linalg.lstsq(X[seen, :2], column[seen])[1]
        error = whole / (seen.sum() - 3)
        shares.append(
            (null - whole - error) / (null - whole + (seen.sum() - 1) * error)
        )  # partial omega squared
        assert found.variables.loc[name, "estimate"] == pytest.approx(slopes[2])
        assert model.coefficients.loc[["z", "g[T.b]"], name].tolist() == pytest.approx(
            [slopes[1], -slopes[2]]
        )
        means, by_group = found.tables["means"].loc[name], column.groupby(ROWS["g"])
        assert means[["n", "mean", "sd"]].to_numpy() == pytest.approx(
            by_group.agg(["count", "mean", "std"]).to_numpy()
        )
        assert (means["high"] - means["mean"]).tolist() == pytest.approx(
            (stats.t.ppf(0.975, by_group.count() - 1) * by_group.sem()).tolist()
        )
        adjusted = slopes @ [[1, 1], [ROWS["z"].mean()] * 2, [1, 0]]
        assert found.tables["adjusted_means"].loc[name, "mean"].tolist() == pytest.approx(adjusted.tolist())
    assert found.result.effect_size == pytest.approx(np.mean(shares))
    assert found.effects.loc["partial_r_squared", "estimate"] == pytest.approx(np.mean(shares))


def test_the_fit_absorbs_strata_as_if_they_were_columns():
    y, strata = table(share=0.4).to_numpy(), Units(ROWS["cage"].to_numpy())
    model = Nuisance.of(np.linalg.qr(X)[0], strata)
    fit, contrast = ObservedFit(y, model), model.covariates[:, 0]
    weights, freedom, known = fit.contrast(contrast)
    assert known.all()
    for at, seen in enumerate(~np.isnan(y.T)):
        inverse = np.linalg.pinv(model.basis[seen])
        hat = model.basis[seen] @ inverse
        assert fit.residuals[seen, at] == pytest.approx(y[seen, at] - hat @ y[seen, at], abs=1e-9)
        assert fit.df[at] == round(seen.sum() - hat.trace())
        assert weights[seen, at] == pytest.approx(contrast @ model.basis @ inverse, abs=1e-9)
        assert np.where(np.isinf(freedom), 0, freedom)[seen, at] == pytest.approx(
            1 - hat.diagonal(), abs=1e-7
        )


def test_correlations_are_those_of_the_observed_pairs():
    y = table()
    found = wilks.explain("independence", y, [range(5), range(5, P)], **QUICK).variables
    assert found["estimate"].tolist() == pytest.approx([y.corr().loc[pair] for pair in found.index])


def test_a_level_that_a_column_lacks_has_no_estimate():
    y = table()
    y.loc[ROWS["h"] == "w", "v0"] = np.nan
    found = wilks.explain("manova", "~ h", ROWS, y=y, **QUICK)
    contrasts = found.terms["h"].tables["contrasts"].loc["v0"].set_index("contrast")
    assert contrasts[["estimate", "low", "adjusted_pvalue"]].isna().all(axis=1).to_dict() == {
        "u - v": False,
        "u - w": True,
        "v - w": True,
    }
    assert found.result.coefficients["v0"].isna().tolist() == [False, False, True]


def test_a_plot_shows_the_observed_values_only():
    y = table(p=1)
    ax = wilks.plot.means(wilks.explain("equal_means", y, ROWS["g"], **QUICK))
    assert sorted(ax.lines[0].get_ydata()) == pytest.approx(sorted(y["v0"].dropna()))


def test_a_missed_visit_costs_no_subject():
    rows = pd.concat([ROWS, table(share=0)], axis=1).drop([3, 9])
    with pytest.raises(wilks.DataError, match="nan_policy='impute' to keep every subject"):
        wilks.manova("v0 + v1 ~ arm * visit", rows, subject="cage")
    results = wilks.manova("v0 + v1 ~ arm * visit", rows, subject="cage", **QUICK)
    assert {(result.n, result.details["n_imputed"]) for result in results.values()} == {(N // 4, 4)}
    assert len(results.pairwise("visit")) == 6
    with pytest.raises(wilks.DataError, match="Gaussian"):
        results.univariate()


def cautions(call, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outcome = call(*args, **kwargs)
    return outcome, " ".join(str(warning.message) for warning in caught)


def test_columns_too_empty_are_named_and_not_counted():
    y = table()
    y["v1"], y["v2"] = np.nan, y["v2"][:5]
    result, said = cautions(wilks.equal_means, y, ROWS["g"], **QUICK)
    assert said == "Left out 'v1', 'v2': too empty to use, with fewer than 12 observed values."
    rest = y.drop(columns=["v1", "v2"])
    assert (result.p, result.details["n_imputed"]) == (P - 2, rest.isna().to_numpy().sum())


@pytest.mark.parametrize("name", ["groups", "strata", "within clusters", "terms"])
def test_gaps_that_follow_the_design_narrow_the_hypothesis(name):
    y = table(share=0.05)
    assert not any("Which values are missing" in str(result.notes) for result in results(name, y))
    lacking = ROWS["h"] == "u" if name == "groups" else (ROWS["g"] == "a") & (ROWS.index > 5)
    y.loc[lacking, ["v4", "v7"]] = np.nan
    result = results(name, y)[0]
    assert result.notes[-1].startswith("Which values are missing depends on what is tested, most of all in")
    assert "'v4'" in result.notes[-1]
    assert result.hypothesis.endswith(("have one distribution", "are symmetric about their mean"))


def test_a_gap_in_the_design_costs_its_row_and_says_so():
    groups = ROWS["g"].mask(ROWS.index == 7)
    result, said = cautions(wilks.equal_means, table(), groups, **QUICK)
    assert result.n == N - 1
    assert "an incomplete design" in said
    assert result.pvalue == wilks.equal_means(table().drop(7), groups.drop(7), **QUICK).pvalue


@pytest.mark.parametrize(
    ("call", "why"),
    [
        (lambda y: wilks.equal_means(y, ROWS["g"], method="exact", **QUICK), "Gaussian theory"),
        (
            lambda y: wilks.equal_means(y, ROWS["g"], criterion="trace", method="normal", **QUICK),
            "Gaussian theory",
        ),
        (
            lambda y: wilks.manova("~ g", ROWS, y=y, criterion="pillai", method="f", **QUICK),
            "Gaussian theory",
        ),
        (lambda y: wilks.independence(y, method="bartlett", **QUICK), "Gaussian theory"),
        (lambda y: wilks.linear_hypothesis(y, X, [0, 0, 1], covariance=1, **QUICK), "known covariance"),
        (lambda y: wilks.equal_means(y, ROWS["g"], distance="braycurtis", **QUICK), "a distance"),
        (lambda y: wilks.manova("~ g", ROWS, y=y, distance="braycurtis", **QUICK), "a distance"),
        (
            lambda y: wilks.independence(y, [range(5), range(5, P)], distance="euclidean", **QUICK),
            "a distance",
        ),
        (lambda y: wilks.equal_covariances(y, ROWS["g"], **QUICK), "vary less"),
        (lambda y: wilks.sphericity(y, **QUICK), "vary less"),
        (lambda y: wilks.given_covariance(y, 1, **QUICK), "vary less"),
        (lambda y: wilks.redundancy(y.iloc[:, :3], y.iloc[:, 3:5], drop_x=[0], **QUICK), "adjusted for"),
        (
            lambda y: wilks.dimensionality(y.iloc[:, :3], y.iloc[:, 3:5], **QUICK).correlations,
            "imputed values",
        ),
        (lambda y: wilks.Scatter.from_data(y, nan_policy="impute"), "Scatter"),
        (lambda y: wilks.plot.spectrum(y, nan_policy="impute"), "observed"),
        (
            lambda y: wilks.Scenario.from_pilot("equal_means", y, ROWS["g"], nan_policy="impute"),
            "imputed values",
        ),
        (lambda y: wilks.given_mean(y * 1j, **QUICK), "complex"),
    ],
)
def test_where_filled_cells_would_mislead_it_is_refused(call, why):
    with pytest.raises(wilks.DataError, match=why):
        call(table())


def advice(call, *args):
    with pytest.raises(wilks.DataError) as caught:
        call(*args)
    return caught.value.advice


def test_the_error_advises_only_what_works_on_that_table():
    wide, few, spoilt = table(p=200), table(share=0.01), table(p=40, share=0)
    spoilt.iloc[:20, 3] = spoilt.iloc[25:, 8] = np.nan
    assert advice(wilks.equal_means, wide, ROWS["g"]).startswith(
        "Pass nan_policy='impute' to keep every row."
    )
    assert "nan_policy" not in advice(wilks.sphericity, wide)
    assert f"'omit' to use the {len(few.dropna())} complete rows" in advice(wilks.equal_means, few, ROWS["g"])
    assert "impute" not in advice(wilks.sphericity, few)
    assert "impute" not in advice(wilks.equal_means, table(share=0), ROWS["g"].mask(ROWS.index == 7))
    assert "'v3', 'v8', without which 48 rows are complete" in advice(wilks.sphericity, spoilt)
    spoilt.iloc[:10, 3] = 1.0
    assert "'v3', 'v8'" in cautions(wilks.given_mean, spoilt, nan_policy="omit", n_resamples=9)[1]
    assert not cautions(wilks.given_mean, few, nan_policy="omit", n_resamples=9)[1]


@pytest.mark.parametrize("count", [3, 24])
def test_a_scan_fills_each_set_from_its_own_columns(count):
    y = table(p=4 * count)
    y.iloc[::2, :4] += 30
    sets = {at: range(4 * at, 4 * at + 4) for at in range(count)}
    scan = wilks.scan_sets("equal_means", y, ROWS["g"], sets=sets, **QUICK | {"n_resamples": 999})
    single = [
        wilks.equal_means(y.iloc[:, members], ROWS["g"], **QUICK | {"n_resamples": 999})
        for members in sets.values()
    ]
    assert scan["effect_size"].tolist() == pytest.approx([result.effect_size for result in single])
    assert np.log(scan["pvalue"]).tolist() == pytest.approx([result.log_pvalue for result in single], abs=0.5)
    assert f"imputed: {single[1].details['n_imputed']}." in scan.loc[1, "notes"]


@pytest.mark.parametrize("count", [3, 24])
def test_a_scan_of_predictors_gives_the_single_calls(count):
    y, x = table(), np.random.default_rng(3).normal(size=(N, count))
    x[5, 1], options = np.nan, QUICK | {"n_resamples": 999}
    scan = wilks.scan_predictors(y, x, covariates=ROWS["z"], **options)
    single = [
        wilks.linear_hypothesis(y, np.column_stack([X[:, :2], predictor]), [0, 0, 1], **options)
        for predictor in x.T
    ]
    assert scan["n"].tolist() == [result.n for result in single] == [N, N - 1, *[N] * (count - 2)]
    assert scan["effect_size"].tolist() == pytest.approx([result.effect_size for result in single])
    assert np.log(scan["pvalue"]).tolist() == pytest.approx([result.log_pvalue for result in single], abs=0.5)


def test_blanks_can_be_read_as_zeros():
    text, design = "id,kind,a,b,c\ns1,x,1,,\ns2,,,NA,\ns3,y,-99,4,\n", "id,age\ns1,3\ns2,\ns3,5\n"
    frame = wilks.read_table(io.StringIO(text), design=io.StringIO(design), blank=0, missing=["-99"])
    expected = [[1, 0, 0, 3], [0, np.nan, 0, np.nan], [np.nan, 4, 0, 5]]
    np.testing.assert_array_equal(frame[["a", "b", "c", "age"]], expected)
    assert frame["kind"].isna().tolist() == [False, True, False]
    with pytest.raises(wilks.DataError, match="blank must be"):
        wilks.read_table(io.StringIO(text), blank="0")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in CALLS if name not in ("a value", "a transform", "columns")]
)
def test_size_with_gaps_that_follow_the_design(name):
    """The rows of group a lose six times as many cells, and what is adjusted for has strong effects."""
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(200):
        y = np.hstack([rng.normal(size=(N, 1)) + rng.normal(size=(N, width)) for width in (5, 1, P - 6)]) + 10
        y += 2 * ROWS[["z"]].to_numpy() * (name in ("covariates", "blocks"))
        y += 2 * (ROWS[["h"]] == "u").to_numpy() * ("strata" in name or name in ("covariates", "terms"))
        y[rng.random(y.shape) < np.where(ROWS[["g"]] == "a", 0.3, 0.05)] = np.nan
        with suppress(wilks.DataError):
            tests = results(name, pd.DataFrame(y).add_prefix("v"), n_resamples=99)
            pvalues.append([result.pvalue for result in tests if result.details.get("term") != "h"])
    assert len(pvalues) >= 199  # rows of a cage may resemble each other by chance
    assert np.mean(np.array(pvalues) <= 0.05, axis=0).max() <= 0.05 + 3 * (0.05 * 0.95 / 200) ** 0.5


def test_blocks_that_share_only_their_volatility_have_no_mean_squared_correlation():
    """Taking the noise to be that of independent blocks would give about 0.07."""
    rng, effects = np.random.default_rng(0), []
    for _ in range(40):
        y = rng.normal(size=(40, 12)) * rng.lognormal(0, 0.7, (40, 1))
        y[rng.random(y.shape) < 0.2] = np.nan
        effects.append(wilks.independence(y, [6, 6], nan_policy="impute", n_resamples=19).effect_size)
    assert np.mean(effects) == pytest.approx(0, abs=0.01)
