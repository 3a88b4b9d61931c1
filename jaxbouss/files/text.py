"""Finding the table in a text file: its delimiter, its header and its rows."""

import csv
import math
import re
import unicodedata
from collections import Counter
from pathlib import Path

from jaxbouss import limits
from jaxbouss.files.cells import BLANKS, CLOCK, DATE, is_number, is_stamp
from jaxbouss.files.table import Column, Table

_DELIMITERS = (";", "\t", "|", ",", " ")
_HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # unless it starts a spreadsheet's error value
_COMMENT = re.compile(rf"""\s*["']?(?:{_HASH}|%|!|//)+""")
_TRAILING_COMMENT = re.compile(rf"\s(?:{_HASH}|%\s|!|//)")
_WORD = re.compile(rf'{DATE}\s+{CLOCK}(?!\S)|"[^"]*"|[^\s(\[]+\s?[(\[][^()\[\]]{{0,20}}[)\]]|\S+')
_UNIT = r"[(\[].*[)\]]|[kmc]?m|m?s|sec|min|h|m/s|-?"
_SAMPLE = 200  # lines from which to tell the layout
_BYTES_PER_BYTE = 20  # memory for the cells, as Python strings


def check_text_size(path: Path) -> None:
    limits.check_memory(_BYTES_PER_BYTE * path.stat().st_size, f"reading {path}", "save it as NetCDF or NumPy")


def text_table(path: Path, text: str, usable: tuple[int, float] = (2, math.inf)) -> Table:
    """`usable` is the fewest and the most columns that the caller could use."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\ufeff')]
    content = [(number, _uncommented(line)) for number, line in lines if not _COMMENT.match(line)]
    sample = [line for _, line in content[:: len(content) // _SAMPLE + 1]]
    delimiter = max(_DELIMITERS, key=lambda each: _score(sample, each))
    typical = [row for row in (_split(line, delimiter) for line in sample) if sum(map(_is_value, row)) > 1]
    if usable[0] == 1 and (not typical or (delimiter == "," and usable[1] == 1)):  # or else it is a decimal comma
        single = [(number, cell.strip("\"'")) for number, line in content if (cell := line.strip(" \t,;|"))]
        if single and any(is_number(cell) for _, cell in single[-_SAMPLE:]):
            return _lone_column(path, single, {number for number, _ in lines})
    if not typical:
        raise ValueError(
            f"{path}: no line holds two or more numbers, separated by commas, semicolons, tabs or spaces. "
            "For a single column, state its spacing"
        )
    width = Counter(map(len, typical)).most_common(1)[0][0]
    typical = [row for row in typical if len(row) == width]
    key = next((i for i in range(width) if 2 * sum(_is_value(row[i]) for row in typical) > len(typical)), 0)

    def is_data(row: list[str]) -> bool:
        clean = all(_is_value(cell) or cell.lower() in BLANKS for cell in row)
        return any(map(_is_value, row)) and len(row) > 1 and (clean or (len(row) == width and _is_value(row[key])))

    first = next((number for number, line in content if is_data(_split(line, delimiter))), content[0][0])
    names, units = _header(path, [each for each in lines if each[0] < first], delimiter, width)
    width, rows, numbers = max(width, len(names)), [], []
    for number, line in content:
        if number < first or (row := _split(line, delimiter))[: len(names)] == (names or None) or row == units:
            continue  # A header may come again where files were joined.
        if any(row[len(names) or width :]) or (len(row) < width and delimiter == " "):
            raise ValueError(
                f"{path}, line {number}: {len(row)} cells where {len(names) or width} are expected, so their "
                f"columns are unclear: {line.strip()[:60]!r}"
            )
        rows.append(row)
        numbers.append(number)

    def column(i: int) -> Column:
        name, unit = (cells[i] if i < len(cells) else "" for cells in (names, units))
        return Column(name, unit, lambda: [row[i] if i < len(row) else "" for row in rows])

    columns = [column(i) for i in range(width)]
    while len(columns) > 2 and not columns[-1].name and not any(columns[-1].read()):
        columns.pop()
    while len(columns) > 2 and not columns[0].name and (names or not any(columns[0].read())):
        columns.pop(0)  # an empty margin, or a data frame's index
    return Table(path, _with_dates_joined(columns), numbers)


def _lone_column(path: Path, cells: list[tuple[int, str]], filled: set[int]) -> Table:
    """With no axis, a row's place is its time, so a blank line among the rows could be a gap or nothing."""
    start = next(i for i, (_, cell) in enumerate(cells) if is_number(cell) or cell.lower() in BLANKS)
    numbers, values = zip(*cells[start:], strict=True)
    blank = set(range(numbers[0], numbers[-1])) - filled
    if blank and len(blank) != len(numbers) - 1:  # One after every row is only double spacing.
        raise ValueError(f"{path}, line {min(blank)}: it is blank. Write NaN there if it is a gap, or else remove it")
    name, unit = ["", "", *(cell for _, cell in cells[:start])][-2:]
    if start and (re.search(r"(?i)\d[.,]\d+$|^#|^[-+]?(inf|∞)", unit) or ("," in unit and "," in values[0])):
        raise ValueError(
            f"{path}, line {cells[start - 1][0]}: this is neither one column's name nor a number: {unit!r}"
        )
    name, unit = (name, unit) if re.fullmatch(_UNIT, unit.lower()) else (unit, "")
    return Table(path, [Column(name, unit, lambda: values)], numbers)


