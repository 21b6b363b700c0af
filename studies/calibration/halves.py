"""The default is tuned on the first part of the study, checked on the second, and reported on the third."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from studies.calibration.tables import Real, checking_tables, held_out_tables, tuning_tables


@dataclass(frozen=True)
class Half:
    rows_by_ratio: Mapping[float, tuple[int, ...]]  # for each p / n, the numbers of rows that rotate
    correlations: tuple[float, ...]
    shapes: tuple[tuple[int, int], ...]  # (n, p) for the hard families: narrow, near p = n, and wide
    small_groups: tuple[tuple[int, int, int], ...]  # groups, rows in each, and p
    cluster_counts: tuple[int, ...]
    power_shapes: tuple[tuple[int, int], ...]
    tables: Callable[[], list[Real]]


HALVES = {
    "tuning": Half(
        {0.05: (40, 100, 200), 0.5: (30, 60, 100), 0.9: (30, 50, 100), 2: (30, 50, 100), 10: (30, 40, 50)},
        (0.0, 0.3, 0.6, 0.9),
        ((60, 4), (60, 30), (40, 200)),
        ((20, 8, 4), (20, 4, 30)),
        (10, 20, 60),
        ((120, 6), (60, 30), (40, 80)),
        tuning_tables,
    ),
    "checking": Half(
        {0.12: (65, 115, 42), 0.4: (38, 85, 58), 0.8: (34, 48, 72), 1.3: (33, 62, 46), 4: (28, 39, 35)},
        (0.0, 0.25, 0.55, 0.82),
        ((84, 8), (52, 38), (42, 110)),
        ((14, 7, 5), (16, 4, 48)),
        (12, 18, 36),
        ((100, 8), (52, 32), (34, 76)),
        checking_tables,
    ),
    "held-out": Half(
        {0.09: (72, 108, 54), 0.42: (37, 76, 57), 0.82: (33, 53, 70), 1.6: (34, 55, 45), 5.5: (28, 38, 32)},
        (0.0, 0.15, 0.5, 0.85),
        ((76, 7), (58, 32), (44, 100)),
        ((13, 8, 6), (18, 4, 36)),
        (14, 24, 34),
        ((112, 7), (58, 30), (38, 82)),
        held_out_tables,
    ),
}
