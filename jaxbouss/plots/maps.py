"""The parts of a basin's pictures."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from jaxbouss import analysis
from jaxbouss.plots.land import ground, has_land, is_ocean, metres_in_units, wet_only
from jaxbouss.plots.structures import draw_structures
from jaxbouss.plots.style import BED, BREAKING, MEASURED, label, nearest_frames, titled, with_units
from jaxbouss.reporting import place
from jaxbouss.solver.status import REACHED_ITS_END

_LAND = LinearSegmentedColormap.from_list("land", ["#dccaa6", BED, "#7d6a4a"])
_FLOODED = "#e0189a"
_ARROWS = 28  # along the longer side
_BELOW: dict[str, Any] = {"location": "bottom", "shrink": 0.9, "pad": 0.03}
_WIDTH = 7.6  # inches that a row of maps has, its labels and colour bar aside


def layout(run: xarray.Dataset, count: int) -> tuple[int, int, float]:
    """The rows and columns for this many maps, and the height that they need in inches."""
    shape = float(np.clip(_length(run, "y") / _length(run, "x"), 0.12, 2.5))
    columns = min(count, 1 if shape < 0.4 else 2 if shape < 1.3 else 4)
    rows = math.ceil(count / columns)
    return rows, columns, rows * (min(shape * _WIDTH / columns, 5.0) + 0.35) + 0.5


def snapshots(figure: FigureBase, run: xarray.Dataset, times: Sequence[float] | None = None) -> None:
    frames = nearest_frames(run.time.values, times, 4)
    surfaces, every = wet_only(run, run.zeta[frames]), _axes(figure, run, len(frames))
    colours = about_level(run, surfaces[1:] if len(frames) > 1 else surfaces)  # A heap would outshine its waves.
    for axes, frame, zeta in zip(every, frames, surfaces, strict=True):
        image = draw(axes, run, zeta, named=axes is every[0], **colours)
        axes.set_title(f"t = {with_units(float(f'{run.time.values[frame]:.6g}'), run.time)}", loc="left", fontsize=9)
        if axes is every[-1]:
            figure.colorbar(image, ax=every, label=label("ζ", run.zeta), pad=0.01, extend="both", shrink=0.8)


def envelope(figure: FigureBase, run: xarray.Dataset) -> None:
    """The highest surface with the land that it flooded; and the range of the surface, or an ocean's arrival times."""
    (left, right), highest, keys = _axes(figure, run, 2), wet_only(run, run.zeta_highest), []
    for axes, values, words in (
        (left, highest, "highest ζ"),
        (right, highest - run.zeta_lowest.values, "lowest to highest"),
    )[: 1 if is_ocean(run) else 2]:
        image = draw(axes, run, values, named=False, cmap="YlGnBu", vmax=_top(values))
        figure.colorbar(image, ax=axes, label=label(words, run.zeta), pad=0.02, extend="max", shrink=0.8)
    if is_ocean(run):
        _arrivals(figure, right, run, np.where(np.isfinite(highest), run.arrival_time.values, np.nan))
    flooded = np.isfinite(highest) & (ground(run) >= run.attrs.get("level", 0.0))
    if flooded.any():
        paint = LinearSegmentedColormap.from_list("", [_FLOODED] * 2)
        left.imshow(np.where(flooded, 1.0, np.nan), cmap=paint, **_placed(run))
        area, runup = flooded.mean() * _length(run, "x") * _length(run, "y"), float(f"{float(run.runup):.3g}")
        words = f"flooded: {float(f'{area:.3g}'):,.12g} m², run-up {with_units(runup, run.runup)}"
        keys.append((left, Patch(color=_FLOODED, label=words)))
    if "breaking" in run and (share := run.breaking.values).max() > 0 and min(share.shape) > 1:
        right.contour(run.x, run.y, share, [0.05 * share.max()], colors=BREAKING, linewidths=0.8)
        keys.append((right, Line2D([], [], color=BREAKING, label="breaking")))
    for axes, key in keys:
        axes.legend(
            handles=[key], loc="lower left", bbox_to_anchor=(0, 1), fontsize=8, frameon=False, borderaxespad=0.1
        )


