"""HTML in which a user's text stays text: every value is escaped, unless it is already `Markup`."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from ..support.errors import printable
from .attention import URGENCY

Cell = object | tuple[object, object]  # what is shown, and optionally what it sorts by


class Markup(str):
    """HTML that this package has made."""


def text(value: object) -> str:
    return value if isinstance(value, Markup) else escape(printable("" if value is None else str(value)))


def _cell(cell: Cell) -> str:
    shown, key = cell if isinstance(cell, tuple) else (cell, None)
    status = f' class="{shown}"' if shown in URGENCY and key is not None else ""
    sort_key = "" if key is None else f' data-key="{text(key)}"'
    return f"<td{status}{sort_key}>{text(shown)}</td>"


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], sortable: bool = False) -> str:
    """An HTML table with its values escaped, or an empty string if there are no rows.

    A cell is a value, or a pair of what is shown and what it sorts by. A `sortable` table has buttons for headings.
    """
    head = "".join(
        f"<th><button>{text(each)}</button></th>" if sortable else f"<th>{text(each)}</th>" for each in headings
    )
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'
        if body
        else ""
    )


def section(title: str, content: str, otherwise: str = "None.") -> str:
    return f"<h2>{text(title)}</h2>\n{content or f'<p>{text(otherwise)}</p>'}\n"


def bullets(items: Iterable[str]) -> str:
    body = "".join(f"<li>{text(item)}</li>" for item in items)
    return f"<ul>{body}</ul>" if body else ""


def image(png: bytes, meaning: str) -> str:
    return f'<img alt="{text(meaning)}" src="data:image/png;base64,{b64encode(png).decode()}">'


def summary_view(summary: str, png: bytes | None, meaning: str) -> str:
    """HTML for a notebook: the terminal's `summary`, and any plot, with `meaning` as the plot's alternative text."""
    lines = "\n".join(map(text, summary.splitlines()))
    return f'<div><pre style="white-space:pre-wrap">{lines}</pre>{image(png, meaning) if png else ""}</div>'


def document(title: str, body: str, script: bool = False) -> str:
    style, sorter = (files(__package__).joinpath(name).read_text() for name in ("page.css", "sort.js"))
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{text(title)}</title><style>{style}</style></head>\n<body><main>\n{body}</main>"
        f"{f'<script>{sorter}</script>' * script}</body></html>\n"
    )
