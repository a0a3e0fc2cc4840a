"""The sheets of an Excel or OpenDocument workbook, as text with tabs between the cells.

The libraries run in a process of their own, with this file as its script. One cell in a far corner makes
them ask for gigabytes, and a damaged file can abort them.
"""

import csv
import io
import json
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from decimal import Decimal
from typing import Any

MOST_EXPANDED_BYTES = 128 * 2**20
MOST_CELLS = 250_000
_MOST_MEMORY_BYTES, _MOST_SECONDS = 2**30, 3
_LONGEST_CELL = 300


class WorkbookError(Exception):
    pass


def _too_large(fault: str) -> WorkbookError:
    return WorkbookError(
        f"the workbook {fault}, the limit. Copy the curve into one of its own, or save its sheet as CSV."
    )


def is_workbook(content: bytes) -> bool:
    """By its first bytes, since instruments also write plain text under the name .xls."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes, wanted: str | None) -> tuple[dict[str, str], list[str]]:
    """The text of the sheet with this name or number, or else of each visible one; and all their names."""
    request = json.dumps(wanted).encode() + b"\n" + content
    done = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True)
    if done.returncode:
        raise _too_large(
            f"is damaged, or takes more than {_MOST_MEMORY_BYTES >> 30} GiB or {_MOST_SECONDS} s"
        )
    answer = json.loads(done.stdout)
    if isinstance(answer, str):
        raise WorkbookError(answer)
    return answer[0], answer[1]


def _read(content: bytes, wanted: str | None) -> tuple[dict[str, str], list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    is_xlsx = False
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        is_xlsx = "xl/workbook.xml" in archive.namelist()
        if sum(member.file_size for member in archive.infolist()) > MOST_EXPANDED_BYTES:
            raise _too_large(f"expands to more than {MOST_EXPANDED_BYTES // 2**20} MiB")
        if archive.testzip():  # Calamine would read a flipped digit.
            raise zipfile.BadZipFile
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tabs = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in tabs]
    chosen = [each.name for each in tabs if each.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        chosen = chosen or [name for number, name in enumerate(names, 1) if str(number) == wanted.strip()]
    sheets, cells = {}, 0
    spans_too_many = _too_large(f"spans more than {MOST_CELLS:,} cells")
    for name in chosen:
        try:
            sheet = book.get_sheet_by_name(name)
        except CalamineError as error:
            raise spans_too_many if "limit" in str(error) else error from None
        last_row, last_column = sheet.end or (0, 0)
        if (cells := cells + (last_row + 1) * (last_column + 1)) > MOST_CELLS:
            raise spans_too_many
        sheets[name] = sheet.to_python(skip_empty_area=False)
    percentages = _percentages(content, sheets) if is_xlsx else set()
    return {name: _text(name, rows, percentages) for name, rows in sheets.items()}, names


def _percentages(content: bytes, sheets: dict[str, list[list[Any]]]) -> set[tuple[str, int, int]]:
    """The cells that hold 0.64 and show 64%. Calamine does not tell."""
    sys.modules["numpy"] = None  # type: ignore[assignment]  # openpyxl would load it for nothing.
    from openpyxl import load_workbook

    found = set()
    with suppress(Exception):  # It is stricter than Calamine. Shares that it misses still get a warning.
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for name, rows in sheets.items():
            if rows:
                for row in book[name].iter_rows(max_row=len(rows), max_col=len(rows[0])):
                    for cell in row:
                        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format or ""):
                            found.add((name, cell.row - 1, cell.column - 1))
    return found


def _text(name: str, rows: list[list[Any]], percentages: set[tuple[str, int, int]]) -> str:
    first = min((column for row in rows for column, cell in enumerate(row) if cell != ""), default=0)
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(
        [_cell(cell, (name, number, column) in percentages) for column, cell in enumerate(row)][first:]
        for number, row in enumerate(rows)
    )
    return text.getvalue()


def _cell(value: Any, is_percentage: bool) -> str:
    if type(value) not in (int, float) or not Decimal(value).is_finite():
        return " ".join(str(value)[:_LONGEST_CELL].replace("\0", "").split())
    # With no decimal mark, so that numbers which were typed as text may use either.
    number = Decimal(repr(value)).scaleb(2 * is_percentage)
    exponent = min(int(number.normalize().as_tuple().exponent), 0)
    return f"{int(number.scaleb(-exponent))}{f'e{exponent}' if exponent else ''}{'%' * is_percentage}"


def _serve() -> None:
    import resource

    for kind, most in (("AS", _MOST_MEMORY_BYTES), ("CPU", _MOST_SECONDS), ("CORE", 0)):
        with suppress(ValueError, OSError):  # A lower limit stands already.
            resource.setrlimit(getattr(resource, f"RLIMIT_{kind}"), (most, most))
    wanted = json.loads(sys.stdin.buffer.readline())
    answer: Any
    try:
        answer = _read(sys.stdin.buffer.read(), wanted)
    except WorkbookError as error:
        answer = str(error)
    except ImportError as error:
        answer = f"reading a workbook needs the module {error.name}. Install wpcn-sim again."
    except Exception:
        answer = "it is not a workbook, or is damaged, or has a password. Save the curve as .xlsx or CSV."
    print(json.dumps(answer))


if __name__ == "__main__":
    _serve()
