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
        raise group_too_small(groups.labels[int(sizes.argmin())], sizes.min(), least, purpose)


def group_too_small(label: Hashable, size: int, least: int, purpose: str) -> DataError:
    return DataError(
        f"Group {label!r} has {size} row{'' if size == 1 else 's'}, but {purpose} takes at least {least}. "
        "Leave the group out, or merge it with another."
    )
