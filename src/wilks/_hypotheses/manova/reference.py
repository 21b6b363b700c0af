"""Where a model's covariates stand in a marginal mean, as in R's emmeans."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from wilks._data.covariates import reference_values
from wilks._hypotheses.manova.arithmetic import LEARNING


def reference_grid(columns: pd.DataFrame) -> pd.DataFrame:
    """Each combination of the columns' reference values. A transformation is taken of these."""
    values = [
        reference_values(column.to_numpy()) if column.dtype == float else column.unique()
        for _, column in columns.items()
    ]
    return pd.DataFrame(list(product(*values)), columns=columns.columns)


class Learned:
    """Functions such as `scale` and `bs`, which keep what they learn from the data for a second table."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions, self._states, self._calls = functions, list[dict[str, Any]](), 0

    def functions(self) -> dict[str, Any]:
        """For one evaluation of an expression. The first learns, and any later one repeats it."""
        self._calls = 0
        return {
            **self._functions,
            **{name: partial(self._call, function) for name, function in LEARNING.items()},
        }

    def _call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if self._calls == len(self._states):
            self._states.append({})
        self._calls += 1
        return function(*args, _state=self._states[self._calls - 1], **kwargs)
