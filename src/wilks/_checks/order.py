"""Rows that follow each other, as those of a time series do.

Autocorrelation alone will not do, since any table that is sorted by something has it. But there a row is no
nearer to the next than to one a few places on, and in a series it is. So we compare those two distances: the
variogram at a few lags over that at lag 1. For an autoregression of r, that is about 1 / (1 - r).
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import chdtr, fdtrc

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import independent_columns_worth, ranks, spaced
from wilks._checks.terms import Term, centred_columns
from wilks._data.table import column_squares, unit_columns
from wilks._design import Units
from wilks._design.memory import Memory, spells
from wilks._design.nuisance import residualised, span
from wilks._design.series import Series
from wilks._spelling import option
from wilks._types import Array

_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 20, 400, 32
_LAGS = range(3, 7)
_SMOOTH_TOTAL = 0.4  # in a series, the total's squared steps are about the sum of its parts', or more
_ONE_WAY = 0.7  # 85% of a column's steps go in one direction
# Real tables that are kept in order of place or maker often pass 1.5, and seldom this.
_STRONG = 2.2
_SHORT_LIST = 25  # one column of 30 rows must reach 3
# But they do so along a few axes, and a series along all. An autoregression of 0.5 passes these nine times in
# ten.
_IN_COLUMNS, _ALONG_AXES = 1.45, 1.35
# Squares have the square of the correlation, so it takes more to mislead a test of them.
_FOR_COVARIANCES = 1.55
# For independent rows, the logarithm of one column's ratio has a standard error of about 1.1 / sqrt(n).
_ERROR, _BEYOND_CHANCE = 1.1, 4.5
# An effect stands out if it reaches this p-value even with its variance inflated twice as much as the ratio
# says.
_STANDS_OUT = 1e-4
# Conditions that were assigned at random have a correlation with their neighbours of about 1 / sqrt(n).
_IN_RUNS = 3.0
# The correlation that the means of adjacent clusters may have, and how many runs are worth proposing.
_BETWEEN_RUNS, _FEWEST_RUNS = 0.2, 6
_SMALL_STEPS = 0.002  # a p-value
# Independent rows reach this deviate about once in a thousand tables, and this shift doubles the size.
_SURE, _HARMFUL = 3.3, 0.35
_SHARED, _SLIGHTEST_SPELLS = 0.7, 0.04
_LONGEST, _WIDEST, _FEW_VALUES = 5000, 300, 10
_ONLY_SORTED = "the rows are independent and were only sorted"


def dependent_neighbours(case: Case) -> Iterator[Doubt]:
    sample, blocks = case.sample, _blocks(case)
    if not blocks or (n := len(blocks[0])) < _FEWEST_ROWS or "subject" in sample.labels or sample.timing:
        return
    start = max(0, (n - _MOST_ROWS) // 2)
    rows = slice(start, start + _MOST_ROWS)
    x, cells = case.fitted.slopes[rows], case.fitted.cells.codes[rows]
    if x.shape[1] > len(x) / 4:
        x = x[:, :0]
    columns = [block[rows][:, spaced(block.shape[1], _MOST_COLUMNS)] for block in blocks]
    if case.terms and not any(map(_follows_order, case.terms)):
        return
    ratio, faint = _of_two(_ratio(y, x, cells) for y in columns), False
    if "clusters" not in sample.labels and "time" in case.call.takes and not case.call.distance:
        if case.call.about == "covariances" and (deviate := _spells_deviate(case, blocks[0])):
            evidence = "The volatility of y comes in spells, as in a time series. The p-value would be wrong"
            yield Doubt("order", evidence, _time_advice(), _ONLY_SORTED, faint=deviate < _BEYOND_CHANCE)
            return
        if case.call.about == "means" and not ratio and (shared := _shared_memory(case, blocks[0])):
            ratio, faint = 1 / (1 - min(shared.correlation, 0.9)), shared.deviate < _BEYOND_CHANCE
    if not ratio or (case.call.about == "covariances" and ratio < _FOR_COVARIANCES):
        return
    if ratio < _STRONG and _stands_out(case, blocks, 2 * (2 * ratio - 1)):
        return
    scores = [
        centred_columns(ranks(_residuals(centred_columns(y), centred_columns(x), _from_zero(cells))))
        for y in columns
    ]
    every_step = np.ones(len(cells) - 1, bool)
    memory = max(1 - 1 / ratio, _of_two(_memory(part, every_step) for part in scores))
    evidence = (
        f"Rows of {' and '.join(case.measured)} resemble their neighbours, with a correlation of about "
        f"{min(memory, 0.99):.2f}, as in a time series"
    )
    clusters = sample.labels.get("clusters")
    if clusters is not None and np.mean(ends := np.diff(clusters.codes[rows]) != 0) < 0.6:
        # Runs serve as clusters if the series starts afresh in each, or forgets itself within one.
        if not ends.any() or not _runs_follow_order(case, clusters.codes):
            return
        across = min(memory, _of_two(_memory(part, ends) for part in scores))
        if _between_runs(across, len(ends) / (ends.sum() + 1)) < _BETWEEN_RUNS:
            return
        # A few steps between independent clusters can be small by chance.
        steps = ends.sum() * min(independent_columns_worth(unit_columns(part), ends.sum()) for part in scores)
        if chdtr(steps, steps * (1 - across)) > _SMALL_STEPS:
            return
        evidence += ", and that carries over from one cluster to the next"
    yield Doubt(
        "order",
        f"{evidence}. The p-value would be wrong",
        _advice(case, memory, n),
        _ONLY_SORTED,
        faint=faint,
    )


def _in_order(case: Case, y: Array) -> tuple[Series, Array, Array]:
    """The residuals of some columns and their fit, less any column by which the rows were sorted."""
    rows = slice(max(0, (len(y) - _LONGEST) // 2), (len(y) + _LONGEST) // 2)
    cells = _from_zero(case.fitted.cells.codes[rows])
    y = centred_columns(y[rows][:, spaced(y.shape[1], _WIDEST)])
    moving, key = _without_sort_key(y, cells)
    # An interest rate may stand still for months. A table that was expanded from counts has few values.
    y = (
        moving
        if moving.size
        else y[:, np.count_nonzero(np.diff(np.sort(y, axis=0), axis=0), axis=0) > _FEW_VALUES]
    )
    x = centred_columns(np.hstack([case.fitted.slopes[rows], key]))
    if cells.max() + x.shape[1] > len(y) / 4 or key.size:
        return Series.of(len(y)), y[:, :0], y[:, :0]
    levels = Units(cells).indicators()
    basis = np.hstack([levels, span(residualised(unit_columns(x), levels))])
    return Series.of(len(y)), residualised(y, basis), basis


def _shared_memory(case: Case, y: Array) -> Memory | None:
    """For a slight autocorrelation or a trend, which a test of means adds up over the columns."""
    series, residuals, basis = _in_order(case, y)
    if not residuals.size:
        return None
    memory = Memory.of(series, residuals, basis)
    # About how many of its standard deviations that moves the trace.
    shift = (
        memory.correlation * (2 * independent_columns_worth(unit_columns(residuals), len(residuals))) ** 0.5
    )
    return memory if memory.deviate > _SURE and shift > _HARMFUL and _is_shared(memory) else None


def _spells_deviate(case: Case, y: Array) -> float:
    """0 if they are too slight to matter, or to be sure of."""
    series, residuals, basis = _in_order(case, y)
    if not residuals.size or not _is_shared(memory := spells(series, residuals, basis)):
        return 0.0
    return memory.far if memory.far > _SURE and memory.correlation > _SLIGHTEST_SPELLS else 0.0


def _is_shared(memory: Memory) -> bool:
    """A table that is kept in order of place has a few columns that follow it, and a series has most."""
    return bool(np.quantile(memory.each, 0.3) > _SHARED * memory.each.mean() - 1)


def _of_two(figures: Iterable[float]) -> float:
    """The second largest. Blocks are related validly if the rows of all but one are independent."""
    return min(sorted(figures)[-2:])


def _advice(case: Case, memory: float, n: int) -> str:
    # Runs of this length have means with a correlation of about 0.05.
    length = int(np.ceil(20 * memory / max(1 - memory**2, 1e-3)))
    apart = f"keep one row in {int(np.ceil(np.log(0.1) / np.log(min(memory, 0.99))))}"
    if "time" in case.call.takes and not case.call.distance:
        return (
            f"{_time_advice()} Runs do not serve as clusters of one series."
            if "clusters" in case.sample.labels
            else _time_advice()
        )
    if "clusters" not in case.call.takes:
        return f"Test the differences from row to row, or {apart}."
    runs = f"Give each run of at least {length} neighbours one label, and pass those as {option('clusters')}"
    if _FEWEST_RUNS * length > n:
        return f"{runs}, which takes more rows than these. Or test the differences from row to row."
    return f"{runs}. Or {apart}."


def _from_zero(codes: Array) -> Array:
    return np.asarray(np.unique(codes, return_inverse=True)[1])


def _memory(scores: Array, steps: Array) -> float:
    """A typical column's correlation with the row before, judged by some of the steps from row to row."""
    halves = np.mean(np.diff(scores, axis=0)[steps] ** 2, axis=0) / 2
    return float(np.clip(1 - np.median(halves / (np.mean(scores**2, axis=0) + 1e-300)), 0, 0.999))


