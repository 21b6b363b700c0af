"""A command for each test. Its columns become the arguments of the function of the same name."""

from typing import Annotated

import wilks
from wilks._cli.asking import Asking, matrix, transform_matrix
from wilks._cli.options import (
    COLUMNS,
    TEST,
    Block,
    Clusters,
    Columns,
    Covariates,
    Distance,
    EqualCov,
    Group,
    Kurtosis,
    Roles,
    Strata,
    Subtract,
    kurtosis_value,
    option,
)

_MATRIX = "a file, or numbers with commas between and semicolons between rows"
X = Annotated[list[str], option(COLUMNS, "COLUMNS", "The first set of variables.", "--x")]
Y = Annotated[list[str] | None, option(COLUMNS, "COLUMNS", "The second set; by default, the rest.", "--y")]
Mean = Annotated[str | None, option(TEST, "VALUES", "One number, one for each column, or a file of them.")]


def given_mean(
    asking: Asking,
    columns: Columns = None,
    mean: Mean = "0",
    subtract: Subtract = None,
    clusters: Clusters = None,
    kurtosis: Kurtosis = None,
) -> None:
    """Does the mean equal a given one?

    \b
    Examples:
      wilks given-mean differences.csv
      wilks given-mean data.csv --columns a,b,c --mean 1,2,3
    """
    data = asking.read(Roles({"y": columns}, {"clusters": clusters}, imputable=("y",), subtract=subtract))
    centre = asking.vector(mean, "--mean", data.names("y"))
    asking.answer(wilks.given_mean, data, mean=centre, kurtosis=kurtosis_value(kurtosis))


def equal_means(
    asking: Asking,
    group: Group = None,
    columns: Columns = None,
    covariates: Covariates = None,
    strata: Strata = None,
    clusters: Clusters = None,
    equal_cov: EqualCov = True,
    distance: Distance = None,
    kurtosis: Kurtosis = None,
) -> None:
    """Do the groups share one mean? (as in one-way MANOVA)

    \b
    Examples:
      wilks equal-means data.csv --group treatment
      wilks equal-means mice.csv --group diet --clusters cage
      wilks equal-means trial.csv --group arm --covariates age,sex
      wilks equal-means counts.tsv --transpose --design samples.csv --group tissue --no-equal-cov
      wilks equal-means unifrac.tsv --design samples.csv --group site --distance precomputed
    """
    data = asking.read(
        Roles(
            {"y": columns},
            {"groups": group, "strata": strata, "clusters": clusters},
            covariates,
            imputable=("y",),
        ),
        distance,
    )
    asking.answer(
        wilks.equal_means, data, equal_cov=equal_cov, distance=distance, kurtosis=kurtosis_value(kurtosis)
    )


def linear_hypothesis(
    asking: Asking,
    x: Annotated[list[str], option(COLUMNS, "COLUMNS", "The design, used as given.", "--x")],
    contrast: Annotated[str, option(TEST, "MATRIX", f"With a column for each of --x: {_MATRIX}.")],
    y: Annotated[
        list[str] | None,
        option(COLUMNS, "COLUMNS", "The responses; by default, the rest.", "--y", "--columns"),
    ] = None,
    intercept: Annotated[
        bool, option(COLUMNS, None, "Put a column of ones before --x.", "--intercept")
    ] = False,
    subtract: Subtract = None,
    value: Annotated[str, option(TEST, "MATRIX", "The right-hand side.")] = "0",
    transform: Annotated[str | None, option(TEST, "MATRIX", "With a row for each response.")] = None,
    covariance: Annotated[
        str | None, option(TEST, "MATRIX", f"The errors' covariance, if it is known: {_MATRIX}.")
    ] = None,
    equal_cov: EqualCov = True,
    strata: Strata = None,
    clusters: Clusters = None,
    kurtosis: Kurtosis = None,
) -> None:
    """Test a general linear hypothesis.

    In the model y = x B + error, is contrast * B * transform = value?

    \b
    Examples:
      wilks linear-hypothesis data.csv --x age,dose --intercept --contrast 0,0,1
      wilks linear-hypothesis returns.csv --x Mkt-RF --subtract RF --intercept --contrast 1,0
    """
    data = asking.read(
        Roles(
            {"x": x, "y": y},
            {"strata": strata, "clusters": clusters},
            intercept=intercept,
            subtract=subtract,
            imputable=("y",),
            predicts=True,
        )
    )
    asking.answer(
        wilks.linear_hypothesis,
        data,
        contrast=matrix(contrast, "--contrast", data.names("x"), asking.reading),
        value=matrix(value, "--value", None if transform else data.names("y"), asking.reading),
        transform=transform and transform_matrix(transform, data.names("y"), asking.reading),
        covariance=covariance and matrix(covariance, "--covariance", data.names("y"), asking.reading, True),
        equal_cov=equal_cov,
        kurtosis=kurtosis_value(kurtosis),
    )