def _uncommented(line: str) -> str:
    comment = None if '"' in line else _TRAILING_COMMENT.search(line)
    return (line[: comment.start()] if comment else line).lstrip("\ufeff")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _WORD.findall(line) if len(line) < 10_000 and re.search(r'[:"(\[]', line) else line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _score(sample: list[str], delimiter: str) -> tuple[int, int]:
    """How many lines split into values and blanks alone, and how many hold at least two values."""
    rows = [row for row in (_split(line, delimiter) for line in sample) if sum(map(_is_value, row)) > 1]
    # A comma that ends a cell is a delimiter, not a decimal mark. Tabs in varying numbers only align.
    rows = [row for row in rows if not any(cell.endswith(",") for cell in row)]
    if delimiter == "\t" and len({len(row) for row in rows}) > 1 and len({sum(map(bool, row)) for row in rows}) == 1:
        return 0, 0
    return len(rows), sum(all(_is_value(cell) or cell.lower() in BLANKS for cell in row) for row in rows)


def _header(path: Path, preamble: list[tuple[int, str]], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """The names and the units of the columns, from the last lines before the data; either may be empty."""
    found: list[list[str]] = []
    for number, line in reversed(preamble[-20:]):
        comment = _COMMENT.match(line)
        row = _split(line[comment.end() :] if comment else _uncommented(line), delimiter)
        filled = sum(map(bool, row))
        if comment and (found or len(row) != width or any(map(_is_value, row))):
            continue
        if filled < 2 or (delimiter == " " and len(row) != width):
            if found:
                break
            continue
        # After the name of its axis, a header may give gauges' positions. Other numbers mean a spoilt row.
        numeric = not found and len(row) == width and any(is_number(cell) and not cell.isdigit() for cell in row)
        if numeric and not re.match(r"(?i)(t|x|time|date)(\b|_)", row[0]):
            raise ValueError(f"{path}, line {number}: this is neither a header nor a row of numbers: {line[:60]!r}")
        if not all(re.fullmatch(r"[-=_:+]*", cell) for cell in row):
            found.insert(0, row)
    is_units = len(found) > 1 and all(re.fullmatch(_UNIT, cell.lower()) for cell in found[-1])
    return (found[-2], found[-1]) if is_units else (found[-1] if found else [], [])


def _with_dates_joined(columns: list[Column]) -> list[Column]:
    """A column of dates and the column of clock times after it, as one."""
    if len(columns) < 3:
        return columns
    dates, clocks = columns[0].read(), columns[1].read()
    if not (re.fullmatch(DATE, str(dates[0])) and re.fullmatch(CLOCK, str(clocks[0]))):
        return columns
    stamps = [f"{date} {clock}".strip() for date, clock in zip(dates, clocks, strict=True)]
    return [Column(columns[1].name, "", lambda: stamps), *columns[2:]]
