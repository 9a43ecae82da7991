"""Reports for the terminal and the notebook. Users' text stays text in both."""

import html
import io
from collections.abc import Sequence
from typing import NamedTuple

from gnep_toolkit._support.text import encodable, printable

_WIDTH = 400  # so that no cell is wrapped
_RULE_UNDER_THE_HEAD = "    \n    \n -- \n" + "    \n" * 5  # in ASCII, which every code page has


class Table(NamedTuple):
    """The first `rows` of `total`."""

    headers: list[str]
    rows: Sequence[Sequence[object]]
    total: int = 0


class Report:
    """Shows `_parts` as plain text, or as HTML in a notebook."""

    def _parts(self) -> list[str | Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    return "" if value is None else printable(str(value))


def _is_numeric(table: Table) -> list[bool]:
    return [not any(isinstance(value, str) for value in column) for column in zip(*table.rows)]


def _left_out(table: Table) -> str:
    return f"... and {table.total - len(table.rows):,} more" if table.total > len(table.rows) else ""


def as_text(parts: list[str | Table]) -> str:
    """Lay out paragraphs and tables."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    stream = io.StringIO()
    console = Console(file=stream, width=_WIDTH, color_system=None, force_jupyter=False, legacy_windows=False)
    for part in parts:
        if isinstance(part, str):
            stream.write(printable(part) + "\n")
        elif part.rows:
            grid = RichTable(box=box.Box(_RULE_UNDER_THE_HEAD, ascii=True), show_edge=False, pad_edge=False)
            for header, is_numeric in zip(part.headers, _is_numeric(part)):
                grid.add_column(
                    Text(printable(header)), justify="right" if is_numeric else "left", overflow="fold"
                )
            for row in part.rows:
                grid.add_row(*(Text(_cell(value)) for value in row))
            console.print("", grid, *filter(None, [_left_out(part)]), sep="\n", highlight=False)
    return encodable("\n".join(line.rstrip() for line in stream.getvalue().splitlines()))


def as_html(parts: list[str | Table]) -> str:
    """The same for a notebook. The class names keep MathJax away from dollar signs."""

    def row(tag: str, values: Sequence[object], numeric: list[bool]) -> str:
        sides = ("right" if is_numeric else "left" for is_numeric in numeric)
        cells = (
            f'<{tag} style="text-align:{s}">{html.escape(_cell(v))}</{tag}>' for v, s in zip(values, sides)
        )
        return f"<tr>{''.join(cells)}</tr>"

    blocks = []
    for part in parts:
        if isinstance(part, str):
            blocks.append(f"<p>{html.escape(printable(part))}</p>")
        elif part.rows:
            numeric = _is_numeric(part)
            body = "".join(row("td", values, numeric) for values in part.rows)
            blocks.append(f"<table>{row('th', part.headers, numeric)}{body}</table>{_left_out(part)}")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
