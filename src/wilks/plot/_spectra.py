"""Sample eigenvalues against those that noise alone would give."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from wilks._data.design import group_sizes
from wilks._data.factor import divide, independent_columns, triangular_root
from wilks._data.gram import small_gram
from wilks._data.groups import Groups
from wilks._data.table import EPSILON
from wilks._docstrings import documented
from wilks._errors import DataError, listed, suggestion, warn
from wilks._hypotheses.core.groups import require_group_size
from wilks._hypotheses.core.reduction import left_out_dependent
from wilks._hypotheses.signatures import Data
from wilks._types import Array, Labels, NanPolicy
from wilks.plot._input import about_means, grouped, pooled, varying_columns
from wilks.plot._style import BLUE, GREY, legend, prepared, shortened, thinned
from wilks.rmt import Fisher, MarchenkoPastur


@documented
def spectrum(
    y: Data, groups: Labels | None = None, *, nan_policy: NanPolicy = "raise", ax: Axes | None = None
) -> Axes:
    """Draw the eigenvalues of the correlation matrix against the Marchenko-Pastur distribution.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation.
    groups : labels, or the name of a column of y, optional
        Take correlations within these groups.
    $nan_policy $ax

    Returns
    -------
    $axes

    Notes
    -----
    The curve is what uncorrelated variables would give at this n and p, and the band is its range.
    Eigenvalues well above the band are directions that variables share. Those that are zero because p exceeds
    the degrees of freedom are not drawn.

    References
    ----------
    $BAI_2009

    Examples
    --------
    >>> import numpy as np, wilks
    >>> noise = np.random.default_rng(0).normal(size=(50, 500))
    >>> len(wilks.plot.spectrum(noise).lines[0].get_ydata())
    49
    """
    fit = pooled(y, groups, nan_policy)
    columns = varying_columns(fit)
    scaled = fit.compact[:, columns] / np.sqrt(fit.squares[columns])
    eigenvalues = np.linalg.eigvalsh(small_gram(scaled))[::-1]
    ax = prepared(ax, "rank", "eigenvalue of the correlations")
    law = MarchenkoPastur(len(columns) / fit.df)
    _draw(ax, eigenvalues[: fit.df], "observed", law, "uncorrelated variables (Marchenko-Pastur)")
    return ax


@documented
def spectrum_ratio(
    y: Data,
    groups: Labels | None = None,
    *,
    group: Hashable | None = None,
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Draw the eigenvalues of one group's covariance, relative to the others', on the Fisher distribution.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation.
    groups : labels, or the name of a column of y
        A label for each row.
    group : label, optional
        The group to set against the others, which are pooled and need more degrees of freedom than there
        are variables. By default, the smallest.
    $nan_policy $ax

    Returns
    -------
    $axes

    Notes
    -----
    Each eigenvalue is a ratio of variances along one direction. The curve is what equal covariances would
    give at these sizes, and the band is its range. Heavy tails widen the ratios too.

    References
    ----------
    $BAI_2009

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(0).normal(size=(100, 20))
    >>> wilks.plot.spectrum_ratio(y, ["a"] * 40 + ["b"] * 60).get_ylabel()
    'ratio of variances'
    """
    fit, labels = grouped(y, groups, nan_policy)
    sizes = group_sizes(fit.table, labels)
    code = int(sizes.argmin()) if group is None else _code(labels, group)
    inside = labels.codes == code
    require_group_size(labels.rows(inside), sizes[[code]], 2, "a covariance")
    chosen, rest = (about_means(fit.table.rows(rows), labels.rows(rows)) for rows in (inside, ~inside))
    name, others = labels.labels[code], labels.rows(~inside).labels

    too_few = DataError(
        f"This plot divides the covariance of group {name!r} by that of the other rows, which has no "
        f"inverse with {fit.p} variables and {rest.df} degrees of freedom. Choose fewer variables than "
        "that, and none that is constant in the other rows."
    )
    if not 0 < np.count_nonzero(fit.varying) < fit.df:
        raise too_few
    columns = fit.independent
    below = triangular_root(rest.root[:, columns])
    if len(columns) >= rest.df or len(independent_columns(below, rest.noise[columns])) < len(columns):
        raise too_few
    for note in left_out_dependent(fit.table, columns):
        warn(note)

    ratios = np.linalg.svdvals(divide(chosen.root[:, columns], below)) ** 2 * rest.df / chosen.df
    ax = prepared(ax, "rank", "ratio of variances")
    label = f"{shortened(name)} over {shortened(others[0]) if len(others) == 1 else 'the other groups'}"
    law = Fisher(len(columns) / chosen.df, len(columns) / rest.df)
    _draw(ax, ratios[: chosen.df], label, law, "equal covariances (Fisher)")
    return ax


def _code(groups: Groups, label: Hashable) -> int:
    if label not in groups.labels:
        advice = suggestion(label, groups.labels) or f" The groups are {listed(groups.labels)}."
        raise DataError(f"There is no group {label!r}.{advice}")
    return groups.labels.index(label)


def _draw(ax: Axes, eigenvalues: Array, label: str, law: MarchenkoPastur | Fisher, law_label: str) -> None:
    count = len(eigenvalues)
    positive = int(np.count_nonzero(eigenvalues > 10 * count * EPSILON * eigenvalues[0]))
    shown, all_ranks = thinned(positive), thinned(count)
    expected = law.ppf(1 - (1 - law.atom) * (all_ranks + 0.5) / count)
    (points,) = ax.plot(shown + 1, eigenvalues[shown], "o", color=BLUE, markersize=4 if count < 60 else 2.5)
    (curve,) = ax.plot(all_ranks + 1, expected, color=GREY, linestyle="--", linewidth=1.4, zorder=1.5)
    low, high = law.support()
    ax.set_yscale("log")
    # At p = df the law reaches down to 0, which a log scale cannot show.
    ax.axhspan(max(low, expected[-1] / 2), high, color=GREY, alpha=0.13, linewidth=0)
    decades = np.ptp(np.log10(ax.get_ylim()))
    if decades < 3:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if decades > 1 else MaxNLocator(5))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    if positive < count:
        label += f" (and {count - positive} at zero)"
    legend(ax, [(points, label), (curve, law_label)])
