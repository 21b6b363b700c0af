"""Kinds of notes that the report acts on, so that it never has to read their words."""


class FloorNote(str):
    """Some of the variables' p-values are the smallest attainable."""


class OutlierNote(str):
    """What the test gives without the outlying rows."""
