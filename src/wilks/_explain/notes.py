"""Kinds of notes that the report acts on, so that it never has to read their words."""


class FloorNote(str):
    """Some of the variables' p-values are at the resampling floor."""


class OutlierNote(str):
    """What the test gives without the rows that lie far out."""


# Findings that earlier releases pickled name these.
RidgeNote = ShortlistNote = str
