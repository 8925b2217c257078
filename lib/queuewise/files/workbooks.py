"""The cells of one sheet of an xlsx workbook."""

import io
import math
import warnings
import zipfile
from typing import Any

from queuewise.core.errors import InputError, check_choice, check_limit
from queuewise.files.limits import VALUES, WORKBOOK_BYTES


def workbook_rows(content: bytes, sheet: str | None) -> list[tuple[int, list[str | float]]]:
    """Return each row with its number. A workbook with several filled sheets needs ``sheet``."""
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_limit("bytes once unpacked", unpacked, WORKBOOK_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            name = _sheet_name(values, sheet)
            rows, unknown = _cells(values[name])
            if unknown:
                _refuse_uncomputed(formulas[name], unknown)
            return rows
    except InputError:
        raise
    except Exception as error:  # a damaged archive surfaces as almost any exception
        raise InputError(f"is not a readable xlsx workbook ({error})") from None


def _sheet_name(workbook: Any, wanted: str | None) -> str:
    if wanted is not None:
        check_choice("sheet", wanted, workbook.sheetnames)
        return wanted
    visible = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    if len(visible) > 1:
        visible = [sheet for sheet in visible if _has_values(sheet)] or visible[:1]
    if len(visible) > 1:
        names = ", ".join(sheet.title for sheet in visible)
        raise InputError(f"has several sheets ({names}); name one with `sheet` beside `file`")
    return str(visible[0].title)


def _has_values(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=200, max_col=200, values_only=True)
    return any(value is not None for row in rows for value in row)


def _cells(sheet: Any) -> tuple[list[tuple[int, list[str | float]]], set[str]]:
    """Return the rows, and the addresses of cells that exist but hold no value."""
    sheet.reset_dimensions()  # the stated size is often wrong
    rows, unknown, count = [], set(), 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row) + 1
        check_limit("cells", count, VALUES)
        rows.append((number, [_content(cell) for cell in row]))
        unknown |= {
            cell.coordinate
            for cell in row
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
        }
    return rows, unknown


def _refuse_uncomputed(sheet: Any, unknown: set[str]) -> None:
    """A formula that no spreadsheet has computed would otherwise pass as an empty cell."""
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        for cell in row:
            if cell.data_type == "f" and cell.coordinate in unknown:
                raise InputError(
                    f"cell {cell.coordinate} has a formula but no value; "
                    "open the workbook in a spreadsheet and save it"
                )


def _content(cell: Any) -> str | float:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return "" if value is None else str(value)
    if float(value).is_integer():
        # As text, a whole number can also be a name, such as 007 under the format 000.
        digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 1
        return f"{int(value):0{digits}d}"
    return float(value)
