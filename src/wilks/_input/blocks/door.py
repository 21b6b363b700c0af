"""Which tables are summarised where they are, and which are fetched."""

from collections.abc import Mapping
from typing import Any

from wilks._checks import Call
from wilks._data.frames import is_lazy
from wilks._data.matching import ChooseColumns, Sample, match
from wilks._data.passes import RowsNeededError, is_large


def lazy_sample(
    numbers: Mapping[str, Any],
    labels: Mapping[str, Any],
    nan_policy: str,
    call: Call,
    choose: ChooseColumns | None,
) -> Sample:
    """The rows of a table that fits after all. Otherwise a summary, which has been through the checks."""
    from wilks._input.blocks.arguments import held_and_picks, source_of
    from wilks._input.blocks.summary import checked_reader, summarised

    held, picks = held_and_picks(numbers, labels, call.trusted)
    source = source_of(held, call.trusted)
    needs_rows = call.distance or call.in_time or call.draws or nan_policy == "impute"
    if source.fits and (needs_rows or not is_large(source.n, source.width)):
        fetched = {role: data for role, data in source.collected().items() if is_lazy(held[role])}
        numbers, labels = (
            {role: fetched.get(role, data) for role, data in part.items()} for part in (numbers, labels)
        )
        return match(numbers, labels, choose, call.precomputed)
    if call.distance or call.in_time or nan_policy == "impute":
        raise RowsNeededError.because("Distances, series and imputed values are not made of sums.", fit=False)
    if choose is not None:
        picks = picks.choosing(next(iter(held.values())), choose)
    return summarised(source, *checked_reader(source, picks, call), nan_policy, call)
