"""Rows in time order."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import wilks
from wilks import DataError
from wilks._checks.doubts import FaintOrderError
from wilks._cli import main
from wilks._design.series import Series
from wilks._hypotheses.linear.posing import equal_means_problem
from wilks._series.filters import Filters, arma

N, HALVES = 120, np.repeat(["before", "after"], 60)
QUICK = {"n_resamples": 199}


def series(seed=0, n=N, p=6, memory=0.6):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=(n + 50, p)), axis=0)[50:]


def volatile(seed, n=240, p=12):
    rng, variance, rows = np.random.default_rng(seed), 1.0, []
    for shock in rng.normal(size=(n + 100, p)):
        rows.append(variance**0.5 * shock)
        variance = 0.05 + variance * (0.1 * shock.sum() ** 2 / p + 0.85)
    return np.array(rows[100:])


FRAME = pd.DataFrame(series(), columns=list("abcdef")).assign(period=HALVES)
EXPECTED = wilks.equal_means(FRAME, "period", time=True)
MONTHS = pd.date_range("2001-01-01", periods=N, freq="MS")


def test_the_filters_invert_the_covariance_of_each_series():
    y, few = np.hsplit(np.random.default_rng(0).normal(size=(45, 5)), [3])
    filters = Filters(Series(np.array([20, 25])), np.array([[0.7, 0, 0], [0.5, -0.3, 0.2]]))
    first = filters.matrix(0).toarray()
    np.testing.assert_allclose(
        (first.T @ first)[:20, :20], np.linalg.inv(toeplitz(0.7 ** np.arange(20)) / 0.51), atol=1e-12
    )
    for at in (0, 1):
        matrix = filters.matrix(at).toarray()
        np.testing.assert_allclose(filters.squares(y)[at], np.sum((matrix @ y) ** 2, axis=0))
        np.testing.assert_allclose(filters.products(few, y)[at], (matrix @ few).T @ matrix @ y)
        assert filters.log_determinants[at] == pytest.approx(-2 * np.linalg.slogdet(matrix)[1])


def test_the_partial_autocorrelations_are_those_of_r():
    # ARMAacf(0.5, 0.4, 3, pacf = TRUE)
    np.testing.assert_allclose(
        arma(np.array([0.5]), np.array([0.4]), 3)[0], [0.6923077, -0.2556818, 0.1010328], atol=1e-7
    )


@pytest.mark.parametrize(
    "times",
    [
        MONTHS,
        MONTHS.to_period("M"),
        MONTHS.strftime("%Y-%m"),
        MONTHS.strftime("%Y%m").astype(int),
        MONTHS.strftime("%d/%m/%Y"),
        MONTHS.strftime("%m/%d/%Y"),
        MONTHS.strftime("%b %Y"),
        MONTHS.strftime("%m/%d/%y"),
        np.where(np.arange(N) % 2, MONTHS.strftime("%d %B %Y"), MONTHS.strftime("%d-%b-%Y")),
        pd.date_range("2020-01-01", periods=N).strftime("%d.%m.%Y"),
        pd.period_range("1990Q1", periods=N, freq="Q").astype(str),
        pd.bdate_range("2020-01-01", periods=N + 2).delete([30, 77]),
        pd.date_range("2020-03-27", periods=N, freq="h", tz="Europe/Paris"),
        pd.to_timedelta(np.arange(N) * 0.5, unit="s"),
        1990 + np.arange(N) / 12,
    ],
    ids=lambda times: str(times[1]),
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_any_spelling_of_the_times_sorts_the_rows(times):
    shuffled = FRAME.assign(when=times).sample(frac=1, random_state=0)
    assert wilks.equal_means(shuffled, "period", time="when").pvalue == pytest.approx(EXPECTED.pvalue)


def test_an_index_of_dates_needs_no_telling():
    dated = FRAME.set_axis(MONTHS)
    assert wilks.equal_means(dated, "period").pvalue == pytest.approx(EXPECTED.pvalue)
    assert wilks.equal_means(dated[::-1], "period").pvalue == pytest.approx(EXPECTED.pvalue)
    assert wilks.manova("~ period", dated, y=list("abcdef"))["period"].pvalue == pytest.approx(
        EXPECTED.pvalue
    )
    assert wilks.equal_means(dated, "period", time=False, **QUICK).method == "permutation"
    with pytest.raises(DataError, match="time=True"):
        wilks.equal_means(dated, "period", method="exact")


def test_days_of_enrolment_make_no_series():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum(np.arange(N) % 7 + 1), unit="D")
    assert "series" not in wilks.given_mean(pd.DataFrame(series(memory=0), days), **QUICK).details


def test_the_answer_does_not_depend_on_the_columns_order_or_units():
    y = series(p=40)
    changed = (y * np.arange(1, 41) + 1e3)[:, ::-1]
    first, second = (wilks.equal_means(table, HALVES, time=True) for table in (y, changed))
    assert first.pvalue == pytest.approx(second.pvalue, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: wilks.equal_means(FRAME, "period", time=np.arange(N) // 2),
            "One time is that of both row 0",
        ),
        (lambda: wilks.equal_means(FRAME, "period", time=np.arange(N) ** 2), "uneven"),
        (lambda: wilks.equal_means(FRAME, "period", time=[None, *range(N - 1)]), "time is missing in row 0"),
        (
            lambda: wilks.equal_means(FRAME, "period", time=[f"visit {t}x" for t in range(N)]),
            "neither a number",
        ),
        (
            lambda: wilks.equal_means(FRAME, "period", time=True, method="exact"),
            "cannot allow for time order",
        ),
        (lambda: wilks.equal_means(FRAME, "period", time=True, clusters=np.arange(N) // 4), "with clusters"),
        (lambda: wilks.equal_means(FRAME, "period", time=True, distance="cityblock"), "with distance"),
        (lambda: wilks.equal_means(FRAME, "period", time=True, nan_policy="impute"), "would not follow"),
        (lambda: wilks.equal_means(FRAME[50:65], "period", time=True), "15 times are too few"),
        (lambda: wilks.equal_means(wilks.Scatter.from_data(series(memory=0), HALVES), time=True), "no order"),
        (lambda: wilks.sphericity(series(), time=True), "no test for a series"),
        (lambda: wilks.explain("given_covariance", series(), time=True), "no test for a series"),
        (lambda: wilks.given_mean(series(memory=1), time=True), "wanders.*differences"),
        (lambda: wilks.equal_means(series(memory=1), HALVES, time=True), "wanders.*differences"),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_a_few_missing_rows_are_closed_up_and_many_are_refused():
    few, many = (FRAME.assign(a=FRAME.a.mask(FRAME.index % step == 3)) for step in (50, 4))
    assert wilks.equal_means(few, "period", time=True, nan_policy="omit").n == N - 3
    with pytest.raises(DataError, match="missing values break the series"):
        wilks.equal_means(many, "period", time=True, nan_policy="omit")


def test_each_stratum_is_a_series():
    def panel(shift):
        parts = [
            FRAME.assign(
                **dict(zip("abcdef", series(site).T + shift * site, strict=True)), site=site, t=range(N)
            )
            for site in range(3)
        ]
        return pd.concat(parts, ignore_index=True)

    first = wilks.equal_means(panel(0), "period", time="t", strata="site")
    second = wilks.equal_means(panel(9).sort_values("t"), "period", time="t", strata="site")
    assert (first.n, first.pvalue) == (3 * N, pytest.approx(second.pvalue, rel=1e-3))


def test_a_slope_between_random_walks_is_found_and_estimated():
    x, y = series(1, p=1, memory=1), series(2, memory=1)
    y[:, 3] += x[:, 0]
    found = wilks.explain(wilks.linear_hypothesis, y, np.column_stack([np.ones(N), x]), [0, 1], time=True)
    assert found.result.pvalue < 1e-3
    assert found.variables.query("adjusted_pvalue < 0.05").index.tolist() == [3]
    assert found.variables.loc[3, "low"] < 1 < found.variables.loc[3, "high"]
    assert "taken as a series" in found.methods
    assert "Over time" in found.to_html()


def test_dependence_says_when_it_is_about_innovations():
    x, y = series(1), series(2)
    y[:, 0] += x[:, 0]
    found = wilks.dimensionality(x, y, time=True, **QUICK)
    assert (found.rank(), found[0].hypothesis.endswith("innovations at one time")) == (1, True)


def test_white_rows_mostly_get_the_ordinary_test():
    pairs = [
        [
            wilks.equal_means(series(seed, memory=0), HALVES, time=time, **QUICK).pvalue
            for time in (True, None)
        ]
        for seed in range(20)
    ]
    assert np.mean(np.equal(*np.transpose(pairs))) >= 0.6


def test_pairs_terms_and_scans_follow():
    frame = FRAME.assign(period=np.repeat(list("xyz"), 40), dose=series(5, p=1)[:, 0], when=MONTHS)[::-1]
    frame.loc[frame.period == "y", "b"] += 3
    single = wilks.explain(wilks.equal_means, frame.drop(columns="dose"), "period", time="when")
    terms = wilks.explain(wilks.manova, "a + b + c ~ period + dose", frame, time="when")
    for found in (single, terms.terms["period"]):
        assert found.variables.index[0] == "b"
        assert found.pairs["pvalue"].idxmax() == "x - z"
        assert found.pairs["adjusted_pvalue"].drop("x - z").max() < 0.05
    sets = {"first": ["a", "b"], "second": ["c", "d"]}
    scan = wilks.scan_sets("equal_means", frame, "period", sets=sets, time="when")
    alone = [wilks.equal_means(frame[names], frame.period, time=frame.when).pvalue for names in sets.values()]
    assert scan["pvalue"].tolist() == pytest.approx(alone)


@pytest.mark.parametrize(
    ("question", "y"),
    [
        (wilks.equal_means, series(p=50, memory=0.3)),
        (wilks.equal_means, series(p=20, memory=0) + np.linspace(0, 4, N)[:, None]),
        (wilks.equal_means, np.repeat(series(n=40, p=1, memory=0.9), 3, axis=0)),
        (wilks.equal_covariances, volatile(0)),
    ],
)
def test_without_time_the_check_names_it(question, y):
    with pytest.raises(DataError, match="time=True"):
        question(y, np.arange(len(y)) < len(y) / 2)


def test_independent_rows_that_look_like_a_series_are_answered():
    """Chance gives faint signs to about one table in a thousand, which must not stop a simulation."""
    tables = (series(seed, p=20, memory=0.09) for seed in range(40))
    faint = next(y for y in tables if is_faint(y))
    assert wilks.equal_means(faint, HALVES).pvalue == wilks.equal_means(faint, HALVES, time=True).pvalue
    assert wilks.equal_means(faint, HALVES, method="exact").method == "exact"


def is_faint(y):
    try:
        equal_means_problem(y, HALVES)
    except DataError as error:
        return isinstance(error, FaintOrderError)
    return False


@pytest.mark.slow
def test_a_break_and_a_season_make_no_slope():
    rng, months = np.random.default_rng(0), np.arange(100)
    pattern = np.sin(months * np.pi / 6) + (months > 60)
    pvalues = []
    for seed in range(300):
        y = np.outer(pattern, rng.uniform(1, 3, 6)) + series(seed, 100, memory=0.2)
        x = np.column_stack([np.ones(100), series(1000 + seed, 100, 1, 0.9)])
        pvalues.append(wilks.linear_hypothesis(y, x, [0, 1], time=True, trust="all").pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.09


def test_the_shell_runs_grs_on_frenchs_two_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng, months = np.random.default_rng(0), MONTHS.strftime("%Y%m")
    factors = pd.DataFrame({"Mkt-RF": rng.normal(0.5, 4, N), "RF": rng.uniform(0.2, 0.4, N)}, months).round(2)
    excess = pd.DataFrame(
        np.outer(factors["Mkt-RF"], [0.8, 1, 1.2]) + series(p=3), months, ["Lo", "Mid", "Hi"]
    ).round(2)
    yearly = factors[:10].set_axis(range(2001, 2011))
    (tmp_path / "factors.csv").write_text(f"Made up\n\n{factors.to_csv()}\n Annual\n{yearly.to_csv()}")
    table = excess.add(factors["RF"], axis=0).round(2).to_csv()
    (tmp_path / "returns.csv").write_text(f"Made up\n\n  Value weighted\n{table}\n  Equal weighted\n{table}")
    line = (
        "linear-hypothesis returns.csv --header 4 --design factors.csv --x Mkt-RF --intercept --subtract RF"
    )
    x = factors[["Mkt-RF"]].assign(alpha=1.0)
    for flags, options in [
        ("--method exact --time false", {"method": "exact", "time": False}),
        ("--time true", {"time": True}),
        ("--time V1", {"time": True}),
    ]:
        assert main(f"{line} --contrast 1,0 --json {flags}".split()) == 0
        expected = wilks.linear_hypothesis(excess, x, [0, 1], **options).pvalue
        assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(expected, rel=1e-5)


def test_the_report_shows_the_variables_over_time(tmp_path):
    FRAME.assign(month=MONTHS)[::-1].to_csv(tmp_path / "data.csv", index=False)
    line = f"report {tmp_path}/data.csv --group period --time month --n-resamples 99 -o {tmp_path}/page.html"
    assert main(line.split()) == 0
    page = (tmp_path / "page.html").read_text()
    assert "Over time" in page
    assert f"{EXPECTED.pvalue:.2f}" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "p", "memory"), [(120, 1, 0.5), (120, 100, 0.5), (200, 10, 0.8), (60, 300, 0.3)]
)
def test_the_size_of_a_step_and_the_coverage_of_its_intervals(n, p, memory):
    groups, rejected, covered = np.arange(n) < n / 2, [], []
    for seed in range(400):
        y = series(seed, n, p, memory)
        rejected.append(wilks.equal_means(y, groups, time=True).pvalue <= 0.05)
        table = wilks.explain(wilks.equal_means, y + groups[:, None], groups, time=True, **QUICK).variables
        covered.append((table["low"] <= -1).all() and (table["high"] >= -1).all())
    assert 0.02 <= np.mean(rejected) <= 0.09
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("dates", [MONTHS, MONTHS.strftime("%Y-%m-%d"), MONTHS.strftime("%Y%m").astype(int)])
def test_an_unused_column_of_dates_makes_a_series(dates, tmp_path, capsys):
    table = FRAME.assign(date=dates)
    assert wilks.manova("a + b + c + d + e + f ~ period", table)["period"].pvalue == pytest.approx(
        EXPECTED.pvalue
    )
    table.to_csv(path := tmp_path / "data.csv", index=False)
    assert main(["equal-means", str(path), "--group", "period", "--columns", "a:f", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(EXPECTED.pvalue)
    assert main(["report", str(path), "--group", "period", "-o", str(tmp_path / "page.html")]) == 0
    assert "taken as a series" in (tmp_path / "page.html").read_text("utf-8")


def test_dates_of_enrolment_make_no_series():
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1, 9, N).cumsum(), "D")
    table = FRAME.assign(a=rng.normal(size=N), date=days)
    assert "series" not in wilks.manova("a ~ period", table, **QUICK)["period"].details


def test_a_gap_in_a_series_is_not_sent_to_imputation(tmp_path, capsys):
    table = FRAME.assign(a=FRAME["a"].diff(), date=MONTHS)
    with pytest.raises(DataError, match=r"incomplete\. Pass nan_policy='omit'"):
        wilks.equal_means(table, "period", time="date")
    table.to_csv(path := tmp_path / "data.csv", index=False)
    assert main(["equal-means", str(path), "--group", "period", "--time", "date"]) == 2
    assert "incomplete. Pass --nan-policy omit" in capsys.readouterr().err


def test_few_runs_leave_the_findings_without_an_effect_size():
    found = wilks.explain(wilks.equal_covariances, volatile(0), np.arange(240) < 60, time=True, **QUICK)
    assert found.effects.empty
    assert len(found.variables) == 78
    assert any("6 runs of rows" in note for note in found.notes)


def test_a_scan_of_a_formula_takes_the_rows_for_independent_if_told():
    sets = {"first": ["a", "b"], "second": ["c", "d"]}
    scanned = wilks.scan_sets(wilks.manova, "~ period", FRAME, sets=sets, time=False, method="exact")
    single = wilks.equal_means(FRAME[["a", "b"]], HALVES, time=False, method="exact")
    assert scanned["pvalue"].iloc[0] == pytest.approx(single.pvalue)


def test_the_printout_says_what_the_clusters_of_a_series_are():
    result = wilks.equal_covariances(volatile(0), np.arange(240) < 120, time=True, **QUICK)
    assert f"n = 240 in {result.details['n_clusters']} clusters of consecutive rows" in str(result)
    by_hand = wilks.equal_means(series(memory=0), HALVES, clusters=np.arange(N) // 4, **QUICK)
    assert "n = 120 in 30 clusters, " in str(by_hand)
