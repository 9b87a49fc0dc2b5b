"""What every summary shares, as text and as HTML. The user's names stay plain text in both."""

import html
import textwrap

import numpy as np


def printable(text: str) -> str:
    """The text with its control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def warning_lines(warnings: tuple[str, ...]) -> list[str]:
    """The section that ends a summary's text."""
    lines = [_heading(warnings)]
    for warning in warnings:
        lines += textwrap.wrap(warning, 96, initial_indent="  - ", subsequent_indent="    ")
    return lines


def html_cell(tag: str, text: str, span: int = 1) -> str:
    """One cell, `span` columns wide."""
    # Notebooks would typeset text between dollar signs as mathematics.
    safe = html.escape(printable(text)).replace("$", "<span>$</span>")
    return f'<{tag} colspan="{span}" style="text-align:left">{safe}</{tag}>'


def html_table(rows: list[str], warnings: tuple[str, ...], span: int) -> str:
    """A table of these rows of cells, with the warnings below."""
    ending = [html_cell("th", _heading(warnings), span)]
    ending += [html_cell("td", warning, span) for warning in warnings]
    body = "".join(f"<tr>{row}</tr>" for row in rows + ending)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _heading(warnings: tuple[str, ...]) -> str:
    return "Warnings" if warnings else "No warnings"


def with_error(value: float, std: float, unit: str = "") -> str:
    """A value, to as many digits as its standard error leaves it, and that error."""
    if not np.isfinite(std):
        return f"{value:.4g}{unit} (undetermined)"
    digits = int(np.clip(np.log10(abs(value) / std) + 3, 3, 7)) if std and value else 4
    return f"{value:.{digits}g} +/- {std:.2g}{unit}"
