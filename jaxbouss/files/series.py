"""The reader of users' data along one axis: gauge records, beds, surfaces and wavemaker signals."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np

from jaxbouss.files import cells
from jaxbouss.files.formats import read_table
from jaxbouss.files.table import Column, Table
from jaxbouss.files.units import FOREIGN_UNITS, UNITS, name_and_unit

_AXIS_NAMES = ("t", "time", "timestamp", "datetime", "date", "x", "position", "distance", "frequency")


@dataclass(frozen=True)
class Series:
    """`values` along an `axis` that is in order; NaN marks a gap. `origin` is the stamp that became 0."""

    axis: np.ndarray
    values: np.ndarray
    origin: str | None = None


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    axis: str | int | None = None,
    unit: str | None = None,
    axis_unit: str | None = None,
    level: float = 0.0,
    origin: float | str | datetime | None = None,
    missing: float | str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    spacing: float | None = None,
) -> Series:
    """Read one column against time or position, in metres and seconds, from text, Excel, NetCDF or NumPy.

    What is ambiguous raises a `ValueError` that names the file, the line and the keyword that settles it.

    Args:
        column, axis: names in any letter case, or numbers from 0. The axis defaults to a column named
            like time or x, or else the first. The column may be left out if only one other remains.
        unit, axis_unit: mm, cm, m, km; ms, s, min, h. By default what the header says, or else m and s.
        level: the still-water level, in the file's unit. It is subtracted from the values.
        origin: the reading of the axis that becomes 0: a number in its unit, or a date-time stamp.
            Stamps count from the earliest by default.
        missing: a number or a word that marks a gap, as empty cells and NaN do.
        decimal, day_first, encoding: for the rare file that leaves them open.
        spacing: the step between rows, in metres or seconds, of a file that has no axis. The first row is at 0.
    """
    usable = (2, np.inf) if spacing is None else (1, 1 if column is None else np.inf)
    table = read_table(Path(path), encoding, usable)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    if spacing is not None:
        if not 0 < spacing < np.inf or axis is not None or axis_unit is not None:
            raise ValueError(f"{path}: spacing must be positive, and takes the place of axis and axis_unit")
        rows = spacing * np.arange(len(table.columns[0].read()) if table.columns else 0)
        table, axis = table._replace(columns=[*table.columns, Column("", "", lambda: rows)]), len(table.columns)
    along, wanted = _choose(table, axis, column)
    raw_axis, raw_values = along.read(), wanted.read()
    if len(raw_axis) != len(raw_values):
        raise ValueError(f"{path}: {along.name!r} has {len(raw_axis)} entries and {wanted.name!r} {len(raw_values)}")
    blanks, start = cells.BLANKS | {str(missing).lower()}, None
    text = [raw for raw in (raw_axis, raw_values) if not isinstance(raw, np.ndarray)]
    mark = decimal or cells.decimal_mark(text, table.complain)

    def parse(raw: np.ndarray | Sequence[str]) -> np.ndarray:
        values = raw if isinstance(raw, np.ndarray) else cells.numbers(raw, mark, blanks, table.complain)
        if np.isinf(values).any():
            raise table.complain(int(np.argmax(np.isinf(values))), "the value is infinite")
        return values

    stamp = origin.isoformat() if isinstance(origin, datetime) else origin if isinstance(origin, str) else None
    shift = float(origin) if isinstance(origin, int | float) else 0.0
    if not isinstance(raw_axis, np.ndarray) and any(map(cells.is_stamp, raw_axis[:20])):
        where, start = cells.seconds(raw_axis, stamp, day_first, blanks, table.complain)
        where = where - shift
    elif stamp:
        raise ValueError(f"{path}: the origin {stamp!r} is a date-time stamp, but the axis holds plain numbers")
    else:
        where = (parse(raw_axis) - shift) * _factor(table, along, axis_unit)
    values = _with_gaps(table, parse(raw_values), missing)
    if (stray := np.flatnonzero(np.isnan(where) & ~np.isnan(values))).size:
        raise table.complain(int(stray[0]), "the value has no time or position")
    if np.isnan(values).all():
        raise ValueError(f"{path}: the column {wanted.name!r} holds no usable sample")
    order = np.argsort(where, kind="stable")[: np.count_nonzero(~np.isnan(where))]
    return Series(where[order], (values[order] - level) * _factor(table, wanted, unit), start)


def without_gaps(series: Series) -> tuple[np.ndarray, np.ndarray]:
    known = ~np.isnan(series.values)
    return series.axis[known], series.values[known]


def _choose(table: Table, axis: str | int | None, column: str | int | None) -> tuple[Column, Column]:
    columns = table.columns
    listing = ", ".join(f"{i}" + f" ({each.name})" * bool(each.name) for i, each in enumerate(columns[:30]))
    if len(columns) < 2:
        raise ValueError(
            f"{table.path}: it needs two columns, one for time or position and one for values, or else a spacing"
        )

    def find(key: str | int) -> Column:
        if isinstance(key, int):
            found = columns[key : key + 1] if key >= 0 else []
        else:
            found = [each for each in columns if each.name.lower() == key.strip().lower()]
            found = found or [each for each in columns if name_and_unit(each)[0] == key.strip().lower()]
        if len(found) != 1:
            close = difflib.get_close_matches(str(key).lower(), [each.name.lower() for each in columns], 1)
            hint = f"; did you mean {close[0]!r}?" if close and not found else "."
            raise ValueError(f"{table.path}: {len(found) or 'no'} columns match {key!r}{hint} There are {listing}")
        return found[0]

    wanted = None if column is None else find(column)
    others = [each for each in columns if each is not wanted]
    named = [each for each in others if wanted and each.name == wanted.axis != ""]
    named += [each for name in _AXIS_NAMES for each in others if name_and_unit(each)[0] == name]
    along = find(axis) if axis is not None else (named or others)[0]
    others = [each for each in columns if each is not along]
    if wanted is None and 1 < len(others) < 10:
        others = [each for each in others if _holds_numbers(each)] or others
    if wanted is None and len(others) > 1:
        raise ValueError(f"{table.path}: state which column to read. There are {listing}")
    if wanted is along:
        raise ValueError(f"{table.path}: the axis and the column are the same one. There are {listing}")
    return along, wanted or others[0]


def _holds_numbers(column: Column) -> bool:
    raw = column.read()
    return isinstance(raw, np.ndarray) or any(map(cells.is_number, raw))


def _factor(table: Table, column: Column, stated: str | None) -> float:
    unit = stated.lower() if stated else name_and_unit(column)[1]
    if unit not in UNITS and (stated or unit in FOREIGN_UNITS):
        raise ValueError(f"{table.path}: the unit {unit!r} of {column.name!r} is not one of {', '.join(UNITS)}")
    return UNITS.get(unit, 1.0)


def _with_gaps(table: Table, values: np.ndarray, missing: float | str | None) -> np.ndarray:
    if missing is not None and cells.is_number(str(missing)):
        values = np.where(np.isclose(values, float(str(missing).replace(",", ".")), 1e-7, 0), np.nan, values)
    nines = np.isin(np.abs(values), (99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999))
    if nines.any() and np.abs(values[nines]).min() > 20 * np.nanmax(np.abs(values[~nines]), initial=0):
        row = int(np.argmax(nines))
        raise table.complain(row, f"{values[row]:g} looks like a mark for a gap; if it is, state it as missing")
    return values
