"""Tables of E(f, θ), as a spreadsheet saves them."""

import csv
import re
from pathlib import Path

import numpy as np

_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_FORM = (
    "a spectrum is a file that begins with SWAN, or a table of E(f, θ) under a heading of a label and two or more "
    "directions. Read a table of E(f) with read_series"
)


def directional_table(text: str, path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the frequencies, the density and the directions. Tabs, semicolons, commas or blanks part the cells."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" \t;,")]
    lines = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    delimiter = next((each for each in "\t;," if lines and each in lines[-1][1]), None)
    rows: list[list[float]] = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line.rstrip(" \t;,")], delimiter=delimiter)) if delimiter else line.split()
            rows.append([float(cell.replace(",", ".").rstrip("° ")) for cell in (cells if rows else cells[1:])])
        except (ValueError, csv.Error):
            raise ValueError(f"{path}: line {number}: {'a cell holds no number' if rows else _FORM}") from None
        if len(rows[0]) < 2 or (len(rows) == 1 and _NUMBER.fullmatch(cells[0].strip())):  # That is no heading.
            raise ValueError(f"{path}: line {number}: {_FORM}")
        if not np.isfinite(rows[-1]).all():
            raise ValueError(f"{path}: line {number}: a cell holds NaN or infinity")
        if len(rows) > 1 and len(rows[-1]) != 1 + len(rows[0]):
            raise ValueError(f"{path}: line {number}: it needs a frequency and {len(rows[0])} densities")
    if len(rows) < 3:
        raise ValueError(f"{path}: it has under two frequencies; {_FORM}")
    table = np.array(rows[1:])
    return table[:, 0], table[:, 1:], np.array(rows[0])
