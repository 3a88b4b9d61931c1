"""Pictures of a run: snapshots, a space–time diagram, the envelope, gauges, sections, and an animation."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure, FigureBase

from jaxbouss.inversion.observations import misfit
from jaxbouss.plots import maps, profiles
from jaxbouss.plots.style import (
    as_dataset,
    canvas,
    compare,
    gauge_title,
    label,
    legend_below,
    nearest_frames,
    panel_rows,
    panels,
    stacked,
    titled,
    with_units,
)
from jaxbouss.reporting import warn

# Larger results are thinned as they are read.
_MOST_FRAMES, _MOST_POINTS, _MOST_PIXELS, _MOST_MOVING = 400, 6000, 1200, 5e7
_ALIKE = 0.4  # Regular waves have that likeness at five or six frames to a period.
# What draws a part of a figure, and its height in inches.
Part = tuple[Callable[[FigureBase, xarray.Dataset], None], float]


def overview(result: Any) -> Figure:
    """Snapshots, a flume's space–time diagram, the envelope and the gauges together, as far as the result has them."""
    run = _saved(result)
    parts = [_snapshots(run, None, 2.6)] + [(profiles.space_time, 2.8)] * (run.sizes["time"] > 2 and not _is_basin(run))
    if "zeta_mean" in run and np.isfinite(run.zeta_mean).all():
        parts.append(_envelope(run, 2.8))
    if "shoreline_zeta" in run:
        parts.append((profiles.shoreline, 1.8))
    if "gauge_zeta" in run:
        parts.append((_gauges, 0.4 + 1.6 * panel_rows(run.sizes["gauge"])))
    return _stack(run, parts)


def snapshots(result: Any, times: Sequence[float] | None = None) -> Figure:
    """The surface at the saved times nearest to `times`: over the bed in a flume, and as maps in a basin."""
    run = _saved(result, thinned=not times)
    return _stack(run, [_snapshots(run, times, 3.6)])


def section(
    result: Any,
    start: Sequence[float] | None = None,
    end: Sequence[float] | None = None,
    times: Sequence[float] | None = None,
) -> Figure:
    """A basin's surface and bed along the line between two points (x, y); by default its middle, from west to east."""
    run = _saved(result, thinned=not times)
    if not _is_basin(run):
        raise ValueError("a section cuts through a basin; for a flume, draw snapshots")
    line = maps.section(run, start, end)
    return _stack(
        line, [_snapshots(line, times, 3.2)] + [(profiles.space_time, 2.8)] * (run.sizes["time"] > 2 and not times)
    )


def space_time(result: Any) -> Figure:
    """In a basin, along its middle from west to east."""
    run = _saved(result)
    if run.sizes["time"] < 2:
        raise ValueError("a space–time diagram needs at least two saved times")
    return _stack(maps.section(run, None, None) if _is_basin(run) else run, [(profiles.space_time, 4.5)])


def envelope(result: Any) -> Figure:
    """The highest and lowest surface, where waves broke, and the run-up; then the shoreline or the flooded area."""
    run = as_dataset(result)
    if "zeta_mean" not in run or not np.isfinite(run.zeta_mean).all():
        raise ValueError("this run has no envelope: none was asked for, or it stopped before that began")
    return _stack(run, [_envelope(run, 3.6)] + [(profiles.shoreline, 2.2)] * ("shoreline_zeta" in run))


def heights(result: Any) -> Figure:
    """A basin's significant wave height and disturbance coefficient, beside its mean current."""
    run = as_dataset(result)
    if not _is_basin(run):
        raise ValueError("maps of heights are a basin's; for a flume, draw the envelope")
    rows, _, height = maps.layout(run, 2)
    return _stack(run, [(maps.heights, height + 1.2 * rows)])


def gauges(result: Any) -> Figure:
    """Each gauge's record, against the measured one where the result has it. In a basin, also their map."""
    run = as_dataset(result)
    if "gauge_zeta" not in run:
        raise ValueError("this run has no gauges")
    chart: list[Part] = [(maps.gauges, min(maps.layout(run, 1)[2], 4.0))] if _is_basin(run) else []
    return _stack(run, [*chart, (_gauges, 0.8 + 1.8 * panel_rows(run.sizes["gauge"]))])


