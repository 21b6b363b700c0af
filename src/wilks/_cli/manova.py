"""`wilks manova`."""

from typing import Annotated, Any

from typer import Argument

import wilks
from wilks._cli.asking import Plotting, transform_matrix
from wilks._cli.options import COLUMNS, TEST, File, Kurtosis, Reading, Strata, Testing, kurtosis_value, option
from wilks._cli.output import Output, aligned
from wilks._errors import DataError


def manova(
    file: File,
    formula: Annotated[
        str,
        Argument(
            metavar="FORMULA",
            help="As in R: 'y1 + y2 ~ a * b + log(dose)'. Its expressions are evaluated, with the file's "
            "columns and a few functions such as C, I, log and poly. Odd names go between backticks.",
        ),
    ],
    y: Annotated[
        list[str] | None,
        option(
            COLUMNS,
            "COLUMNS",
            "The responses, if the formula has none; by default, the rest.",
            "--y",
            "--columns",
        ),
    ] = None,
    type: Annotated[int, option(TEST, "1|2|3", "The type of sums of squares.")] = 2,
    transform: Annotated[
        str | None, option(TEST, "NAME", "For repeated measures: differences, mean, or a file with a matrix.")
    ] = None,
    pairwise: Annotated[str | None, option(TEST, "TERM", "Instead, compare each pair of its levels.")] = None,
    hypothesis: Annotated[
        str | None, option(TEST, "TEXT", "Instead, test constraints such as 'a[T.x] = a[T.y]'.")
    ] = None,
    strata: Strata = None,
    kurtosis: Kurtosis = None,
    *,
    testing: Testing,
    reading: Reading,
    output: Output,
    plotting: Plotting,
) -> None:
    """Does each term of a linear model have an effect? (Factorial MANOVA)

    \b
    Examples:
      wilks manova data.csv 'height + weight ~ diet * sex + age'
      wilks manova data.csv '~ diet * sex' --y 'gene_*' --pairwise diet
      wilks manova data.csv 'week_* ~ treatment' --transform differences
    """
    from wilks._cli.data import read_model

    if pairwise and hypothesis:
        raise DataError("Give --pairwise or --hypothesis, not both.")
    frame, responses, labels = read_model(file, reading, formula, y, strata, testing.nan_policy)
    combinations: Any = transform
    if transform not in (None, "differences", "mean"):
        combinations = transform_matrix(str(transform), responses, reading)
    results = wilks.manova(
        formula,
        frame,
        y=responses if formula.lstrip().startswith("~") else None,
        type=type,
        transform=combinations,
        kurtosis=kurtosis_value(kurtosis),
        strata=labels,
        **testing.keywords(),
    )
    outcome = (
        results.pairwise(pairwise) if pairwise else results.hypothesis(hypothesis) if hypothesis else results
    )
    repeated = outcome is results and transform is not None and output.format == "text"
    output.result(outcome, _univariate(results) if repeated else "")
    plotting.result(outcome)


def _univariate(results: wilks.ModelResults) -> str:
    table = aligned(results.univariate().reset_index())
    try:
        mauchly = results.mauchly()
    except DataError as error:
        verdict = str(error)
    else:
        verdict = f"Mauchly's W = {mauchly.details['mauchly_w']:.4g}, exact p-value = {mauchly.pvalue:.4g}"
    return f"\n\nunivariate tests, for Gaussian errors\n{table}\n{verdict}"
