"""`Scatter`, and the ways to make one: from rows, chunks, Dask collections and files."""

from wilks._input.scatter.summary import Scatter

__all__ = ["Scatter"]
