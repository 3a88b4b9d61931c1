"""Pictures of a run: snapshots, a space–time diagram, the envelope, gauges, and an animation."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from jaxbouss.inversion.observations import misfit
from jaxbouss.plots.land import draw_land, wet_only
from jaxbouss.plots.style import (
    BED,
    BREAKING,
    MEASURED,
    WATER,
    as_dataset,
    canvas,
    compare,
    label,
    panel_rows,
    panels,
    stacked,
    with_units,
)

_MOST_FRAMES, _MOST_POINTS = 400, 6000  # Larger results are thinned as they are read.


def overview(result: Any) -> Figure:
    """Snapshots, the space–time diagram, the envelope and the gauges together, as far as the result has them."""
    run = _saved(result)
    parts = [(_snapshots, 2.6 + 1.2 * _has_bed(run))] + [(_space_time, 2.8)] * (run.sizes["time"] > 2)
    if "zeta_mean" in run and np.isfinite(run.zeta_mean).all():
        parts.append((_envelope, 2.8))
    if "shoreline_zeta" in run:
        parts.append((_shoreline, 1.8))
    if "gauge_zeta" in run:
        parts.append((_gauges, 0.4 + 1.6 * panel_rows(run.sizes["gauge"])))
    return _stack(run, parts)


def snapshots(result: Any, times: Sequence[float] | None = None) -> Figure:
    """The surface at the saved times nearest to `times`, and the bed if it varies."""
    run = _saved(result, thinned=not times)
    figure = canvas(3.6 + 1.2 * _has_bed(run), run.attrs.get("title", ""))
    _snapshots(figure, run, times)
    return figure


def space_time(result: Any) -> Figure:
    run = _saved(result)
    if run.sizes["time"] < 2:
        raise ValueError("a space–time diagram needs at least two saved times")
    figure = canvas(4.5, run.attrs.get("title", ""))
    _space_time(figure, run)
    return figure


def envelope(result: Any) -> Figure:
    """The highest, lowest and mean surface, where waves broke, the run-up, and the shoreline over time."""
    run = as_dataset(result)
    if "zeta_mean" not in run or not np.isfinite(run.zeta_mean).all():
        raise ValueError("this run has no envelope: none was asked for, or it stopped before that began")
    parts = [(_envelope, 3.6)] + [(_shoreline, 2.2)] * ("shoreline_zeta" in run)
    return _stack(run, parts)


def gauges(result: Any) -> Figure:
    """Each gauge's record, against the measured one where the result has it."""
    run = as_dataset(result)
    if "gauge_zeta" not in run:
        raise ValueError("this run has no gauges")
    figure = canvas(0.8 + 1.8 * panel_rows(run.sizes["gauge"]), run.attrs.get("title", ""))
    _gauges(figure, run)
    return figure


def animate(result: Any, path: str | os.PathLike[str], fps: int = 15) -> None:
    """Write the moving surface as a GIF."""
    if not os.fspath(path).lower().endswith(".gif"):
        raise ValueError(f"an animation is written as a GIF, so {os.fspath(path)} must end in .gif")
    run = _saved(result)
    figure, zeta = canvas(3.0 + 1.2 * _has_bed(run), run.attrs.get("title", "")), wet_only(run, run.zeta.values)
    axes = _surface_axes(figure, run)
    (line,) = axes.plot(run.x, zeta[0], color=WATER)
    draw_land(axes, run, zeta)

    def show(frame: int) -> list[Any]:
        line.set_ydata(zeta[frame])
        return [axes.set_title(f"t = {with_units(run.time.values[frame], run.time)}", loc="left")]

    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Otherwise the axes would twitch from frame to frame.
    FuncAnimation(figure, show, frames=len(zeta)).save(os.fspath(path), PillowWriter(fps), dpi=80)


def _stack(run: xarray.Dataset, parts: Sequence[tuple[Callable[[FigureBase, xarray.Dataset], None], float]]) -> Figure:
    heights = [height for _, height in parts]
    figure = canvas(sum(heights), run.attrs.get("title", ""))
    for (draw, _), part in zip(parts, stacked(figure, heights), strict=True):
        draw(part, run)
    return figure


def _saved(result: Any, thinned: bool = True) -> xarray.Dataset:
    run = as_dataset(result)
    count = int(run["frames_saved"]) if "frames_saved" in run else run.sizes["time"]
    if not count:
        raise ValueError("the run stopped before it saved a frame")
    frames = np.linspace(0, count - 1, min(count, _MOST_FRAMES) if thinned else count).round().astype(int)
    return run.isel(time=frames, x=slice(None, None, run.sizes["x"] // _MOST_POINTS + 1)).sortby("time")


def _has_bed(run: xarray.Dataset) -> bool:
    return bool(np.ptp(run["depth"].values) > 0)


def _surface_axes(figure: FigureBase, run: xarray.Dataset) -> Axes:
    if _has_bed(run):
        axes, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2.4, 1))
        bed, level = -run["depth"].values, run.attrs.get("level", 0.0) * run.attrs.get("epsilon", 1.0)
        top = max(bed.max(), level)
        floor = bed.min() - 0.1 * (top - bed.min())
        bottom.fill_between(run.x, bed, np.maximum(bed, level), color=WATER, alpha=0.15, linewidth=0)
        bottom.fill_between(run.x, floor, bed, color=BED, linewidth=0)
        bottom.set(ylabel=label("bed", run["depth"]), ylim=(floor, top))
    else:
        axes = bottom = figure.subplots()
    axes.set(ylabel=label("ζ", run.zeta), xlim=run.x.values[[0, -1]])
    bottom.set_xlabel(label("x", run.x))
    return axes


