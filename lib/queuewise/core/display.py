"""Numbers, models and tables as text or HTML. Users' names are always escaped."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

#: Rows shown on a screen. Files hold them all.
VISIBLE_ROWS = 60

_NUMERIC = re.compile(r"[-+−–±<>≤≥(]?[-+−–±\d\s.,%e×/()*†]*")
_ALIGN_RIGHT = ' class="qw-number"'


def text(value: object) -> str:
    """Format one cell for people: five significant digits, and a dash for no value."""
    if value is None or (isinstance(value, Real) and value != value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        return f"{number:,.0f}" if 1e5 <= abs(number) < 1e12 else f"{number:.5g}"
    return str(value)


def numeric_columns(rows: Sequence[Sequence[object]]) -> set[int]:
    """Return the positions of the columns that are best aligned to the right."""
    return {
        position
        for position, cells in enumerate(zip(*rows, strict=True))
        if all(isinstance(c, Real | None) or _NUMERIC.fullmatch(str(c)) for c in cells)
    }


def table_html(
    columns: Sequence[str],
    rows: Sequence[Sequence[object]],
    title: str = "",
    most_rows: int = VISIBLE_ROWS,
) -> str:
    """Return a table of at most ``most_rows`` rows, which says how many it leaves out."""
    numeric = numeric_columns(rows[:most_rows])

    def line(tag: str, cells: Sequence[object]) -> str:
        parts = (
            f"<{tag}{_ALIGN_RIGHT * (position in numeric)}>{escape(text(cell))}</{tag}>"
            for position, cell in enumerate(cells)
        )
        return f"<tr>{''.join(parts)}</tr>"

    head = line("th", columns) if any(columns) else ""
    body = "".join(line("td", row) for row in rows[:most_rows])
    if len(rows) > most_rows:
        body += f'<tr><td colspan="{len(columns)}">… {len(rows) - most_rows:,} more</td></tr>'
    caption = f"<caption>{escape(title)}</caption>" if title else ""
    return (
        '<div class="qw-scroll tex2jax_ignore mathjax_ignore"><table class="qw-table">'
        f"{caption}<thead>{head}</thead><tbody>{body}</tbody></table></div>"
    )


def model_html(title: str, fields: Mapping[str, Any]) -> str:
    """Return a model's fields as a table, with a row for each station, class or server."""
    rows: list[tuple[str, str]] = []
    for name, value in fields.items():
        if isinstance(value, Mapping) and any(isinstance(v, Mapping) for v in value.values()):
            rows += [(f"{name}: {key}", _inline(part)) for key, part in value.items()]
        else:
            rows.append((name, _inline(value)))
    return table_html(("field", "value"), rows, title)


def _inline(value: Any) -> str:
    def some(parts: Iterable[str], count: int) -> str:
        return ", ".join(islice(parts, 8)) + (f", … ({count:,} in all)" if count > 8 else "")

    if isinstance(value, Mapping):
        return "{" + some((f"{k}: {_inline(v)}" for k, v in value.items()), len(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + some(map(_inline, value), len(value)) + "]"
    return text(value)
