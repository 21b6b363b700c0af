"""The `kurtosis` option of the high-dimensional limits."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from wilks._data.fit import Fit
from wilks._data.tails import estimated_kurtosis
from wilks._errors import DataError, listed
from wilks._hypotheses.core.procedure import Kurtosis, Null, Options
from wilks._types import Array
from wilks.laws import Law


def wants_estimate(kurtosis: Kurtosis) -> bool:
    return isinstance(kurtosis, str) and kurtosis == "estimate"


def given_kurtosis(kurtosis: Kurtosis, labels: Sequence[Hashable] = (None,), least: float = -2) -> Array:
    """An excess kurtosis for each group, from a number, a sequence or a mapping; 0 if none is given."""
    if isinstance(kurtosis, Mapping):
        if set(kurtosis) != set(labels):
            raise DataError(f"kurtosis names {listed(list(kurtosis))}, but the groups are {listed(labels)}.")
        kurtosis = [kurtosis[label] for label in labels]
    try:
        values = np.broadcast_to(np.asarray(0 if kurtosis is None else kurtosis, float), len(labels))
    except (TypeError, ValueError) as error:
        several = f", {len(labels)} numbers (one for each group)" if len(labels) > 1 else ""
        raise DataError(f"kurtosis must be a number{several} or 'estimate', not {kurtosis!r}.") from error
    if not (np.isfinite(values) & (values >= least)).all():
        raise DataError(
            f"kurtosis is the excess over Gaussian, which is finite and {least:g} or more, not {kurtosis}."
        )
    return values


def kurtosis_of(kurtosis: Kurtosis, fits: Sequence[Fit], labels: Sequence[Hashable] = (None,)) -> Array:
    if not wants_estimate(kurtosis):
        return given_kurtosis(kurtosis, labels, -2 if fits[0].table.field == "real" else -1)
    require_rows(fits[0])
    return np.array([estimated_kurtosis(fit) for fit in fits])


def require_rows(fit: Fit) -> None:
    if fit.table.summary:
        raise DataError("A Scatter keeps no rows to estimate the kurtosis from. Give it as a number.")


def without_kurtosis(law: Law, options: Options) -> Null:
    """A limit that has no kurtosis term."""
    if options.kurtosis is None:
        return Null(law)
    if not wants_estimate(options.kurtosis):
        given_kurtosis(options.kurtosis, range(max(1, np.size(np.asarray(options.kurtosis)))))
    return Null(law, notes=["This limit has no kurtosis term, so kurtosis does not change the p-value."])
