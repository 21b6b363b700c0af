"""Stand-ins for the column names that Python could not read, or would read as something else."""

import re
from keyword import iskeyword

CODINGS = ("Treatment", "Sum", "Helmert", "contr.treatment", "contr.sum", "contr.helmert")
# Text in quotes, a name in backticks, or a word that is not a function's, an argument's or an operator's.
_TOKEN = re.compile(
    r"""'[^'`]*'|"[^"`]*"|`(?P<quoted>[^`]*)`|(?<![\w.%])(?P<word>[^\W\d][\w.]*+)(?!\s*(?:\(|=(?!=)))"""
)


class StandIns:
    """`text` is the given one with a plain name of our own for each such column."""

    def __init__(self, given: str) -> None:
        self._prefix = "_column"
        while self._prefix in given:
            self._prefix += "x"
        self._written: dict[str, str] = {}
        self.names: dict[str, str] = {}
        self._of_name: dict[str, str] = {}
        self.text = _TOKEN.sub(self._replaced, given)

    def _replaced(self, found: re.Match[str]) -> str:
        name = found["word"] if found["quoted"] is None else found["quoted"]
        if name is None or (found["word"] and _is_plain(name)):
            return found[0]
        if name not in self._of_name:
            stand_in = self._of_name[name] = f"{self._prefix}{len(self.names)}_"
            self.names[stand_in], self._written[stand_in] = name, found[0]
        return self._of_name[name]

    def name(self, word: str) -> str:
        return self.names.get(word, word)

    def restored(self, text: str) -> str:
        """With the names as they were written."""
        return re.sub(rf"{self._prefix}\d+_", lambda found: self._written.get(found[0], found[0]), text)


def _is_plain(word: str) -> bool:
    return word in (*CODINGS, "True", "False", "None") or (
        word.isascii() and "." not in word and not iskeyword(word)
    )


def spoken(factor: str) -> str:
    """A factor of a formula by its column's name: Time for C(Time)."""
    coded = re.fullmatch(r"C\((`[^`]+`|[\w.]+)(?:,.*)?\)", factor)
    return (coded[1] if coded else factor).strip("`")
