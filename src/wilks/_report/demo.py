"""The demo, on the Wisconsin diagnostic table."""

from collections.abc import Iterator
from importlib.resources import files

import pandas as pd
from joblib import Parallel, delayed

from wilks._hypotheses.covariance.equal_covariances import equal_covariances
from wilks._hypotheses.dependence.independence import independence
from wilks._hypotheses.linear.questions import equal_means
from wilks._planning.population import Population
from wilks._planning.scenario import Scenario
from wilks._planning.simulate import simulate

TABLE = files("wilks._report") / "data" / "wisconsin.csv"
_TITLE = "Breast Cancer Wisconsin (Diagnostic)"
CREDIT = (
    "The data are by Wolberg, Street and Mangasarian, from the UCI Machine Learning Repository, "
    "under the licence CC BY 4.0."
)
_SPLITS, _RESAMPLES = 200, 999


def wisconsin() -> pd.DataFrame:
    with TABLE.open() as source:
        return pd.read_csv(source)


def _benign() -> pd.DataFrame:
    return wisconsin().query("diagnosis == 'benign'").drop(columns="diagnosis")


def _blocks(table: pd.DataFrame) -> dict[str, list[str]]:
    return {
        part: [name for name in table.columns if name.startswith(part)] for part in ("mean", "error", "worst")
    }


def steps() -> Iterator[str]:
    """Each piece of text as soon as it is known. Its first line is a heading."""
    table = wisconsin()
    yield f"{_TITLE}\n569 tumours, benign or malignant, with 30 measurements of their cell nuclei.\n{CREDIT}"
    means = equal_means(table, "diagnosis", equal_cov=False)
    yield f"1. Do benign and malignant tumours differ in their means?\n{means}"
    benign = _benign()
    related = independence(benign, _blocks(table), method="exact")
    yield f"2. In benign tumours, are the three blocks independent, by the exact test?\n{related}"

    rows, halves = Population.from_data(benign), ["first", "second"] * 100
    textbook, ours = (
        equal_covariances(rows.sample(200), halves, method=name) for name in ("bartlett", "auto")
    )
    yield (
        "3. A true hypothesis: 200 benign tumours, assigned at random to two groups, share one covariance.\n"
        f"Box's M with its textbook chi-square: p-value = {textbook.pvalue:.2g}\n"
        f"wilks, with no options:               p-value = {ours.pvalue:.2g}"
    )


def last_step() -> Iterator[str]:
    """It starts at once in another process, and is waited for when it is read."""
    later: Iterator[str] = Parallel(2, return_as="generator")([delayed(_simulation)()])
    return later


def _simulation() -> str:
    study = Scenario(equal_covariances, Population.from_data(_benign()), 200)
    rates = simulate(study, ["lr/bartlett", "auto"], runs=_SPLITS, n_resamples=99)
    shares = [f"{row.rate:.1%} (95% interval {row.low:.1%} to {row.high:.1%})" for row in rates.itertuples()]
    return (
        f"4. The same on {_SPLITS} random assignments. A valid test rejects about 5% at the 5% level.\n"
        f"Box's M with its textbook chi-square: {shares[0]}\n"
        f"wilks, with no options:               {shares[1]}"
    )


def page() -> str:
    # Imported here, so that the process that simulates does not load matplotlib.
    from wilks._report.page import render
    from wilks._report.study import FILE_ROWS, Settings
    from wilks._report.table_study import study_table

    table = wisconsin()
    table.index += 2
    blocks = {name: columns for name, columns in _blocks(table).items() if name != "worst"}
    groups, settings = {"groups": table[["diagnosis"]]}, Settings(n_resamples=_RESAMPLES)
    study = study_table(table.drop(columns="diagnosis"), groups, blocks, settings)
    study.numbering = FILE_ROWS
    return render(study, title=_TITLE, command="wilks demo", credit=CREDIT)