def _between_runs(r: float, length: float) -> float:
    """The correlation of the means of two adjacent runs of an autoregression."""
    lost = 1 - r**length
    return float(r * lost**2 / (length * (1 - r * r) - 2 * r * lost))


def _runs_follow_order(case: Case, codes: Array) -> bool:
    runs = Units(np.cumsum(np.diff(codes, prepend=codes[0]) != 0))
    means = (unit_columns(runs.means(term.tested)) for term in case.terms)
    return not case.terms or any(np.sum(tested[1:] * tested[:-1]) > 0.3 * tested.shape[1] for tested in means)


def _blocks(case: Case) -> list[Array]:
    blocks = [table.values for table in case.measured.values()]
    sizes = case.call.blocks if len(blocks) == 1 else ()
    if 1 < len(sizes) <= _MOST_COLUMNS and sum(sizes) == blocks[0].shape[1] > len(sizes):
        return np.hsplit(blocks[0], np.cumsum(sizes)[:-1])
    return blocks


def _follows_order(term: Term) -> bool:
    """Dependence among the errors does no harm to conditions that were assigned without regard to it."""
    tested = term.tested
    correlation = np.sum(tested[1:] * tested[:-1]) / tested.shape[1]
    return bool(abs(correlation) > min(0.5, _IN_RUNS / np.sqrt(tested.size)))


