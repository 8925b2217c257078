"""CSV, TSV and xlsx files as rows of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from queuewise.core.errors import InputError, check_limit
from queuewise.files.limits import VALUES
from queuewise.files.numbers import DecimalMark, is_number, parse_number
from queuewise.files.text import at_line, clean_name, decode, read_bytes, reading
from queuewise.files.workbooks import workbook_rows

Cell = str | float


@dataclass(frozen=True)
class Grid:
    """The rows of a table by line number, all equally long, without empty rows or columns."""

    path: Path
    rows: dict[int, list[Cell]]
    delimiter: str

    def error(self, line: int, cause: str, *place: str) -> InputError:
        """Return an error about one line."""
        return InputError(cause, place, at_line(self.path, line))

    def decimal_mark(self, cells: Iterable[tuple[int, Cell]]) -> DecimalMark:
        """Tell the decimal mark from cells, given with their lines. 1,234 alone cannot tell it."""
        unclear = None
        for line, cell in cells:
            if isinstance(cell, str) and ("," in cell or "." in cell):
                point, comma = parse_number(cell, "point"), parse_number(cell, "comma")
                if (point is None) != (comma is None):
                    return "point" if comma is None else "comma"
                # Semicolons go with decimal commas, and other delimiters with points.
                if point is not None and ("," in cell) != (self.delimiter == ";"):
                    unclear = unclear or (line, cell, point, comma)
        if unclear:
            line, cell, point, comma = unclear
            raise self.error(
                line,
                f"{cell!r} may mean {point:g} or {comma:g}; "
                "say which with `decimal: point` or `decimal: comma` beside `file`",
            )
        return "comma" if self.delimiter == ";" else "point"

    def number(self, line: int, cell: Cell, mark: DecimalMark, *place: str) -> float:
        """Return the number in a cell, which must be finite and not negative."""
        value = parse_number(cell, mark) if isinstance(cell, str) else cell
        if value is None:
            expected = f"a decimal {mark}, as in the rest" if is_number(cell) else "a finite number"
            raise self.error(line, f"expected {expected}, but found {str(cell)[:60]!r}", *place)
        if value < 0:
            raise self.error(line, f"must not be negative, but is {value:g}", *place)
        return value


def read_grid(path: Path, sheet: str | None = None) -> Grid:
    """Read a table. Its content, not its name, says which format it is in."""
    content = read_bytes(path)
    with reading(path):
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("is an xls or password-protected workbook; save it as xlsx or CSV")
        if content.startswith(b"PK\x03\x04"):
            return Grid(path, _tidy(workbook_rows(content, sheet)), "")
        if sheet is not None:
            raise InputError("is not an xlsx workbook, so leave out `sheet`")
        text = decode(content, path)
        if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text, re.IGNORECASE):
            text = text[declared.end() :]
        delimiter = declared[1] if declared else _delimiter(text)
        check_limit("cells", text.count(delimiter) + text.count("\n"), VALUES)
        return Grid(path, _tidy(_split(text, delimiter, path)), delimiter)


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"is not a table: {error}", (), at_line(path, reader.line_num)) from None


def _delimiter(text: str) -> str:
    """Choose the delimiter that occurs and leaves the largest share of numbers."""
    lines = list(islice(filter(str.strip, io.StringIO(text[:100_000])), 50))

    def merit(delimiter: str) -> tuple[bool, float]:
        rows = list(csv.reader(lines, delimiter=delimiter))
        cells = [cell.strip() for row in rows for cell in row if cell.strip()]
        splits_most_rows = sum(len(row) > 1 for row in rows) > len(rows) / 2
        return splits_most_rows, sum(map(is_number, cells)) / max(len(cells), 1)

    # The comma comes last, because on a tie it is the decimal mark.
    return max([mark for mark in "\t;|" if any(mark in line for line in lines)] + [","], key=merit)


def _tidy(rows: Iterable[tuple[int, Sequence[Cell]]]) -> dict[int, list[Cell]]:
    kept: dict[int, dict[int, Cell]] = {}
    for line, row in rows:
        cells = (clean_name(cell) if isinstance(cell, str) else cell for cell in row)
        filled = {column: cell for column, cell in enumerate(cells) if cell != ""}
        is_comment = len(filled) == 1 and str(filled.get(0)).startswith("# ")
        if filled and not is_comment:
            kept[line] = filled
    if not kept:
        raise InputError("is empty")
    columns = sorted({column for filled in kept.values() for column in filled})
    check_limit("cells", len(kept) * len(columns), VALUES)
    return {line: [filled.get(column, "") for column in columns] for line, filled in kept.items()}
