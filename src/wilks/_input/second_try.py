"""Public calls that are made again, where the first try has shown what the input needs."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from wilks._checks.doubts import FaintOrderError, trusted_names
from wilks._data.frames import as_frame, is_lazy
from wilks._data.passes import RowsNeededError
from wilks._errors import DataError

_Public = TypeVar("_Public", bound=Callable[..., Any])


def any_storage(public: _Public) -> _Public:
    """Where sums over a table will not do and memory can hold it, the call is made again with its rows."""

    @wraps(public)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return _in_doubtful_order(public, args, kwargs)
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
    return _in_doubtful_order(
        public, tuple(given.values())[: len(args)], {name: given[name] for name in kwargs}
    )


def _in_doubtful_order(public: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Faint signs of a series do not stop a call: the default allows for one, and a named method goes on."""
    try:
        return public(*args, **kwargs)
    except FaintOrderError as error:
        refusal = error
    is_named = kwargs.get("kurtosis") is not None or any(
        kwargs.get(name, "auto") != "auto" for name in ("criterion", "method")
    )
    if is_named:
        return public(*args, **kwargs | {"time": False})
    try:
        return public(*args, **kwargs | {"time": True})
    except DataError:
        raise DataError(str(refusal)) from None
