"""From `time=` to rows in that order, at even steps."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._checks import trusted_names
from wilks._checks.names import names_a_date
from wilks._data.groups import Groups, as_groups
from wilks._data.matching import Sample
from wilks._data.timing import Timing, Unstated
from wilks._errors import DataError, quietly
from wilks._spelling import option, option_name
from wilks._types import Array

FEWEST_TIMES, _FEWEST_IN_STRATUM = 20, 8
# Steps that are left out are closed up, which blurs the filter. So few do no harm; holidays are about 4%.
_MOST_SKIPS = 0.1
_FIRST_DATES = 500


def _in_order() -> str:
    return f"If the rows are evenly spaced as they stand, pass {option('time', True)}."


def is_stated(time: Any) -> bool:
    return not (time is None or time is False or isinstance(time, Unstated))


def has_values(time: Any) -> bool:
    return is_stated(time) and time is not True


def refuse_beside(time: Any, others: Mapping[str, Any]) -> Any:
    """The `time` to go on with. One that only dates imply gives way to the other arguments."""
    given = [name for name, value in others.items() if value is not None]
    if given and is_stated(time):
        other = option_name(given[0]) if given[0].isidentifier() else given[0]
        raise DataError(f"{option('time')} cannot be combined with {other}.", _advice_beside(given[0]))
    return None if given and time is not False else time


def without_time(question: str, time: Any, trust: Any) -> Any:
    """For a test that has no form for series. Returns `trust`, to which ``time=False`` adds the order."""
    if is_stated(time):
        raise DataError(
            f"{question} has no test for a series: filtering would change the very covariances that it is "
            "about.",
            "Test rows that lie far apart, or the residuals of your own model of the series.",
        )
    return [*trusted_names(trust), "order"] if time is False else trust


def _advice_beside(other: str) -> str:
    clusters = option("clusters")
    advice = {
        "clusters": f"If each cluster is a short series, {clusters} alone allows for that. For long ones, "
        f"use {option('strata')}.",
        "subject": f"{option('subject')} already allows for any dependence among a subject's visits.",
        "distance": "No filter is known for distances. Test the variables, or pass long runs of rows as "
        f"{clusters}.",
        option("nan_policy", "impute"): "An imputed value would not follow its series. Pass "
        f"{option('nan_policy', 'omit')}.",
    }
    return advice.get(other, "Leave one out.")


def in_time_order(sample: Sample, time: Any, unused: Mapping[Hashable, Array]) -> Sample:
    """Where `time` has values, they are among the sample's labels. Rows may still be incomplete."""
    n = len(next(iter(sample.tables.values())).values)
    if time is True:
        return _sorted(sample, Timing(np.arange(n), np.arange(n)))
    if has_values(time):
        labels = dict(sample.labels)
        timing = _timing(labels.pop("time"), sample)
        return _sorted(replace(sample, labels=labels), timing)
    if isinstance(time, Unstated):
        for owner, timing in _dates(sample, {**sample.spare, **unused}):
            with suppress(DataError):  # days of enrolment, for one, make no series
                if _is_ordered(timing):
                    series = _sorted(sample, timing)
                    require_even_steps(series)
                    note = (
                        f"{owner} holds dates, so the rows were taken as a series. If not, pass "
                        f"{option('time', False)}."
                    )
                    return replace(series, notes=[*series.notes, note])
    return sample


def _dates(sample: Sample, unused: Mapping[Hashable, Array]) -> Iterator[tuple[str, Timing]]:
    """Those of the index, and of the columns that came along unused."""
    index = sample.row_labels
    if type(index).__name__ in ("DatetimeIndex", "PeriodIndex") and not index.hasnans:
        dates = np.asarray(
            index.to_timestamp() if hasattr(index, "to_timestamp") else index.tz_localize(None)
        )
        yield "The index", Timing(_ticks(dates), dates)
    if next(iter(sample.tables.values())).summary:
        return
    for name, column in unused.items():
        if not names_a_date(name) and column.dtype.kind != "M":
            continue
        # Text can be slow to parse, so the start of a long column is tried first.
        if len(column) > _FIRST_DATES and not _as_dates(column[:_FIRST_DATES], sample):
            continue
        if timing := _as_dates(column, sample):
            yield f"Column {name!r}", timing


def _as_dates(column: Array, sample: Sample) -> Timing | None:
    """If they are dates, in order."""
    with suppress(DataError):
        if len((times := as_groups(column, "time")).labels) == len(column):
            timing = _timing(times, sample)
            return timing if timing.labels.dtype.kind == "M" and _is_ordered(timing) else None
    return None


def _is_ordered(timing: Timing) -> bool:
    steps = np.diff(timing.ticks)
    return bool((steps > 0).all() or (steps < 0).all())


def _timing(times: Groups, sample: Sample) -> Timing:
    if (missing := times.codes < 0).any():
        raise DataError(
            f"time is missing in {sample.row_in_words(int(missing.argmax()))}.",
            "Fill it in, or drop the row.",
        )
    readings = [Timing(_ticks(values), values) for values in _readings(list(times.labels))]
    # 01/02/2020 may be in January or in February. The right reading has the even steps.
    return min(readings, key=lambda timing: np.count_nonzero(np.diff(np.sort(timing.ticks)) != 1)).rows(
        times.codes
    )


