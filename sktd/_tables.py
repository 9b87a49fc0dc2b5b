"""Tables as text and as HTML. Whatever a cell holds stays plain text in both."""

import html
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

Row = tuple[str, ...]
Grid = tuple[Row, ...]  # The headings, then the rows.

LINE_WIDTH = 96


def printable(text: str) -> str:
    """The text with control, direction and line-break characters written as escapes."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """One line for each row, with the cells made printable and padded into columns."""
    cells = [[printable(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


@dataclass(frozen=True)
class Summary:
    """A result for people to read: `str` gives the text, and a notebook shows a table.

    Under the title stand the `sections`, each a heading over pairs of a label and a text; then the
    `tables`; then the `warnings`.
    """

    title: str
    sections: tuple[tuple[str, Grid], ...] = ()
    tables: tuple[Grid, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def _warnings_heading(self) -> str:
        return "Warnings" if self.warnings else "No warnings"

    def __str__(self) -> str:
        lines = [self.title]
        labelled = iter(aligned(row for _, rows in self.sections for row in rows))
        for heading, rows in self.sections:
            lines += ["", heading, *(f"  {next(labelled)}" for _ in rows)]
        for table in self.tables:
            lines += ["", *aligned(table)]
        lines += ["", self._warnings_heading]
        for text in self.warnings:
            lines += textwrap.wrap(
                text, LINE_WIDTH, initial_indent="  - ", subsequent_indent="    "
            )
        return "\n".join(map(printable, lines))

    __repr__ = __str__

    def __contains__(self, text: str) -> bool:
        return text in str(self)

    def _repr_html_(self) -> str:
        span = max((len(table[0]) for table in self.tables), default=2)
        rows = [_html_row("th", [self.title], span)]
        for heading, body in self.sections:
            rows += [_html_row("th", [heading], span), *(_html_row("td", row) for row in body)]
        for table in self.tables:
            rows += [_html_row("th", table[0]), *(_html_row("td", row) for row in table[1:])]
        rows.append(_html_row("th", [self._warnings_heading], span))
        rows += [_html_row("td", [text], span) for text in self.warnings]
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _html_row(tag: str, texts: Sequence[str], span: int = 1) -> str:
    """A row of escaped cells, each `span` columns wide."""
    # Notebooks would typeset text between dollar signs as mathematics.
    safe = (html.escape(printable(text)).replace("$", "<span>$</span>") for text in texts)
    cells = (f'<{tag} colspan="{span}" style="text-align:left">{text}</{tag}>' for text in safe)
    return f"<tr>{''.join(cells)}</tr>"