def _snapshots(figure: FigureBase, run: xarray.Dataset, times: Sequence[float] | None = None) -> None:
    axes, t = _surface_axes(figure, run), run.time.values
    frames = np.unique([np.abs(t - time).argmin() for time in times or np.linspace(t[0], t[-1], 3)])
    colours = colormaps["Blues"](np.linspace(1.0, 0.4, len(frames))[::-1])
    surfaces = wet_only(run, run.zeta[frames].values)
    for frame, zeta, colour in zip(frames, surfaces, colours, strict=True):
        axes.plot(run.x, zeta, color=colour, linewidth=1.1, label=f"t = {with_units(t[frame], run.time)}")
    draw_land(axes, run, surfaces)
    _legend_above(axes)


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, fontsize=8, frameon=False, borderaxespad=0.1)


def _envelope(figure: FigureBase, run: xarray.Dataset) -> None:
    axes, highest = figure.subplots(), wet_only(run, run.zeta_highest.values)
    lowest, mean = (np.where(np.isnan(highest), np.nan, run[name]) for name in ("zeta_lowest", "zeta_mean"))
    axes.fill_between(run.x, lowest, highest, color=WATER, alpha=0.25, linewidth=0, label="lowest to highest")
    axes.plot(run.x, mean, color=WATER, linewidth=1.1, label="mean")
    if "breaking" in run and (share := run.breaking.values).max() > 0:
        axes.plot(run.x, np.where(share > 0.05 * share.max(), highest, np.nan), color=BREAKING, label="breaking")
    if np.isfinite(runup := float(run.runup)):
        axes.axhline(
            runup,
            color=MEASURED,
            linewidth=0.6,
            linestyle="--",
            label=f"run-up {with_units(float(f'{runup:.3g}'), run.runup)}",
        )
    draw_land(axes, run, np.concatenate([highest, lowest, [runup]]))
    axes.set(xlabel=label("x", run.x), ylabel=label("ζ", run.zeta), xlim=run.x.values[[0, -1]])
    _legend_above(axes)


def _shoreline(figure: FigureBase, run: xarray.Dataset) -> None:
    axes, thin = figure.subplots(), slice(None, None, run.sizes["gauge_time"] // 200_000 + 1)
    compare(axes, "the shoreline", (run.gauge_time[thin], run.shoreline_zeta[thin]), (np.zeros(0), np.zeros(0)))
    axes.set(xlabel=label("t", run.gauge_time), ylabel=label("ζ", run.shoreline_zeta))


def _space_time(figure: FigureBase, run: xarray.Dataset) -> None:
    axes, zeta = figure.subplots(), wet_only(run, run.zeta.values)
    level = run.attrs.get("level", 0.0)
    reach = np.nanpercentile(np.abs(zeta - level), 99.9) or 1.0
    axes.set_facecolor(BED)
    mesh = axes.pcolormesh(
        run.x, run.time, zeta, cmap="RdBu_r", vmin=level - reach, vmax=level + reach, rasterized=True
    )
    figure.colorbar(mesh, ax=axes, label=label("ζ", run.zeta), pad=0.01)
    axes.set(xlabel=label("x", run.x), ylabel=label("t", run.time), ylim=run.time.values[[0, -1]])


def _gauges(figure: FigureBase, run: xarray.Dataset) -> None:
    thin = slice(None, None, run.sizes["gauge_time"] // 200_000 + 1)
    window = run.attrs.get("analysis_window", (-np.inf, np.inf))
    inside = (
        (run.measured_time.values >= window[0]) & (run.measured_time.values <= window[1])
        if "measured_time" in run
        else None
    )
    for index, axes in enumerate(panels(figure, run.sizes["gauge"])):
        name = run["gauge_name"].values[index] if "gauge_name" in run.variables else f"gauge {index + 1}"
        title, measured = (
            f"{name}, x = {with_units(run.gauge_x.values[index], run.gauge_x)}",
            (np.zeros(0), np.zeros(0)),
        )
        if inside is not None and (own := (run.measured_gauge.values == index) & inside).any():
            measured = run.measured_time.values[own], run.measured_zeta.values[own]
            error = misfit(run.modelled_zeta.values[own], measured[1], run.attrs.get("level", 0.0))
            title += f": misfit {error:.3f}" * bool(np.isfinite(error))
        compare(axes, title, (run.gauge_time[thin], run.gauge_zeta[thin, index]), measured)
        axes.set(xlabel=label("t", run.gauge_time), ylabel=label("ζ", run.gauge_zeta))
        if index == 0 and len(measured[0]):
            axes.legend(fontsize=8, loc="lower right", ncols=2)
