"""What the name of a column promises. Every check, and the reader of files, asks here."""

import re
from collections.abc import Hashable
from enum import Enum


class Named(Enum):
    SUBJECT = "a person or an animal"
    ROW = "a sample, a record or a row"
    ID = "something else that has an ID"
    BATCH = "a batch, a site or a plate"
    UNIT = "a cage, a family or a plot"  # without "id", some of these words name measurements too


_WORDS = {
    Named.SUBJECT: "u?subject|u?subj|sub|participant|patient|person|respondent|individual|animal|mouse|rat"
    "|donor",
    Named.ROW: "sample|specimen|case|record|row|obs|observation|gene|probe|entrez",
    Named.BATCH: "batch|site|cent(er|re)|plate|lane|cohort|lab|scanner",
    Named.UNIT: "cage|tank|pen|plot|block|pair|litter|dam|family|household|class|classroom|school|clinic"
    "|hospital|cluster|worker|operator|rater|plant|tree|nest|colony",
}
_WHOLE_NAMES = {
    Named.SUBJECT: r"(pt|pat|resp|user|study|[psuie])?id|mrn|seqn",
    Named.ROW: r"index|idx|no\.?|nr\.?|#|rownames?|barcode|unnamed: 0(\.\d)?|__index_level_\d__|\.\.\.1",
    Named.ID: r".*[ _.-]id|id[ _.-].*|(hh|fam|f)id|permno|gvkey|(tele)?phone|(zip|post)[ _]?code"
    r"|(?-i:.*[a-z]I[Dd])",
}
_NUMBERED = r"[ _.-]?(id|no\.?|nr\.?|num|number|name|code|#)?"
_PATTERNS = [
    *((kind, re.compile(rf"({words}){_NUMBERED}", re.IGNORECASE)) for kind, words in _WORDS.items()),
    *((kind, re.compile(names, re.IGNORECASE)) for kind, names in _WHOLE_NAMES.items()),
]
_ENDS_IN_ID = re.compile(r"(?i)(?![efip]id$).*id")
_DATE = re.compile(r"(?i)date|datum|fecha|month|day|time|period|yyyy|^dt|dt$")
_SUMMARY = re.compile(
    r"(?i)(lod|loq|[lu]loq|.*detection.*|.*limit.*|min(imum)?|max(imum)?|(grand )?totals?|sum|s\.?d\.?"
    r"|transform.*|t?codes?|units?|wave(length|number)s?|missing.*|m/z|ppm)\W*"
)


def named(name: Hashable) -> Named | None:
    if not isinstance(name, str):
        return None
    return next((kind for kind, pattern in _PATTERNS if pattern.fullmatch(name)), None)


def names_an_id(name: Hashable) -> bool:
    """Whether a name promises a label for each row or subject, or ends in "id"."""
    return named(name) in (Named.SUBJECT, Named.ROW, Named.ID) or surely_names_an_id(name)


def surely_names_an_id(name: Hashable) -> bool:
    """Whatever the values are. "lipid" is no such name, and "PID" may be a gene's."""
    return named(name) is not None and _ENDS_IN_ID.fullmatch(str(name)) is not None


def names_a_date(name: Hashable) -> bool:
    return isinstance(name, str) and _DATE.search(name) is not None


def names_a_summary(label: Hashable) -> bool:
    """Whether a row's label says that it describes the columns."""
    return isinstance(label, str) and _SUMMARY.fullmatch(label.strip()) is not None