def _stands_out(case: Case, blocks: list[Array], inflation: float) -> bool:
    """Whether what is tested is far stronger than mild dependence could make it look."""
    parts = [centred_columns(block[:, spaced(block.shape[1], _MOST_COLUMNS)]) for block in blocks]
    model = case.fitted.model
    if case.call.about == "dependence":
        columns = unit_columns(model.residualise(ranks(np.hstack(parts))))
        sizes = [part.shape[1] for part in parts] if len(parts) > 1 else [1] * columns.shape[1]
        owners = np.repeat(np.arange(len(sizes)), sizes)
        return _is_clear((columns.T @ columns)[owners[:, None] < owners] ** 2, 1, model.df - 1, inflation)
    if case.call.about != "means" or not case.terms:
        return False
    for term in filter(_follows_order, case.terms):
        rows = residualised(parts[0], term.nuisance)
        line = span(residualised(unit_columns(np.arange(len(rows), dtype=float)[:, None]), term.nuisance))
        tested = span(residualised(term.tested, line))  # a trend is no mild dependence
        tested, rows = (
            (tested, residualised(rows, line)) if tested.shape == term.tested.shape else (term.tested, rows)
        )
        shares = column_squares(tested.T @ unit_columns(rows))
        if not _is_clear(shares, term.tested.shape[1], model.df, inflation):
            return False
    return True


def _is_clear(shares: Array, q: int, df: int, inflation: float) -> bool:
    """For the shares of variance that q parameters explain, with Bonferroni's bound."""
    largest = min(float(shares.max(initial=0)), 1 - 1e-12)
    return bool(len(shares) * fdtrc(q, df, largest / q / ((1 - largest) / df) / inflation) < _STANDS_OUT)


