"""The estimates of single variables, with their intervals."""

import numpy as np
from matplotlib.axes import Axes

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._explain.estimates.contrasts import variable_name
from wilks._explain.estimates.effects.inversion import reaches
from wilks._explain.findings import Findings
from wilks.plot._input import require_findings
from wilks.plot._style import AS_TEXT, BLUE, GREY, prepared, shortened

_MOST_ROWS = 15
# Variables whose standard deviations differ by more are drawn in those, so that none is lost beside another.
_ONE_SCALE = 10


@documented
def variables(findings: Findings, *, ax: Axes | None = None) -> Axes:
    """Draw the estimates of the clearest variables, or pairs of them, with intervals that hold for all.

    Parameters
    ----------
    findings : Findings
        From `wilks.explain`.
    $ax

    Returns
    -------
    $axes

    Notes
    -----
    Up to 15 are drawn, in grey where the adjusted p-value does not reach the level. Variables on very
    different scales are drawn in their standard deviations, and the axis says so.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(40, 4))
    >>> y[:20, 2] += 3
    >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=199)
    >>> wilks.plot.variables(found).get_yticklabels()[0].get_text()
    '2'
    """
    record, level = require_findings(findings)._record, findings.confidence_level
    frame = findings.variables.sort_values("adjusted_pvalue", kind="stable")[:_MOST_ROWS]
    if frame.empty:
        raise DataError(
            "These findings list no variables.",
            "Try plot.ordination for distances, and plot.variates for factors.",
        )
    names = [name[1] if findings.terms else name for name in frame.index]
    ends = frame[["estimate", "low", "high"]].to_numpy(float).T
    spreads = np.array([record.analysis.spread(name) for name in names])
    scaled = bool(frame.index.names[-1] == "variable" and spreads.max() > _ONE_SCALE * spreads.min())
    estimate, low, high = ends / spreads if scaled else ends
    contrasts, rows = list(frame["contrast"]), np.arange(len(frame))
    several = len(set(contrasts)) > 1
    labels = [shortened(variable_name(name)) for name in names]
    if several:
        labels = [
            f"{label}  ({shortened(contrast)})" for label, contrast in zip(labels, contrasts, strict=True)
        ]
    ax = prepared(ax, "", "")
    colours = [BLUE if reaches(pvalue, level) else GREY for pvalue in frame["adjusted_pvalue"]]
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(rows, low, high, colors=colours, linewidth=1.6)
    ax.scatter(estimate, rows, c=colours, s=22, zorder=3)
    ax.set_yticks(rows, labels, fontsize="small", **AS_TEXT)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    what = "estimate" if several else shortened(contrasts[0])
    if scaled:
        what += ", in standard deviations"
    ax.set_xlabel(f"{what}\nwith simultaneous {100 * level:g}% intervals", **AS_TEXT)
    return ax
