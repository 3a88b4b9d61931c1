"""The maps that an engineer takes from a basin's envelope, and their statistics over named areas."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxbouss.domain import outlines
from jaxbouss.domain.span import along
from jaxbouss.domain.sphere import DEGREE
from jaxbouss.solver.conventions import described

if TYPE_CHECKING:
    import xarray

STATISTICS = ("least", "mean", "greatest")
_KEPT = ("zeta_highest", "zeta_lowest", "zeta_mean", "mean_v_x", "mean_v_y", "greatest_speed", "flow_depth")
_KEPT += ("arrival_time", "highest_time", "breaking", "greatest_momentum_flux")
_KEPT += tuple(f"momentum_flux_{part}" for part in ("xx", "xy", "yy"))


def maps(result: Any, incident: float | None = None) -> "xarray.Dataset":
    """Return the maps of a basin's envelope, with NaN on land that stayed dry.

    Besides those that a result file has, they are `significant_height`, `disturbance`, `mean_speed`,
    `mean_vorticity`, and for any bands `band_height_0` and so on.

    Args:
        result: a `Solution`, or the Dataset of a result file.
        incident: the significant height by which the disturbance coefficient divides. By default it is that of the
            wavemakers, 4√m₀. If they do not tell it, there is no such map.
    """
    run = result.to_dataset() if hasattr(result, "envelope") else result
    if "y" not in run.dims or "member" in run.dims or min(run.sizes["x"], run.sizes["y"]) < 2:
        raise ValueError("maps are those of a single run in a basin or an ocean")
    if "zeta_std" not in run or not np.isfinite(run.zeta_std).all():
        raise ValueError("this run has no envelope: none was asked for, or it stopped before that began")
    if incident is not None and not 0 < incident < np.inf:
        raise ValueError(f"the incident height must be positive, got {incident}")
    is_wet = run["depth"].values + run.attrs.get("level", 0.0) > 0
    is_wet |= np.isfinite(run.highest_time.values) if "highest_time" in run else False
    height = 4 * run.zeta_std.values
    derived = {"significant_height": (height, "significant wave height", "m")}
    if incident := incident or run.attrs.get("incident_height"):
        derived["disturbance"] = height / incident, "significant height over the incident one", "1"
    if "band_heights" in run:
        edges = [0, *(f"{edge:g}" for edge in run.band_edges.values)]
        spans = [*(f"from {low} to {high}" for low, high in pairwise(edges)), f"above {edges[-1]}"]
        for number, (span, values) in enumerate(zip(spans, run.band_heights.values, strict=True)):
            derived[f"band_height_{number}"] = values, f"significant wave height {span} Hz", "m"
    if "mean_v_x" in run:
        derived["mean_speed"] = np.hypot(run.mean_v_x.values, run.mean_v_y.values), "speed of the mean current", "m s-1"
        derived["mean_vorticity"] = _vorticity(run, is_wet), "vorticity of the mean current", "s-1"
    fields = {name: (values, described(words, unit, False)) for name, (values, words, unit) in derived.items()}
    fields |= {name: (run[name].values, run[name].attrs) for name in _KEPT if name in run}
    return run[["x", "y", *["crs"] * ("crs" in run)]].assign(
        {name: (("y", "x"), np.where(is_wet, values, np.nan), notes) for name, (values, notes) in fields.items()}
    )


def area_statistics(maps: "xarray.Dataset", areas: Mapping[str, Any]) -> "xarray.Dataset":
    """Return the least, the mean and the greatest of each map over the water in each area, such as a berth.

    `areas` has a name and the corners (x, y) for each. The result's dimensions are `area` and `statistic`.
    """
    import xarray

    fields = {name: field for name, field in maps.data_vars.items() if field.dims == ("y", "x")}
    is_wet, rows = np.any([np.isfinite(field.values) for field in fields.values()], axis=0), []
    for name, outline in areas.items():
        corners = np.asarray(outline, float)
        if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3 or not np.isfinite(corners).all():
            raise ValueError(f"the area {name!r} needs three or more corners (x, y)")
        shares = outlines.covered_shares(_in_cells(maps, corners), is_wet.shape[::-1]) * is_wet
        if not shares.any():
            raise ValueError(f"the area {name!r} holds no water; check that it is in the basin's own coordinates")
        # A cell counts only if the area has about half of it, since the rest may lie beyond a wall.
        weights = np.where(shares > 0.49 * shares.max(), shares * _widths(maps), 0.0)
        rows.append([_statistics(field.values, weights) for field in fields.values()])
    table = np.reshape(rows, (len(areas), len(fields), len(STATISTICS)))
    return xarray.Dataset(
        {name: (("area", "statistic"), table[:, i], field.attrs) for i, (name, field) in enumerate(fields.items())},
        {"area": list(areas), "statistic": list(STATISTICS)},
    )


def _statistics(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    counts = np.isfinite(values) & (weights > 0)
    if not counts.any():
        return np.nan, np.nan, np.nan
    return values[counts].min(), float(np.average(values[counts], weights=weights[counts])), values[counts].max()


def _is_spherical(run: "xarray.Dataset") -> bool:
    return run.x.attrs.get("units") == "degrees_east"


def _widths(run: "xarray.Dataset") -> np.ndarray:
    """Return the length of a unit of x over that of a unit of y, in each row."""
    return np.cos(np.radians(run.y.values))[:, None] if _is_spherical(run) else np.ones((1, 1))


def _in_cells(run: "xarray.Dataset", corners: np.ndarray) -> np.ndarray:
    x, y = corners.T
    x = x - 360 * np.round((x - run.x.values.mean()) / 360) if _is_spherical(run) else x
    return np.column_stack(
        [(at - own[0]) / (own[1] - own[0]) + 0.5 for at, own in ((x, run.x.values), (y, run.y.values))]
    )


def _vorticity(run: "xarray.Dataset", is_wet: np.ndarray) -> np.ndarray:
    """Return ∂v/∂x − ∂u/∂y, from no difference that reaches onto land or across a wall."""
    widths, slopes = _widths(run), []
    for axis, (flow, centres) in enumerate(((run.mean_v_y.values, run.x), (widths * run.mean_v_x.values, run.y))):
        index, first, second = -1 - axis, along(-1 - axis, slice(-1)), along(-1 - axis, slice(1, None))
        is_open = is_wet[first] & is_wet[second] & ~_walled(run, axis)[along(index, slice(1, -1))]
        rises = np.where(is_open, np.diff(flow, axis=index), 0.0)
        sums, counts = np.zeros(is_wet.shape), np.zeros(is_wet.shape)
        for cells in (first, second):
            sums[cells], counts[cells] = sums[cells] + rises, counts[cells] + is_open
        slopes.append(sums / np.maximum(counts, 1) / float(centres[1] - centres[0]))
    return (slopes[0] - slopes[1]) / widths / (DEGREE if _is_spherical(run) else 1.0)


def _walled(run: "xarray.Dataset", axis: int) -> np.ndarray:
    """Say whether a wall stands on each face along an axis."""
    cells = run.sizes["x"], run.sizes["y"]
    is_walled = np.zeros((cells[1] + axis, cells[0] + 1 - axis), bool)
    if "structure_number" in run:
        numbers, corners = run.structure_number.values, np.column_stack([run.structure_x, run.structure_y])
        for number in np.unique(numbers[run.structure_kind.values == "wall"]):
            line = _in_cells(run, corners[numbers == number]) + outlines.NUDGE
            is_walled |= outlines.crossed_faces(line, cells, axis) > 0
    return is_walled