def _ratio(y: Array, x: Array, cells: Array) -> float:
    """That of a typical column, or 0 if it is too small to matter or to be sure of."""
    usable = np.mean(np.abs(y) < 1e100, axis=1) >= 0.5
    y, x, cells = centred_columns(y[usable]), centred_columns(x[usable]), cells[usable]
    n, cells = len(y), _from_zero(cells)
    if n < _FEWEST_ROWS or cells.max() + 1 > n / 2:
        return 0.0
    count = y.shape[1]
    y, key = _without_sort_key(y, cells)
    if y.shape[1] < max(min(2, count), count / 2):
        return 0.0
    x = np.hstack([x, key])
    scores = centred_columns(ranks(_residuals(y, x, cells)))
    # In ranks, a column that goes with a sort key rises along a line.
    line = np.arange(n) - (n - 1) / 2
    scores = unit_columns(scores - np.outer(line, line @ scores / (line @ line)))
    df = max(n - cells.max() - x.shape[1], 1)
    logs = _log_ratios(scores)
    typical = float(np.exp(min(logs.mean(), np.quantile(logs, 0.5, method="lower"))))
    if typical < _IN_COLUMNS:
        return 0.0
    if typical > _STRONG + _SHORT_LIST / y.size:
        worth = independent_columns_worth(np.diff(scores, axis=0), df)
        return typical if logs.mean() * np.sqrt(df * worth) > _BEYOND_CHANCE * _ERROR else 0.0
    if key.size:  # the table was sorted
        return 0.0
    axes, lengths, _ = np.linalg.svd(scores, full_matrices=False)
    logs = _log_ratios(axes[:, : min(np.count_nonzero(lengths > 1e-6), n // 3)])
    broad = len(logs) > 1 and np.quantile(logs, 0.5, method="lower") > np.log(_ALONG_AXES)
    return typical if broad and logs.mean() * np.sqrt(df * len(logs)) > _BEYOND_CHANCE * _ERROR else 0.0


def _log_ratios(scores: Array) -> Array:
    near, *far = (np.mean((scores[lag:] - scores[:-lag]) ** 2, axis=0) for lag in (1, *_LAGS))
    return np.asarray(np.nan_to_num(np.log(np.mean(far, axis=0) / near), posinf=0, neginf=0))


def _without_sort_key(y: Array, cells: Array) -> tuple[Array, Array]:
    """The columns that can show a series, and the one that the rows seem sorted by, if there is one."""
    within = cells[1:] == cells[:-1]
    steps = np.diff(y, axis=0)[within if within.mean() > 0.5 else slice(None)]
    signs = np.sign(steps)
    moves = np.abs(signs).sum(axis=0)
    # A key may turn now and then, where rows were sorted within groups that the call does not name.
    one_way = np.abs(signs.sum(axis=0)) / np.maximum(moves, 1)
    key = (np.arange(y.shape[1]) == one_way.argmax()) & (one_way > _ONE_WAY)
    moving = ~key & (moves > len(signs) / 2)
    return y[:, moving], y[:, key] if key.any() else _sorting_total(y[:, moving], steps[:, moving])


def _sorting_total(y: Array, steps: Array) -> Array:
    """The rows' total, if they seem sorted by it: its steps are then far shorter than its parts'."""
    scaled, steps = unit_columns(y - y.mean(axis=0)), steps / (y.std(axis=0) + 1e-300)
    total: Array = scaled.sum(axis=1, keepdims=True)
    is_smooth = np.sum(steps.sum(axis=1) ** 2) < _SMOOTH_TOTAL * np.sum(steps**2)
    return total if is_smooth and np.sum(total**2) > y.shape[1] / 2 else total[:, :0]


def _residuals(y: Array, x: Array, cells: Array) -> Array:
    x = x[:, np.ptp(x, axis=0) > 0]
    x = (x - x.mean(axis=0)) / np.ptp(x, axis=0)
    if 3 * x.shape[1] <= len(x) / 4:  # a covariate that the rows are sorted by may act along a curve
        x = np.hstack([x, x**2, x**3])
    members = cells[:, None] == np.arange(cells.max() + 1)
    both = np.hstack([x, y - y[0]])
    both -= (members.T @ both / members.sum(axis=0)[:, None])[cells]
    x, y = both[:, : x.shape[1]], both[:, x.shape[1] :]
    residuals: Array = y - x @ np.linalg.lstsq(x, y)[0] if x.size and y.size else y
    return residuals


def _time_advice() -> str:
    return (
        f"If they are in time order, pass {option('time', True)}, or name their times with {option('time')}. "
        f"If runs of them share a subject or a site, pass its labels as {option('clusters')}."
    )
