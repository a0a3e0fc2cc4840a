"""A table of numbers, from text as spreadsheets, instruments and plot digitisers write it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from ray_sim.errors import InputError, listing, shorten, suggest
from ray_sim.rectifiers.units import unit_in, words

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MOST_COLUMNS = 1000
_NUMBER = re.compile(r"[-+]?(\d+([.,' ]\d+)*[.,]?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"(?i)\d ?(dbm|[muμnp]?[wv])\b")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}


@dataclass(frozen=True)
class TableLine:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class NumberTable:
    names: list[str]
    """Two header rows are joined. A column without a name has its number, from 1."""
    rows: list[TableLine]
    has_header: bool
    decimal_mark: str | None
    """None if no cell settles whether 1,234 or 1.234 has decimals."""
    warnings: tuple[str, ...]

    def column(self, name: str) -> int:
        """By its name in any case and spacing, by the start of it, or by its number."""
        wanted, spelled = words(name), [words(each) for each in self.names]
        for found in (
            [index for index, each in enumerate(spelled) if "".join(each) == "".join(wanted)],
            [index for index in range(len(spelled)) if name.strip() == str(index + 1)],
            [index for index, each in enumerate(spelled) if wanted and each[: len(wanted)] == wanted],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                numbers = listing(index + 1 for index in found)
                raise InputError(f"columns {numbers} all match {shorten(name)}. Name one by its number.")
        raise InputError(f"it has no column {shorten(name)}. {suggest(name, self.names)}")

    def value(self, row: TableLine, column: int) -> float | str:
        """A cell's number, or else its text."""
        text = _bare(row.cells[column])
        if not _NUMBER.fullmatch(text):
            return row.cells[column]
        if self.decimal_mark is None and re.search("[.,]", text):
            raise InputError(
                f"line {row.line}: {shorten(text)} could have decimals or a thousands separator. "
                "Save the file with decimal points and no thousands separators."
            )
        mark = self.decimal_mark or "."
        whole, _, decimals = text.partition(mark)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,' ]\d{3})+", whole):
            whole = re.sub("[.,' ]", "", whole)
        text = whole + ("." + decimals if mark in text else "")
        return float(text) if _PLAIN.fullmatch(text) else row.cells[column]

    def number(self, row: TableLine, column: int) -> float | None:
        """None for a cell that is empty or marked as missing."""
        value = self.value(row, column)
        if isinstance(value, float):
            return value
        if value.casefold() in _MISSING:
            return None
        raise InputError(
            f'line {row.line}: "{shorten(value)}" under {shorten(self.names[column])} is not a number with '
            f'"{self.decimal_mark or "."}" as its decimal mark. Correct the cell, or remove the line.'
        )


def _bare(cell: str) -> str:
    """Without typographic minus signs, a spreadsheet's mark for text, or a percent sign."""
    return re.sub("^[−–]", "-", cell.removeprefix("'")).removesuffix("%").rstrip()


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(_bare(cell))) for cell in cells)


def has_numbers(text: str) -> bool:
    """Whether text with tabs between its cells has enough of them for a curve."""
    return _score(unicodedata.normalize("NFKC", text), "\t") >= 2


def parse_table(text: str, delimiter: str = "") -> NumberTable:
    text = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text))
    delimiter = delimiter or max(_DELIMITERS, key=lambda each: _score(text[:65536], each))
    rows = _split(text, delimiter)
    start = _start_of_data(rows)
    above, body = rows[:start], rows[start:]
    width = max(len(row.cells) for row in body if _is_data(row))
    headers = _header_rows(above, delimiter, width)
    _check_widths(body, headers, delimiter)
    width = max([width, *map(len, headers)])
    if width > _MOST_COLUMNS:
        raise InputError(
            f"it has {width:,} columns, and the limit is {_MOST_COLUMNS:,}. Put each point on a row."
        )
    kept = [TableLine(row.line, row.cells + [""] * (width - len(row.cells))) for row in body if _is_data(row)]
    skipped = [
        row
        for row in body
        if not _is_data(row) and not row.cells[0].startswith("#") and row.cells not in headers
    ]
    if changed := next((row for row in skipped if _is_header(row) and row.line < kept[-1].line), None):
        raise InputError(f"line {changed.line} starts another table. Keep one table in the file.")
    notes = (
        [f"line {listing(row.line for row in skipped)}: left out, as it has no numbers."] if skipped else []
    )
    return NumberTable(
        _names(headers, kept, width), kept, bool(headers), _decimal_mark(kept, delimiter), tuple(notes)
    )


