"""How many factors the variables have, and which variables make each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wilks import plot
from wilks._explain.findings import Findings
from wilks._report.canonical import fixed
from wilks._report.figures import Drawing, Picture
from wilks._report.listing import MOST_LISTED, Listing, Row

_SHOWN, _MOST_FACTORS = 20, 8


def parts(found: Findings) -> Iterator[Listing | Picture]:
    count = int(found.tables["eigenvalues"]["counts"].sum())
    caption = (
        "A factor counts if it shows again on rows that had no say in finding it. A large eigenvalue "
        "alone may be noise."
    )
    yield Drawing(f"How many factors: {count}", caption, partial(plot.variates, found)).picture()
    if not count:
        return
    loadings = found.tables["factor_loadings"].iloc[:, : min(count, _MOST_FACTORS)]
    sizes = np.abs(loadings.to_numpy())
    listed = np.argsort(-sizes.max(axis=1), kind="stable")[:MOST_LISTED]
    rows = [
        Row([str(name), *map(fixed, values)])
        for name, *values in loadings.iloc[
            listed[np.argsort(sizes.argmax(axis=1)[listed], kind="stable")]
        ].itertuples()
    ]
    yield Listing(
        "What stands behind each factor",
        ["Variable", *map(str.capitalize, loadings.columns)],
        rows[:_SHOWN],
        "Each figure is a variable's correlation with a factor (its loading), by maximum likelihood with "
        "a varimax rotation.",
        more=rows[_SHOWN:],
    )
