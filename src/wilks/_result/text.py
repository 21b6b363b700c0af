"""Numbers and tables as plain text and as HTML."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from html import escape

_WIDTH = 100
BEYOND_APPROXIMATION = 1e-12  # no limit or fitted distribution is known to hold below this p-value
Rows = Sequence[Sequence[str]]


def format_pvalue(log_pvalue: float, status: str = "", log_error: float = 0.0) -> str:
    """Four digits of a p-value, worked out from its logarithm so that 1e-5000 prints.

    An estimate by splitting has one digit, or two if it is good to a tenth. A bound is never rounded down.
    """
    if status == "bound":
        unit = 10.0 ** (math.floor(log_pvalue / math.log(10) + 1e-9) - 1)
        return f"< {math.ceil(math.exp(log_pvalue) / unit - 1e-6) * unit:.2g}"
    if status == "split":
        return f"{math.exp(log_pvalue):.{2 if log_error < 0.1 else 1}g}"
    if log_pvalue > -700:
        return f"{math.exp(log_pvalue):.4g}"
    exponent, fraction = divmod(log_pvalue / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent) + int(carry)}"


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def paragraph(label: str, text: str) -> str:
    return textwrap.fill(
        f"{label}: {printable(text)}", _WIDTH, subsequent_indent="  ", break_on_hyphens=False
    )


def text_table(rows: Rows) -> str:
    """Align the first column to the left and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    )


def html_table(title: str, rows: Rows, notes: Iterable[str], further: Iterable[tuple[str, Rows]] = ()) -> str:
    tables = "".join(
        f"<strong>{escape(heading)}</strong><table>{_html_rows(body)}</table>"
        for heading, body in [(title, rows), *further]
    )
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    # The classes stop notebooks from typesetting dollar signs in users' names.
    return f'<div class="tex2jax_ignore mathjax_ignore">{tables}<ul>{items}</ul></div>'


def _html_rows(rows: Rows) -> str:
    return "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
    )
