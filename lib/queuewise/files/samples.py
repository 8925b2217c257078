"""Measured times, from one column of a table."""

import re
from pathlib import Path

from pydantic import Field

from queuewise.core.errors import InputError, check_choice
from queuewise.core.spec import Name, keyword
from queuewise.files.grids import Cell, Grid, read_grid
from queuewise.files.numbers import NON_NUMBERS, is_number
from queuewise.files.tables import TableFile
from queuewise.files.text import at_line, caution, reading


class SampleFile(TableFile):
    """A column of durations, in the order in which they were measured."""

    column: Name | None = Field(
        default=None, description="The column's header, if several columns hold numbers."
    )


def read_samples(path: Path, layout: SampleFile) -> tuple[float, ...]:
    """Return the durations in a file. Empty cells are skipped."""
    grid = _rejoin_decimal_commas(read_grid(path, layout.sheet), layout)
    header, body = _header_and_body(grid)
    with reading(path):
        column = _column(header, body, layout.column)
    if re.search(r"^#.*[!?]$|^\d|\d[.,]\d", header[column]):
        caution(path, f"{header[column]!r} was read as the header, not as a time.")
    cells = [(line, row[column]) for line, row in body.items() if row[column] != ""]
    if len(cells) < len(body):
        line = next(line for line, row in body.items() if row[column] == "")
        caution(at_line(path, line), f"skipped {len(body) - len(cells)} row(s) with no time.")
    mark = layout.decimal or grid.decimal_mark(cells)
    return tuple(grid.number(line, cell, mark) for line, cell in cells)


def _header_and_body(grid: Grid) -> tuple[list[str], dict[int, list[Cell]]]:
    """The data start at the first number in a column that also ends in one."""

    def numeric(cell: Cell) -> bool:
        return is_number(cell) or str(cell).casefold() in NON_NUMBERS

    last = next((row for row in reversed(grid.rows.values()) if any(map(numeric, row))), None)
    if last is None:
        raise InputError("holds no numbers", source=str(grid.path))
    columns = [column for column, cell in enumerate(last) if numeric(cell)]
    start = next(line for line, row in grid.rows.items() if any(numeric(row[c]) for c in columns))
    above = [row for line, row in grid.rows.items() if line < start]
    header = [str(cell) for cell in above[-1]] if above else [""] * len(last)
    return header, {line: row for line, row in grid.rows.items() if line >= start}


def _rejoin_decimal_commas(grid: Grid, layout: SampleFile) -> Grid:
    """One column with decimal commas looks like two columns of whole numbers."""
    if grid.delimiter != "," or layout.decimal == "point":
        return grid
    header, body = _header_and_body(grid)
    if len(header) != 2 or header[1] or not all(str(row[0]).isdecimal() for row in body.values()):
        return grid
    if not header[0] and layout.decimal is None:
        raise grid.error(
            next(iter(body)),
            "may be two columns, or one with decimal commas; "
            "add a header, or put `decimal: comma` beside `file`",
        )
    joined = {line: ",".join(map(str, row)).rstrip(",") for line, row in grid.rows.items()}
    return Grid(grid.path, {line: [cell] for line, cell in joined.items()}, ";")


def _column(header: list[str], body: dict[int, list[Cell]], wanted: str | None) -> int:
    if wanted is not None:
        matches = [i for i, name in enumerate(header) if keyword(name) == keyword(wanted)]
        if not any(header):
            raise InputError("has no header, so `column` cannot be found")
        if len(matches) > 1:
            raise InputError(f"the column {wanted!r} is given twice")
        if not matches:
            check_choice("column", wanted, filter(None, header))
        return matches[0]
    rows = list(body.values())
    numeric = [i for i in range(len(header)) if any(is_number(row[i]) for row in rows[:100])]
    # A first column that merely counts the rows is not data.
    counts = [[str(n) for n in range(start, start + len(rows))] for start in (0, 1)]
    if len(numeric) > 1 and [row[numeric[0]] for row in rows] in counts:
        numeric = numeric[1:]
    if len(numeric) > 1:
        names = ", ".join(header[i] or f"column {i + 1}" for i in numeric[:10])
        raise InputError(
            f"several columns hold numbers ({names}); name one with `column` beside `file`"
        )
    return numeric[0] if numeric else 0
