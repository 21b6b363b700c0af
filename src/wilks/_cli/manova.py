"""`wilks manova`."""

from typing import Annotated, Any

from typer import Argument

import wilks
from wilks._cli.asking import Explaining, Plotting, transform_matrix
from wilks._cli.options import (
    COLUMNS,
    TEST,
    Clusters,
    Distance,
    EqualCov,
    File,
    Kurtosis,
    Reading,
    Strata,
    Streaming,
    Testing,
    Time,
    kurtosis_value,
    option,
    shows_progress,
    time_labels,
    time_switch,
)
from wilks._cli.output import Output
from wilks._errors import DataError


def manova(
    file: File,
    formula: Annotated[
        str,
        Argument(
            metavar="FORMULA",
            help="As in R: 'y1 + y2 ~ a * b + log(dose)'. Its expressions are evaluated, with the file's "
            "columns and a few functions such as C, I, log and poly. Put unusual names between backticks.",
        ),
    ],
    y: Annotated[
        list[str] | None,
        option(
            COLUMNS,
            "COLUMNS",
            "The responses, if the formula has none; by default, the other numeric columns.",
            "--y",
            "--columns",
        ),
    ] = None,
    type: Annotated[int, option(TEST, "1|2|3", "The type of sums of squares.")] = 2,
    transform: Annotated[
        str | None,
        option(TEST, "NAME", "For repeated measures in columns: differences, mean, or a file with a matrix."),
    ] = None,
    subject: Annotated[
        list[str] | None,
        option(COLUMNS, "COLUMN", "For repeated measures in rows: the column that names the subject."),
    ] = None,
    pairwise: Annotated[
        str | None,
        option(TEST, "TERM", "Compare each pair of this term's levels, in place of the table of terms."),
    ] = None,
    by: Annotated[
        list[str] | None,
        option(TEST, "FACTOR", "With --pairwise: compare the pairs at each level of this factor."),
    ] = None,
    hypothesis: Annotated[
        str | None,
        option(TEST, "TEXT", "Test constraints such as 'a[T.x] = a[T.y]', in place of the table of terms."),
    ] = None,
    univariate: Annotated[
        bool, option(TEST, None, "Give each response's repeated-measures F tests instead.", "--univariate")
    ] = False,
    trends: Annotated[
        bool,
        option(
            TEST,
            None,
            "Give each response's trends over an ordered within-subject factor instead.",
            "--trends",
        ),
    ] = False,
    distance: Distance = None,
    equal_cov: EqualCov = True,
    strata: Strata = None,
    clusters: Clusters = None,
    time: Time = None,
    kurtosis: Kurtosis = None,
    *,
    testing: Testing,
    reading: Reading,
    output: Output,
    plotting: Plotting,
    explaining: Explaining,
    streaming: Streaming,
) -> None:
    """Test each term of a model, as in factorial MANOVA.

    \b
    Examples:
      wilks manova data.csv 'height + weight ~ diet * sex + age'
      wilks manova data.csv '~ diet * sex' --y 'gene_*' --pairwise diet
      wilks manova data.csv 'week_* ~ treatment' --transform differences
      wilks manova long.csv 'score ~ arm * visit' --subject id
    """
    from wilks._cli.models import Model

    if sum(map(bool, (pairwise, hypothesis, univariate, trends, explaining.explain))) > 1:
        raise DataError("Give only one of --pairwise, --hypothesis, --univariate, --trends and --explain.")
    if by and not pairwise:
        raise DataError("--by says where pairs are compared. Name their term with --pairwise.")
    specs = {"subject": subject, "strata": strata, "clusters": clusters, **time_labels(time)}
    frame, data, labels = Model(formula, y, specs, testing.rng).read(
        file, reading, streaming, testing.nan_policy, distance, shows_progress(testing.progress)
    )
    responses = data.names("y")
    combinations: Any = transform
    if transform not in (None, "differences", "mean"):
        combinations = transform_matrix(str(transform), responses, reading)
    results = explaining.ask(
        wilks.manova,
        formula,
        frame,
        y=responses if formula.lstrip().startswith("~") else None,
        type=type,
        transform=combinations,
        distance=distance,
        equal_cov=equal_cov,
        kurtosis=kurtosis_value(kurtosis),
        trust=reading.trusted,
        **labels,
        **time_switch(time),
        **testing.keywords(),
    )
    if univariate or trends:
        output.frame((results.univariate() if univariate else results.trends()).reset_index())
        return
    outcome = (
        results.pairwise(pairwise, by or None)
        if pairwise
        else results.hypothesis(hypothesis)
        if hypothesis
        else results
    )
    output.result(outcome)
    plotting.result(outcome)
