"""The parts that public docstrings share, written once.

In a docstring, a line of names such as ``$nan_policy $rng`` stands for those entries of `_PARAMETERS`, and a
line such as ``$CHEN_QIN $WILSON`` for those entries of `sources`.
"""

from collections.abc import Callable
from functools import cache
from inspect import cleandoc
from string import Template
from textwrap import fill
from typing import Any, TypeVar, get_args

from wilks._hypotheses.core import sources

_Public = TypeVar("_Public", bound=Callable[..., Any])
_WIDTH = 106

# Each entry is a heading and its text. In a heading, {} stands for the values of the parameter's Literal.
_PARAMETERS = {
    "criterion": (
        'criterion : {}, default "auto"',
        "What is measured. `wilks.methods` lists the methods of each, with their assumptions and sources.",
    ),
    "method": (
        'method : {}, default "auto"',
        'How the p-value is found. "auto" chooses from the shape of the problem and the residuals, never '
        "from p-values, and says why in the result's notes.",
    ),
    "groups": (
        "groups : labels, or the name of a column of y, optional",
        "A label for each row. Several columns of labels are crossed. A Scatter brings its own.",
    ),
    "covariates": (
        "covariates : array, data frame or column names, optional",
        "Columns to regress out first, along with a constant. Text and categories become factors.",
    ),
    "equal_cov": (
        "equal_cov : bool, default True",
        "If false, only criteria that allow the covariance to differ between rows are offered. The adaptive "
        "criterion allows that in any case.",
    ),
    "kurtosis": (
        'kurtosis : float, one for each group, or "estimate", optional',
        'The excess kurtosis of the independent components, for those methods "rmt" and "normal" that use '
        "it.",
    ),
    "strata": (
        "strata : labels, or the name of a column, optional",
        "Permute rows only within these labels, as for independent rows that were randomised in batches.",
    ),
    "clusters": (
        "clusters : labels, or the name of a column, optional",
        "Rows with one label may depend on each other, as those of a litter or of one patient do. Different "
        "clusters must be independent.",
    ),
    "time": (
        "time : bool, times, or the name of a column, optional",
        "The rows are a series: in their present order if true, or else in that of these numbers or dates. "
        "With `strata`, each is a series of its own. An ordered index of evenly spaced dates needs no "
        "telling, and false says that the rows are independent.",
    ),
    "no_time": (
        "time : False, optional",
        "Says that the rows are independent. This test has no form for a series.",
    ),
    "nan_policy": (
        'nan_policy : {"raise", "omit", "impute"}, default "raise"',
        '"omit" leaves out whole rows that have a missing value, and a test counts them in its notes. '
        '"impute" keeps them, for the tests of means and of dependence between blocks: it imputes values '
        "without regard to the hypothesis. Where that would not be valid, it is refused.",
    ),
    "trust": (
        'trust : str, list of str, or "all", optional',
        "The checks of the input to switch off. The table is then taken as given in that respect. A refusal "
        "gives the name of its check, and a result records what was switched off.",
    ),
    "n_resamples": (
        "n_resamples : int, default 9999",
        "The number of resamples, such as permutations or sign flips. If no more than this exist, all are "
        'used. With ``method="auto"``, slow work may take fewer; ``details["n_resamples"]`` has the count.',
    ),
    "smallest_pvalue": (
        'smallest_pvalue : float or "auto", default "auto"',
        "Estimate p-values below 1 / (n_resamples + 1), down to this, by multilevel splitting. "
        '"auto" is 1e-12 when `method` is "auto" and `n_resamples` is at least 9999, and otherwise goes no '
        "lower than 1 / (n_resamples + 1).",
    ),
    "rng": (
        "rng : int, numpy.random.Generator or None, default 0",
        "The seed of the random numbers, so that a call repeats. None takes a fresh one.",
    ),
    "progress": (
        "progress : bool, default False",
        "Show a progress bar on standard error from the start. Long work in a terminal or a notebook shows "
        "one unasked.",
    ),
    "workers": (
        "workers : int, default 1",
        "Processes to use, or -1 for all cores. The result does not depend on it. A backend set by "
        "`joblib.parallel_config` is respected.",
    ),
    "alpha": ("alpha : float, default 0.05", "The level of each test."),
    "ax": ("ax : matplotlib.axes.Axes, optional", "Where to draw; by default, a new figure."),
    "field": (
        'field : {"real", "complex"}, default "real"',
        "Whether the data are real or circular complex Gaussian.",
    ),
    "values": ("x : float or array_like", "Values of the statistic."),
    "probabilities": ("q : float or array_like", "Probabilities. One outside [0, 1] gives NaN."),
    # What is returned or raised.
    "result": (
        "Result",
        "With ``statistic``, ``pvalue`` and ``effect_size``, the ``criterion`` and ``method`` that ran, and "
        '``notes`` on why. For the adaptive criterion, ``details["components"]`` has each part\'s p-value.',
    ),
    "axes": ("matplotlib.axes.Axes", "The axes that were drawn on."),
    "exact_law": ("Law", "The exact distribution, which also has ``cumulant(order)``."),
    "elementwise": ("float or numpy.ndarray", "One value for each that was given, in the same shape."),
    "refusal": (
        "DataError",
        "If the data or the options admit no valid answer. The message names the cause and a way forward.",
    ),
    "caution": (
        "WilksWarning",
        "If columns were left out, or the data speak against the assumptions of a criterion or method that "
        "was asked for.",
    ),
}


def documented(public: _Public) -> _Public:
    """Fill in the shared parts of a docstring. Under ``python -OO`` there is none to fill."""
    template = Template(cleandoc(public.__doc__ or "").replace(" $", "\n$"))
    names = template.get_identifiers()
    entries = {
        name: _wrapped(f".. [{number}] {getattr(sources, name)}.", "", "   ")
        for number, name in enumerate(filter(str.isupper, names), 1)
    }
    for name in filter(str.islower, names):
        heading, text = _PARAMETERS[name]
        heading = heading.replace("{}", _choices(public, name)) if "{}" in heading else heading
        entries[name] = f"{heading}\n{_wrapped(text, '    ', '    ')}"
    public.__doc__ = template.substitute(entries) or None
    return public


def _choices(function: Any, parameter: str) -> str:
    literal = function.__annotations__[parameter]
    values = get_args(function.__globals__[literal] if isinstance(literal, str) else literal)
    return "{" + ", ".join(f'"{value}"' for value in values) + "}"


@cache
def _wrapped(text: str, first: str, later: str) -> str:
    return fill(text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
