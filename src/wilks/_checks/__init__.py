"""Whether a table can be what a call takes it for.

Each check takes a `Case` and yields a `Doubt` for what it finds. `inspection` runs them, and is the one place
that leaves columns out or refuses. studies/false_alarms.py measures how often they misfire.
"""

from wilks._checks.case import Call, Formula
from wilks._checks.doubts import Doubt, refuse, trusted_names
from wilks._checks.inspection import (
    checked_amounts,
    checked_chunk,
    checked_design,
    checked_table,
    checked_totals,
    checked_values,
)
from wilks._checks.terms import Term

__all__ = [
    "Call",
    "Doubt",
    "Formula",
    "Term",
    "checked_amounts",
    "checked_chunk",
    "checked_design",
    "checked_table",
    "checked_totals",
    "checked_values",
    "refuse",
    "trusted_names",
]