def given_covariance(
    asking: Asking,
    columns: Columns = None,
    covariance: Annotated[
        str | None, option(TEST, "MATRIX", f"By default the identity; or {_MATRIX}.")
    ] = None,
    mean: Mean = None,
    covariates: Covariates = None,
    kurtosis: Kurtosis = None,
) -> None:
    """Does the covariance equal a given one?

    \b
    Examples:
      wilks given-covariance data.csv --covariance sigma.csv
    """
    data = asking.read(Roles({"y": columns}, covariates=covariates))
    asking.answer(
        wilks.given_covariance,
        data,
        covariance=covariance and matrix(covariance, "--covariance", data.names("y"), asking.reading, True),
        mean=asking.vector(mean, "--mean", data.names("y")),
        kurtosis=kurtosis_value(kurtosis),
    )


def sphericity(
    asking: Asking, columns: Columns = None, covariates: Covariates = None, kurtosis: Kurtosis = None
) -> None:
    """Are the variables uncorrelated, with one variance?

    \b
    Examples:
      wilks sphericity data.csv --columns 'sensor_*'
    """
    data = asking.read(Roles({"y": columns}, covariates=covariates))
    asking.answer(wilks.sphericity, data, kurtosis=kurtosis_value(kurtosis))


def equal_covariances(
    asking: Asking,
    group: Group = None,
    columns: Columns = None,
    mean: Mean = None,
    covariates: Covariates = None,
    distance: Distance = None,
    strata: Strata = None,
    clusters: Clusters = None,
    kurtosis: Kurtosis = None,
) -> None:
    """Do the groups share one covariance? (as with Box's M)

    \b
    Examples:
      wilks equal-covariances data.csv --group treatment
      wilks equal-covariances data.csv --group treatment --compare
    """
    data = asking.read(
        Roles({"y": columns}, {"groups": group, "strata": strata, "clusters": clusters}, covariates), distance
    )
    asking.answer(
        wilks.equal_covariances,
        data,
        distance=distance,
        mean=asking.vector(mean, "--mean", data.names("y")),
        kurtosis=kurtosis_value(kurtosis),
    )


def independence(
    asking: Asking,
    block: Block = None,
    columns: Columns = None,
    covariates: Covariates = None,
    distance: Annotated[
        str | None,
        option(TEST, "METRIC", "Relate two blocks by distance correlation: one metric, or two with a comma."),
    ] = None,
    strata: Strata = None,
    clusters: Clusters = None,
    kurtosis: Kurtosis = None,
) -> None:
    """Are blocks of variables, or all the variables, independent?

    \b
    Examples:
      wilks independence data.csv
      wilks independence data.csv --block 'genes=gene_*' --block lipids=hdl:ldl
      wilks independence x.csv --block 'sp_*' --block ph:zinc --distance braycurtis,seuclidean
    """
    data = asking.read(
        Roles({"y": columns}, {"strata": strata, "clusters": clusters}, covariates, block, imputable=("y",)),
        distance,
    )
    metrics = distance.split(",") if distance and "," in distance else distance
    asking.answer(
        wilks.independence,
        data,
        blocks=data.blocks or None,
        distance=metrics,
        kurtosis=kurtosis_value(kurtosis),
    )


def dimensionality(
    asking: Asking,
    x: X,
    y: Y = None,
    covariates: Covariates = None,
    strata: Strata = None,
    clusters: Clusters = None,
    kurtosis: Kurtosis = None,
) -> None:
    """How many canonical correlations are not zero?

    \b
    Examples:
      wilks dimensionality data.csv --x 'score_*' --y 'region_*' --plot correlations.png
    """
    data = asking.read(
        Roles({"x": x, "y": y}, {"strata": strata, "clusters": clusters}, covariates, imputable=("x", "y"))
    )
    asking.answer(wilks.dimensionality, data, kurtosis=kurtosis_value(kurtosis))


def factors(
    asking: Asking,
    columns: Columns = None,
    covariates: Covariates = None,
    strata: Strata = None,
    clusters: Clusters = None,
) -> None:
    """How many common factors do the variables have?

    \b
    Examples:
      wilks factors survey.csv --columns 'item_*' --explain
      wilks factors survey.csv --criterion lr --plot eigenvalues.png
    """
    data = asking.read(Roles({"y": columns}, {"strata": strata, "clusters": clusters}, covariates))
    asking.answer(wilks.factors, data)


def redundancy(
    asking: Asking,
    x: X,
    y: Y = None,
    drop_x: Annotated[list[str] | None, option(COLUMNS, "COLUMNS", "Those of --x to test.")] = None,
    drop_y: Annotated[list[str] | None, option(COLUMNS, "COLUMNS", "Those of --y to test.")] = None,
    covariates: Covariates = None,
    expansion: Annotated[str | None, option(TEST, "H1..H5", "For --method edgeworth.")] = None,
) -> None:
    """Do some variables add nothing to the relation of two sets?

    \b
    Examples:
      wilks redundancy data.csv --x 'score_*' --y 'region_*' --drop-x score_4,score_5
    """
    data = asking.read(Roles({"x": x, "y": y}, covariates=covariates))
    dropped = {f"drop_{side}": data.among(side, specs) for side, specs in (("x", drop_x), ("y", drop_y))}
    asking.answer(wilks.redundancy, data, expansion=expansion, **dropped)
