"""What the questions about groups say of them."""

from collections.abc import Hashable

from wilks._data.design import group_sizes
from wilks._data.groups import Groups
from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._types import Array


def describe_groups(table: Table, groups: Groups) -> tuple[Array, str, dict[Hashable, int]]:
    """The groups' sizes, a phrase that names them, and their sizes by label."""
    sizes = group_sizes(table, groups)
    return sizes, f"groups {listed(groups.labels)}", dict(zip(groups.labels, sizes.tolist(), strict=True))


def require_group_size(groups: Groups, sizes: Array, least: int, purpose: str) -> None:
    if sizes.min() < least:
        label = groups.labels[int(sizes.argmin())]
        rows = "1 row" if sizes.min() == 1 else f"{sizes.min()} rows"
        raise DataError(
            f"Group {label!r} has {rows}, but {purpose} takes at least {least}. "
            "Leave the group out, or merge it with another."
        )
