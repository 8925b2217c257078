"""Pieces of pages. The HTML needs no other file and no network."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from jinja2 import Template

from queuewise.publishing.sources import BOOK

_TEMPLATES = Path(__file__).parent / "templates"


def standalone_page(title: str, body: str, css: str = "", scripts: Sequence[str] = ()) -> str:
    """Wrap ``body``, which is HTML, in a whole page."""
    sheets = (_TEMPLATES / "page.css", BOOK / "_static" / "queuewise.css")
    styles = "".join(sheet.read_text(encoding="utf-8") for sheet in sheets) + css
    template = Template((_TEMPLATES / "page.html").read_text(encoding="utf-8"), autoescape=True)
    return template.render(title=title, body=body, css=styles, scripts=scripts)


def data_uri(content: bytes, media_type: str) -> str:
    """Return an address that holds the content itself."""
    return f"data:{media_type};base64,{b64encode(content).decode()}"


def figure_html(png: bytes, alt: str, caption: str = "", file: str = "") -> str:
    """Return a figure with its image embedded. ``caption`` is HTML; the book links to ``file``."""
    width = int.from_bytes(png[16:20]) * 100 // 160  # a PNG states its width in bytes 16 to 19
    image = f'data-file="{escape(file)}" src="{data_uri(png, "image/png")}"'
    return (
        f'<figure class="qw-figure"><img {image} width="{width}" alt="{escape(alt)}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def status_badge(status: str) -> str:
    """Return a verdict's status as a coloured label."""
    return f'<span class="qw-status {status}">{status}</span>'


def verdict_anchor(item: str) -> str:
    """Return the id under which a chapter shows its verdict on an item."""
    return "verdict-" + item.lower().replace(" ", "-")


def markdown_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table whose cells are Markdown."""
    lines = (
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |"
        for row in (columns, ["---"] * len(columns), *rows)
    )
    return "\n".join(lines) + "\n"
