"""Which tables are summarised where they are, and which are fetched."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from wilks._checks import Call, trusted_names
from wilks._data.frames import as_frame, is_lazy
from wilks._data.matching import ChooseColumns, Sample, match
from wilks._data.passes import RowsNeededError, is_large

_Public = TypeVar("_Public", bound=Callable[..., Any])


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


def any_storage(public: _Public) -> _Public:
    """Where sums over a table will not do and memory can hold it, the call is made again with its rows."""

    @wraps(public)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return public(*args, **kwargs)
        except RowsNeededError as error:
            if not error.fit:
                raise
        return _with_rows(public, args, kwargs)

    return cast(_Public, call)


def fetching(public: _Public) -> _Public:
    """For what does best with the rows themselves, wherever memory can hold them."""

    @wraps(public)
    def call(*args: Any, **kwargs: Any) -> Any:
        return _with_rows(public, args, kwargs)

    return cast(_Public, call)


def _with_rows(public: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    given = {f"argument {at + 1}": data for at, data in enumerate(args)} | kwargs
    if lazy := {name: as_frame(data) for name, data in given.items() if is_lazy(data)}:
        from wilks._input.blocks.arguments import source_of

        source = source_of(lazy, trusted_names(kwargs.get("trust")))
        given |= source.collected() if source.fits else {}
    return public(*list(given.values())[: len(args)], **{name: given[name] for name in kwargs})
