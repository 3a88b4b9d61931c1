"""Tables for spreadsheets."""

import csv
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np


def export_csv(result: Any, path: Path) -> None:
    """From the Dataset of a result file: one row for each member of a sweep, or for each gauge time."""
    if "member" in result.dims:
        names = [name for name in result.data_vars if result[name].dims == ("member",)]
        return write_csv(path, names, zip(*(result[name].values.tolist() for name in names), strict=True))
    gauges = result.gauge_name.values.tolist() if "gauge_name" in result.variables else []
    headers = {
        "gauge_time": ["time"],
        "gauge_zeta": gauges,
    }
    headers |= {f"gauge_{v}": [f"{name} {v}" for name in gauges] for v in ("v", "v_x", "v_y")}
    headers |= {name: [name] for name in ("shoreline_x", "shoreline_zeta")}
    if "crossed" in result.variables:
        headers["crossed"] = [_heading(result.crossed, f"{name} ") for name in result.line_name.values]
    names = [name for name in headers if name in result.variables]
    blocks = (
        np.column_stack([result[name][start : start + 10_000].values for name in names]).tolist()
        for start in range(0, result.sizes["gauge_time"], 10_000)
    )
    write_csv(path, [header for name in names for header in headers[name]], chain.from_iterable(blocks))


def export_maps(maps: Any, path: Path) -> None:
    """From `analysis.maps`: one row for each cell that had water."""
    fields = [*(maps[name].broadcast_like(maps.significant_height) for name in "xy"), *_fields(maps, "x")]
    table = np.column_stack([each.transpose("y", "x").values.ravel() for each in fields])
    write_csv(path, [_heading(each) for each in fields], (row.tolist() for row in table if np.isfinite(row[2])))


def export_areas(statistics: Any, path: Path) -> None:
    """From `analysis.area_statistics`: one row for each area."""
    fields = _fields(statistics, "area")
    header = [_heading(each, f"{statistic} ") for each in fields for statistic in statistics.statistic.values]
    table = np.hstack([each.values for each in fields]).tolist()
    write_csv(
        path, ["area", *header], ([str(name), *row] for name, row in zip(statistics.area.values, table, strict=True))
    )


def _fields(dataset: Any, dimension: str) -> list[Any]:
    return [each for each in dataset.data_vars.values() if dimension in each.dims]


def _heading(field: Any, prefix: str = "") -> str:
    unit = field.attrs.get("units", "1").replace(" s-2", "/s2").replace(" s-1", "/s").replace("s-1", "1/s")
    return f"{prefix}{field.name}" + f" ({unit})" * (unit != "1")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):  # A leading quote stops a spreadsheet from taking text for a formula.
        return (
            "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
        )
    return "" if isinstance(value, float) and math.isnan(value) else value
