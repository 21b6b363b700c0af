"""What a simulation cannot do with a scenario's arguments."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._errors import DataError, warn
from wilks._hypotheses.catalog import take_options
from wilks._hypotheses.core.procedure import Options

if TYPE_CHECKING:
    from wilks._planning.scenario import Scenario

_ROW_WISE = ("covariates", "strata", "clusters")


def warn_of_options(options: Options) -> None:
    defaults: dict[str, Any] = {option.name: option.default for option in fields(options)}
    names = [name for name, value in defaults.items() if not np.array_equal(getattr(options, name), value)]
    if names:
        warn(
            f"A scenario does not say how its test is run, so it does not keep {' or '.join(names)}. Give "
            f"criterion, method, n_resamples, rng and progress to power, sample_size or simulate, and "
            "kurtosis and expansion in the methods of simulate."
        )


def warn_of_assumptions(scenario: Scenario) -> None:
    """Say which of its arguments a simulation does not follow."""
    warn_of_options(take_options(dict(scenario.arguments)))
    clustered = scenario.arguments.get("clusters") is not None
    if clustered and any(population._has_independent_rows for population in scenario._populations):
        warn(
            "The test allows for clusters, but the simulated rows are independent, with no correlation "
            "inside a cluster. If real rows have one, the power can be far from this. Give each Population a "
            "function as its distribution, which adds a shared random effect to the rows of each cluster."
        )


def require_resizable(scenario: Scenario) -> None:
    if names := [name for name in _ROW_WISE if scenario.arguments.get(name) is not None]:
        raise DataError(
            f"n cannot change, since the scenario gives {' and '.join(names)} for each of its "
            f"{sum(scenario._sizes)} rows.",
            "Make a Scenario for each n, and pass the list to power.",
        )