def animate(result: Any, path: str | os.PathLike[str], fps: int = 15) -> None:
    """Write the moving surface as a GIF."""
    if not os.fspath(path).lower().endswith(".gif"):
        raise ValueError(f"an animation is written as a GIF, so {os.fspath(path)} must end in .gif")
    run = _saved(result)
    if _is_basin(run):
        run = run.isel(dict.fromkeys("xy", slice(None, None, math.ceil((run.zeta.size / _MOST_MOVING) ** 0.5))))
    if _likeness(run) < _ALIKE:
        warn(
            "the frames are too far apart to show how the waves move, so those will flicker or seem to go backwards. "
            "Save ten frames to a period over a short span; in a case, save_at = { start = …, stop = …, count = … }"
        )
    height = maps.layout(run, 1)[2] if _is_basin(run) else 3.0 + 1.2 * profiles.has_bed(run)
    figure = canvas(height, titled(run))
    draw = (maps if _is_basin(run) else profiles).moving(figure, run)

    def show(frame: int) -> list[Any]:
        return [draw(frame).set_title(f"t = {with_units(run.time.values[frame], run.time)}", loc="left")]

    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Otherwise the axes would twitch from frame to frame.
    FuncAnimation(figure, show, frames=run.sizes["time"]).save(os.fspath(path), PillowWriter(fps), dpi=80)


def _likeness(run: xarray.Dataset) -> float:
    """Return the correlation of each frame's waves with those of the next. For regular waves it is cos(ω Δt)."""
    waves = np.nan_to_num(run.zeta.values - run.zeta.values.mean(axis=0))
    size = np.sum(waves[1:] ** 2) + np.sum(waves[:-1] ** 2)
    return float(2 * np.sum(waves[1:] * waves[:-1]) / size) if size > 0 else 1.0


def _is_basin(run: xarray.Dataset) -> bool:
    return "y" in run.dims


def _snapshots(run: xarray.Dataset, times: Sequence[float] | None, height: float) -> Part:
    if _is_basin(run):
        return partial(maps.snapshots, times=times), maps.layout(run, len(nearest_frames(run.time.values, times, 4)))[2]
    return partial(profiles.snapshots, times=times), height + 1.2 * profiles.has_bed(run)


def _envelope(run: xarray.Dataset, height: float) -> Part:
    return (maps.envelope, 0.9 * maps.layout(run, 2)[2]) if _is_basin(run) else (profiles.envelope, height)


def _stack(run: xarray.Dataset, parts: Sequence[Part]) -> Figure:
    heights = [height for _, height in parts]
    figure = canvas(sum(heights), titled(run))
    for (draw, _), part in zip(parts, stacked(figure, heights), strict=True):
        draw(part, run)
    return figure


def _saved(result: Any, thinned: bool = True) -> xarray.Dataset:
    run = as_dataset(result)
    count = int(run["frames_saved"]) if "frames_saved" in run else run.sizes["time"]
    if not count:
        raise ValueError("the run stopped before it saved a frame")
    frames = np.linspace(0, count - 1, min(count, _MOST_FRAMES) if thinned else count).round().astype(int)
    most = _MOST_PIXELS if _is_basin(run) else _MOST_POINTS
    cells = {name: slice(None, None, run.sizes[name] // most + 1) for name in "xy" if name in run.dims}
    return run.isel(cells | {"time": frames}).sortby("time")


def _gauges(figure: FigureBase, run: xarray.Dataset) -> None:
    thin = slice(None, None, run.sizes["gauge_time"] // 200_000 + 1)
    window = run.attrs.get("analysis_window", (-np.inf, np.inf))
    inside = (
        (run.measured_time.values >= window[0]) & (run.measured_time.values <= window[1])
        if "measured_time" in run
        else None
    )
    for index, axes in enumerate(panels(figure, run.sizes["gauge"])):
        title, measured = gauge_title(run, index), (np.zeros(0), np.zeros(0))
        if inside is not None and (own := (run.measured_gauge.values == index) & inside).any():
            measured = run.measured_time.values[own], run.measured_zeta.values[own]
            error = misfit(run.modelled_zeta.values[own], measured[1], run.attrs.get("level", 0.0))
            title += f": misfit {error:.3f}" * bool(np.isfinite(error))
        compare(axes, title, (run.gauge_time[thin], run.gauge_zeta[thin, index]), measured)
        axes.set(xlabel=label("t", run.gauge_time), ylabel=label("ζ", run.gauge_zeta))
    if inside is not None:
        legend_below(figure)