def heights(figure: FigureBase, run: xarray.Dataset) -> None:
    """The significant height, with a second scale for the disturbance coefficient; and the mean current."""
    found, (left, right) = analysis.maps(run), _axes(figure, run, 2)
    height = found.significant_height
    image = draw(left, run, height.values, named=False, cmap="YlGnBu", vmin=0, vmax=_top(height.values))
    bar = figure.colorbar(image, ax=left, label=label("significant height", height), extend="max", **_BELOW)
    if incident := run.attrs.get("incident_height"):
        ratio = bar.ax.secondary_xaxis("top", functions=(lambda each: each / incident, lambda each: each * incident))
        ratio.set_xlabel("disturbance coefficient")
    if "mean_speed" not in found or not np.isfinite(found.mean_speed).any():
        right.set_axis_off()
        return
    top = _top(found.mean_speed.values)
    image = draw(right, run, found.mean_speed.values, named=False, cmap="OrRd", vmin=0, vmax=top)
    figure.colorbar(image, ax=right, label=label("mean current", found.mean_speed), extend="max", **_BELOW)
    spacing = max(_length(run, name) for name in "xy") / _ARROWS
    strides = {name: max(1, round(spacing * run.sizes[name] / _length(run, name))) for name in "xy"}
    few = found.isel({name: slice(stride // 2, None, stride) for name, stride in strides.items()})
    shares = [few[name].values / np.maximum(few.mean_speed.values, top) for name in ("mean_v_x", "mean_v_y")]
    right.quiver(
        few.x, few.y, *shares, scale=_length(run, "x") / spacing, pivot="middle", width=0.003, minlength=0, zorder=4
    )


def _top(values: np.ndarray) -> float:
    return (float(np.nanpercentile(values, 99.8)) if np.isfinite(values).any() else 0.0) or 1.0


def _arrivals(figure: FigureBase, axes: Axes, run: xarray.Dataset, seconds: np.ndarray) -> None:
    latest = np.max(seconds, initial=0.0, where=np.isfinite(seconds))
    unit, size = next((each for each in (("h", 3600), ("min", 60)) if latest > 3 * each[1]), ("s", 1))
    image = draw(axes, run, seconds / size, named=False, cmap="YlOrRd_r", alpha=0.75)
    figure.colorbar(image, ax=axes, label=f"arrival ({unit})", pad=0.02, shrink=0.8)
    if latest and min(seconds.shape) > 1:
        contours = axes.contour(run.x, run.y, seconds / size, 6, colors="black", linewidths=0.6)
        axes.clabel(contours, fmt="%g", fontsize=7)


def gauges(figure: FigureBase, run: xarray.Dataset) -> None:
    (axes,), depth = _axes(figure, run, 1), run["depth"].values + run.attrs.get("level", 0.0)
    image = draw(
        axes, run, np.where(depth > 0, depth, np.nan), named=True, cmap="Blues", vmin=0, vmax=1.3 * depth.max()
    )
    figure.colorbar(image, ax=axes, label=label("still depth", run["depth"]), pad=0.02, shrink=0.8)


def estimate(figure: FigureBase, found: xarray.Dataset, name: str, words: str) -> None:
    """A field that a fit has found, and its standard deviation."""
    value, (left, right) = found[name].values, _axes(figure, found, 2)
    if name in ("depth", "n", "coefficient"):
        colours: dict[str, Any] = {"cmap": "Blues"}
    else:
        value = np.where(found["depth"].values + found.attrs["level"] > 0, value, np.nan)
        colours = about_level(found if name == "zeta" else found.assign_attrs(level=0.0), value, 100)
    std = np.where(np.isnan(value), np.nan, found[f"{name}_std"].values)
    for axes, image, text in (
        (left, draw(left, found, value, named=True, **colours), words),
        (right, draw(right, found, std, named=False, cmap="Purples", vmin=0), "standard deviation"),
    ):
        figure.colorbar(image, ax=axes, label=label(text, found[name]), pad=0.02, shrink=0.8)


def moving(figure: FigureBase, run: xarray.Dataset) -> Callable[[int], Axes]:
    """Draws the first frame, and returns what draws any other."""
    (axes,), zeta = _axes(figure, run, 1), wet_only(run, run.zeta)
    image = draw(axes, run, zeta[0], named=False, **about_level(run, zeta))
    figure.colorbar(image, ax=axes, label=label("ζ", run.zeta), pad=0.02, extend="both", shrink=0.8)

    def show(frame: int) -> Axes:
        image.set_data(zeta[frame])
        return axes

    return show


def section(run: xarray.Dataset, start: Sequence[float] | None, end: Sequence[float] | None) -> xarray.Dataset:
    """The run along a line, as if that were a flume. By default the line runs from west to east through the middle."""
    if (start is None) != (end is None):
        raise ValueError("a section needs both a start and an end")
    west, east, south, north = _placed(run)["extent"]
    ends = np.array(
        [(west, (south + north) / 2), (east, (south + north) / 2)] if start is None else [start, end], float
    )
    slack = 1e-6 * (east - west + north - south)
    if (
        ends.shape != (2, 2)
        or not np.all((ends >= np.array([west, south]) - slack) & (ends <= np.array([east, north]) + slack))
        or not np.ptp(ends, axis=0).any()
    ):
        raise ValueError(
            f"a section runs between two points (x, y) in the basin, from {place(west, south)} to {place(east, north)}"
        )
    steps = np.abs(ends[1] - ends[0]) / [_extent(run, name) / run.sizes[name] for name in "xy"]
    share = (np.arange(count := max(2, round(steps.max()))) + 0.5) / count
    points = {
        name: xarray.DataArray(low + share * (high - low), dims="along")
        for name, (low, high) in zip("xy", ends.T, strict=True)
    }
    line = (
        run[[name for name in ("zeta", "depth", "uplift") if name in run]]
        .sel(points, method="nearest")
        .drop_vars(["x", "y"])
        .rename(along="x")
    )
    distance = share * np.hypot(*(ends[1] - ends[0]) * list(metres_in_units(run).values()))
    words = f"distance from {place(*ends[0])} towards {place(*ends[1])}"
    return line.assign_coords(x=("x", distance, {"units": "m"} if is_ocean(run) else run.x.attrs)).assign_attrs(
        run.attrs, shoreline=int(has_land(run)), along=words, title=titled(run), status=REACHED_ITS_END
    )


def _extent(run: xarray.Dataset, name: str) -> float:
    centres = run[name].values
    return (
        float(np.ptp(centres)) * len(centres) / (len(centres) - 1)
        if len(centres) > 1
        else _extent(run, "xy"[name == "x"]) / 20
    )


def _length(run: xarray.Dataset, name: str) -> float:
    return _extent(run, name) * metres_in_units(run)[name]


def _placed(run: xarray.Dataset) -> dict[str, Any]:
    edges = [float(run[name].mean()) + side * _extent(run, name) / 2 for name in "xy" for side in (-1, 1)]
    true_to_scale = 0.05 < _length(run, "y") / _length(run, "x") < 20
    aspect = metres_in_units(run)["y"] / metres_in_units(run)["x"]
    return {"extent": edges, "origin": "lower", "aspect": aspect if true_to_scale else "auto"}


def _axes(figure: FigureBase, run: xarray.Dataset, count: int) -> list[Axes]:
    rows, columns, _ = layout(run, count)
    every = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for i, axes in enumerate(every):
        lowest, first = i + columns >= count, i % columns == 0
        names = ("longitude (°E)", "latitude (°N)") if is_ocean(run) else (label("x", run.x), label("y", run.y))
        axes.set(xlabel=names[0] * lowest, ylabel=names[1] * first)
        axes.tick_params(labelbottom=lowest, labelleft=first, labelsize=8)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=5)
    return every


def about_level(run: xarray.Dataset, surfaces: np.ndarray, percentile: float = 99.7) -> dict[str, Any]:
    level = run.attrs.get("level", 0.0)
    reach = (np.nanpercentile(np.abs(surfaces - level), percentile) if np.isfinite(surfaces).any() else 0.0) or 1.0
    return {"cmap": "RdBu_r", "norm": Normalize(level - reach, level + reach)}


def draw(axes: Axes, run: xarray.Dataset, values: np.ndarray, named: bool, **colours: Any) -> Any:
    """These values where they are not NaN, over the land, with the still shoreline, structures and gauges."""
    height = ground(run) - run.attrs.get("level", 0.0)
    if has_land(run):
        axes.imshow(height, cmap=_LAND, vmin=0, vmax=max(height.max(), 1e-9), **_placed(run))
    image = axes.imshow(values, **colours, **_placed(run))
    if height.min() < 0 < height.max() and min(height.shape) > 1:
        axes.contour(run.x, run.y, height, [0], colors=MEASURED, linewidths=0.5, zorder=3)
    draw_structures(axes, run)
    if "gauge_y" in run.variables:
        axes.plot(run.gauge_x, run.gauge_y, "o", color="white", markeredgecolor=MEASURED, markersize=4, zorder=4)
        for number, point in enumerate(zip(run.gauge_x.values, run.gauge_y.values, strict=True) if named else (), 1):
            halo = [withStroke(linewidth=2, foreground="white")]
            axes.annotate(str(number), point, (4, 3), textcoords="offset points", fontsize=8, path_effects=halo)
    return image
