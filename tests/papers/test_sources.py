import re

import wilks
from wilks._hypotheses.core import sources


def works(texts):
    """Sources may be joined, credited as the basis of our own method, or labelled with a statistic."""
    parts = (part for text in texts for part in text.split("; "))
    return {re.sub(r"^Our own [a-z ]+, after | \(\w+\)$", "", part) for part in parts}


SOURCES = works(text for name, text in vars(sources).items() if name.isupper())


def test_each_source_has_authors_a_year_a_title_and_a_place():
    partial = {text for text in SOURCES if not re.fullmatch(r"[^;()]+ \(\d{4}\)\. [^;]+\. [^;]+", text)}
    assert partial == {sources.SAKURAI, sources.ZHANG}  # only their authors and titles are given


def test_each_method_cites_the_bibliography():
    assert works(wilks.methods()["source"]) <= SOURCES