def _start_of_data(rows: list[TableLine]) -> int:
    numeric = [index for index, row in enumerate(rows) if _is_data(row) and _count_numbers(row.cells) >= 2]
    if not numeric:
        cells = [cell for row in rows[:100] for cell in row.cells]
        if sum(bool(_WITH_UNIT.search(cell)) for cell in cells) >= 2:
            raise InputError("its numbers have units beside them. Give each column's unit once, in its name.")
        raise InputError(
            "it has no rows with two or more numbers. A curve needs an input and an output column."
        )
    start = numeric[0]
    headers = [index for index in range(numeric[-1]) if _is_header(rows[index])]
    header = next(
        (index for index in headers if any(map(unit_in, rows[index].cells)) or _is_xy(rows[index].cells)), 0
    )
    # An instrument prints its settings above the header, and a digitiser its curves' names, numbers or not.
    if header > start and all(
        not _count_numbers(rows[index].cells[:1]) or (index == header - 1 and _is_xy(rows[header].cells))
        for index in numeric
        if index < header
    ):
        start = next(index for index in numeric if index > header)
    # The first rows of data may have a gap or a typing error.
    while start and _is_data(row := rows[start - 1]) and not any(map(unit_in, row.cells)):
        if not (_count_numbers([row.cells[0].strip("()-")]) or start - 2 in headers):
            break
        start -= 1
    return start


def _is_xy(cells: list[str]) -> bool:
    return {cell.casefold() for cell in cells} <= {"x", "y", ""}


def _is_data(row: TableLine) -> bool:
    return not row.cells[0].startswith("#") and _count_numbers(row.cells) > 0


def _is_header(row: TableLine) -> bool:
    return sum(map(bool, row.cells)) >= 2 and not _count_numbers(row.cells)


def _split(text: str, delimiter: str) -> list[TableLine]:
    """The rows that are not blank, without the empty cells at their ends."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    reader, rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for given in reader:
            cells = [" ".join(cell.split()) for cell in given]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(TableLine(reader.line_num, cells))
    except csv.Error:
        raise InputError(f"a quotation mark above line {reader.line_num} is never closed.") from None
    return rows


def _score(sample: str, delimiter: str) -> int:
    """How many rows it splits into two or more numbers. Ties go to the earlier delimiter."""
    counts = [
        _count_numbers(row.cells) for row in _split(sample, delimiter) if not row.cells[0].startswith("#")
    ]
    return sum(count >= 2 for count in counts)


def _header_rows(above: list[TableLine], delimiter: str, width: int) -> list[list[str]]:
    """The last row above the data that has names, and the one above it unless that is a title."""
    rows = [list(row.cells) for row in above]
    for cells in rows:
        cells[0] = cells[0].lstrip("# ")  # NumPy writes its header as a comment.
        if delimiter == " ":
            cells[:] = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", " ".join(cells))
    rows = [
        cells for cells in rows if sum(map(bool, cells)) >= 2 and (delimiter != " " or len(cells) == width)
    ]
    if len(rows) < 2:
        return rows
    upper, lower = rows[-2:]
    stands_alone = any(unit_in(cell) and len(words(cell)) > 1 for cell in lower)
    return [lower] if stands_alone else [upper, lower]


def _check_widths(body: list[TableLine], headers: list[list[str]], delimiter: str) -> None:
    """A decimal comma in a file split at commas shows as a row that is wider than the others."""
    widths = Counter(len(row.cells) for row in body if _is_data(row))
    width = max(map(len, headers)) if headers else widths.most_common(1)[0][0]
    for row in body:
        if _is_data(row) and _count_numbers(row.cells[width:]):
            fix = (
                "Use decimal points, or semicolons between cells"
                if delimiter == ","
                else "Give every column a name"
            )
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns. {fix}."
            )


def _names(headers: list[list[str]], rows: list[TableLine], width: int) -> list[str]:
    headers = [cells + [""] * (width - len(cells)) for cells in headers]
    if len(headers) == 2 and _is_xy(headers[1]):
        # A plot digitiser names each curve once, above its X and Y.
        for index in range(1, width):
            headers[0][index] = headers[0][index] or headers[0][index - 1]
    names = []
    for index in range(width):
        parts = [cells[index] for cells in headers if cells[index]]
        if any(row.cells[index].endswith("%") for row in rows) and not unit_in(" ".join(parts)):
            parts.append("%")
        names.append(" ".join(parts) or str(index + 1))
    return names


def _decimal_mark(rows: list[TableLine], delimiter: str) -> str | None:
    """The mark that most of the telling cells use. 1,234 and 1.234 tell nothing."""
    votes: Counter[str] = Counter()
    doubtful = set()
    for row in rows:
        for cell in map(_bare, row.cells):
            if _NUMBER.fullmatch(cell) and (marks := re.findall("[.,]", cell)):
                if marks.count(marks[-1]) > 1:
                    votes["," if marks[-1] == "." else "."] += bool(
                        re.fullmatch(r"[-+]?\d+([.,]\d{3})+", cell)
                    )
                elif re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
                    doubtful.add(marks[-1])
                else:
                    votes[marks[-1]] += 1
    if votes.total():
        return votes.most_common(1)[0][0]
    return "." if doubtful <= {"."} and delimiter != ";" else None
