"""Whether there are rows enough for the columns, and what to say when the likelihood ratio is lost."""

import numpy as np

from wilks._data.fit import Fit
from wilks._errors import DataError
from wilks._hypotheses.core.reduction import left_out_names
from wilks._spelling import option
from wilks._types import Array


def singular(fit: Fit, kept: Array, where: str = "", otherwise: str = "") -> DataError:
    """The error for residuals of too low a rank. `otherwise` says why their dependent columns must stay."""
    rank = len(kept)
    if rank >= fit.df:
        cause = "there are too many variables for the number of rows"
    elif rank >= fit.distinct_df():
        cause = "rows repeat, and too few are distinct"
    else:
        names = left_out_names(fit.table, kept)
        cause = f"{names} is constant or an exact combination of other columns{otherwise}"
    return DataError(
        f"The likelihood ratio does not exist{where}: p = {fit.p} with {fit.df} degrees of freedom, and the "
        f"residuals have rank {rank}, because {cause}.",
        "Use fewer columns, or another criterion.",
    )


def require_full_rank(fit: Fit) -> None:
    kept = fit.independent
    if len(kept) < fit.p:
        raise singular(fit, kept)


def require_p_below_df(p: int, df: int, method: str) -> None:
    if p >= df:
        raise DataError(
            f"Method {method!r} needs p below {df} here, but p = {p}. Use {option('method', 'exact')}."
        )


def crowding(fit: Fit) -> float:
    """The columns for each degree of freedom. In a wide table, constant ones do not count."""
    return int(np.count_nonzero(fit.varying) if fit.p > fit.df else fit.p) / fit.df
