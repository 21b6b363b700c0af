"""Tables that are not in memory: Dask collections, and files that the shell streams."""