def _readings(labels: list[Any]) -> list[Array]:
    import pandas as pd

    if isinstance(labels[0], tuple):
        raise DataError("time must be one column.", "Join the year and the month, as in 2020-01.")
    words = pd.Series(
        [str(label.to_timestamp() if isinstance(label, pd.Period) else label) for label in labels]
    )
    numbers = pd.to_numeric(words, errors="coerce").to_numpy(float)
    if np.isfinite(numbers).all():
        digits = pd.Series(numbers).map("{:.15g}".format)
        forms = [form for form, size in (("%Y%m", 6), ("%Y%m%d", 8)) if (digits.str.len() == size).all()]
        dates, found = [pd.to_datetime(digits, format=form, errors="coerce") for form in forms], [numbers]
    elif (spans := words.str.fullmatch(r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?")).all():
        return [pd.to_timedelta(words[spans].str.replace(",", "")).dt.total_seconds().to_numpy()]
    else:
        words = words.str.replace(r"^(\d{4})[Mm:](\d\d?)$", r"\1-\2", regex=True).str.replace(
            r"[ :]Q", "Q", regex=True
        )
        dates, found = _text_as_dates(words), []
    found += [part.to_numpy() for part in dates if part.notna().all()]
    if not found:
        odd = labels[int(dates[0].isna().argmax())]
        raise DataError(f"time holds {odd!r}, which is neither a number nor a date.", _in_order())
    return found


def _text_as_dates(words: Any) -> list[Any]:
    """With the month first, and with the day first."""
    import pandas as pd

    for form in (None, "mixed"):  # one spelling for all the rows is many times faster to read
        with quietly(UserWarning):  # pandas tells when it cannot infer the spelling
            dates = [
                pd.to_datetime(words, format=form, dayfirst=first, errors="coerce", utc=True)
                for first in (False, True)
            ]
        if any(part.notna().all() for part in dates):
            break
    return [part.dt.tz_localize(None) for part in dates]


def _ticks(times: Array) -> Array:
    """The number of usual steps from the first time. Months count alike, and so do working days."""
    if times.dtype.kind == "M":
        days = times.astype("M8[D]")
        typical = np.median(np.diff(np.unique(days)).astype(float)) if np.ptp(days).astype(int) else 0
        if len(np.unique(days)) == len(np.unique(times)) and typical >= 28:
            times = times.astype("M8[M]").astype(float)
        elif len(np.unique(days)) == len(np.unique(times)) and np.is_busday(days).all():
            times = np.busday_count(days.min(), days).astype(float)
        else:
            times = (times - times.min()) / np.timedelta64(1, "s")
    distinct, places = np.unique(times, return_inverse=True)
    steps = (
        np.diff(distinct) / np.quantile(np.diff(distinct), 0.5, method="lower")
        if len(distinct) > 1
        else distinct[:0]
    )
    # A step that is far too short counts as a skip too.
    return np.asarray(np.append(0, np.cumsum(np.where(steps < 0.5, 2, np.round(steps)))).astype(int)[places])


def _sorted(sample: Sample, timing: Timing) -> Sample:
    strata = sample.labels["strata"].codes if "strata" in sample.labels else np.zeros_like(timing.ticks)
    order = np.lexsort([timing.ticks, strata])
    if (repeated := (np.diff(timing.ticks[order]) == 0) & (np.diff(strata[order]) == 0)).any():
        first, second = (sample.row_in_words(int(order[repeated.argmax() + at])) for at in (0, 1))
        raise DataError(
            f"One time is that of both {first} and {second}.",
            f"If the table holds several series, name them with {option('strata')}, or give each its own "
            "columns. Otherwise average the rows of each time.",
        )
    if (np.diff(order) == 1).all():
        return replace(sample, timing=timing)
    rows = sample.row_labels
    return replace(
        sample,
        tables={role: table.rows(order) for role, table in sample.tables.items()},
        labels={role: replace(groups, codes=groups.codes[order]) for role, groups in sample.labels.items()},
        factors=sample.factors
        and {name: replace(groups, codes=groups.codes[order]) for name, groups in sample.factors.items()},
        spare={name: column[order] for name, column in sample.spare.items()},
        row_labels=order.tolist() if isinstance(rows, range) else rows[order],
        timing=timing.rows(order),
    )


def require_even_steps(sample: Sample) -> None:
    """Once the incomplete rows are gone."""
    if sample.timing is None:
        return
    ticks = sample.timing.ticks
    strata = sample.labels["strata"].codes if "strata" in sample.labels else np.zeros_like(ticks)
    if any(table.field == "complex" for table in sample.tables.values()):
        raise DataError(
            f"{option('time')} is not defined for complex data.",
            "Put real and imaginary parts in columns of their own.",
        )
    if len(ticks) < FEWEST_TIMES:
        raise DataError(
            f"{len(ticks)} times are too few to show how a series remembers.", f"It takes {FEWEST_TIMES}."
        )
    if (shortest := np.unique(strata, return_counts=True)[1].min()) < _FEWEST_IN_STRATUM:
        raise DataError(
            f"A stratum has only {shortest} times, too few for a series.",
            f"Pass short series as {option('clusters')}, without {option('time')}.",
        )
    skips = (np.diff(ticks) > 1) & (np.diff(strata) == 0)
    if skips.mean() > _MOST_SKIPS:
        cause = (
            "Rows with missing values break the series" if sample.omitted else "The steps in time are uneven"
        )
        raise DataError(
            f"{cause} in {skips.sum():,} of {len(skips):,} places, first after "
            f"{sample.row_in_words(int(skips.argmax()))}.",
            "Leave out the emptiest columns, or average over longer steps."
            if sample.omitted
            else f"Average over steps of one length. {_in_order()}",
        )
