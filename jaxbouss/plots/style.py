"""What all the pictures share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from jaxbouss.reporting import position
from jaxbouss.solver.conventions import UNTITLED

WATER, MEASURED, BED, BREAKING = "#1565a7", "#222222", "#b59b72", "#d1495b"
MOST_PANELS = 24


def canvas(height: float, title: str = "", width: float = 9.0) -> Figure:
    figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
    if title and title != UNTITLED:
        figure.suptitle(title, parse_math=False)  # Users' text is never mathematics.
    return figure


def stacked(figure: Figure, heights: list[float]) -> list[FigureBase]:
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    return [figure.add_subfigure(grid[row]) for row in range(len(heights))]


def as_dataset(result: Any) -> xarray.Dataset:
    return result if isinstance(result, xarray.Dataset) else result.to_dataset()


def nearest_frames(t: np.ndarray, times: Sequence[float] | None, count: int) -> np.ndarray:
    """Those nearest to these times, or else to this many that span the run."""
    return np.unique([np.abs(t - time).argmin() for time in times or np.linspace(t[0], t[-1], count)])


def _units(array: xarray.DataArray) -> str:
    units = str(array.attrs.get("units", "1"))
    return "s" if units.startswith("seconds") else units.replace(" s-1", "/s")


def label(words: str, array: xarray.DataArray) -> str:
    units = _units(array)
    return f"{words} ({'dimensionless' if units == '1' else units})"


def with_units(value: float, array: xarray.DataArray) -> str:
    units = _units(array)
    return position(value) + ("" if units == "1" else f" {units}")


def panel_rows(count: int) -> int:
    count = min(count, MOST_PANELS)
    return count if count <= 3 else math.ceil(count / 2)


def panels(figure: FigureBase, count: int) -> list[Axes]:
    """Room for this many records, or for as many as stay legible."""
    rows = panel_rows(count)
    return [figure.add_subplot(rows, 1 if count <= 3 else 2, i + 1) for i in range(min(count, MOST_PANELS))]


def compare(axes: Axes, title: str, model: tuple[Any, Any], measured: tuple[np.ndarray, np.ndarray]) -> None:
    axes.plot(*model, color=WATER, linewidth=1.1, label="model")
    if len(measured[0]):
        axes.plot(*measured, ".", color=MEASURED, markersize=2.2, label="measured")
        if (span := np.ptp(measured[0])) > 0:
            axes.set_xlim(measured[0][0] - 0.05 * span, measured[0][-1] + 0.05 * span)
    axes.set_title(title, parse_math=False, fontsize=9, loc="left")
