"""Tables of text, for a terminal and for a notebook."""

import html
from collections.abc import Callable

Cells = list[list[str]]


def format_p(value: float) -> str:
    return "<1e-16" if value < 1e-16 else f"{value:.3g}"


def as_text(rows: Cells, justify: Callable[[str, int], str]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([row[0].ljust(first), *map(justify, row[1:], widths)]) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def _html_cell(text: str, is_heading: bool, side: str) -> str:
    tag = "th" if is_heading else "td"
    return f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'


def as_html(rows: Cells, side: str) -> str:
    """A first row that starts with a blank is a header."""
    lines = []
    for number, (name, *values) in enumerate(rows):
        cells = [_html_cell(text, number == 0 and not name, side) for text in values]
        lines.append(f"<tr>{_html_cell(name, True, 'left')}{''.join(cells)}</tr>")
    # The classes keep a notebook from reading the dollar signs in a name as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'
