"""Measurements to fit, and the model's prediction of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.checks import Number, real
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.grid import Grid
from jaxbouss.reporting import position
from jaxbouss.schemes.splitting.probe import CellProbe
from jaxbouss.solver.outputs import Gauges
from jaxbouss.solver.solution import Solution


@dataclass(frozen=True)
class Record:
    """The elevations `zeta` that a gauge at `x` read at the times `t`, which may be uneven.

    NaN marks a gap. `noise` is the standard deviation of a reading; if it is not given for any
    observation, it is estimated from what the fit leaves over.
    """

    x: float
    t: Any
    zeta: Any
    noise: float | None = None

    @property
    def label(self) -> str:
        return f"the gauge at x = {position(self.x)}"

    @property
    def axis(self) -> np.ndarray:
        return self.t

    def usable(self, flume: Flume, t1: float) -> Self:
        """The samples that are numbers and lie within the run, in order of time."""
        _check_inside(self.x, flume.x, f"{self.label} is outside the flume")
        t, zeta = _samples(self, self.t, (0.0, t1), "does not overlap the run in time")
        return replace(self, t=t, zeta=zeta)


@dataclass(frozen=True)
class Snapshot:
    """The surface at the time `t`: point values `zeta` at the positions `x`, as for a `Record`.

    Without `x`, `zeta` holds averages over the flume's cells, or over a whole number of parts of each.
    """

    t: float
    zeta: Any
    x: Any = None
    noise: float | None = None
    cells: Any = None  # after `usable`, which cells the averages belong to

    @property
    def label(self) -> str:
        return f"the snapshot at t = {self.t:g}"

    @property
    def axis(self) -> np.ndarray:
        return self.x

    def usable(self, flume: Flume, t1: float) -> Self:
        _check_inside(self.t, (0.0, t1), f"{self.label} does not overlap the run in time")
        if self.x is not None:
            x, zeta = _samples(self, self.x, flume.x, "lies outside the flume")
            return replace(self, x=x, zeta=zeta)
        zeta = np.asarray(self.zeta, float)
        if zeta.ndim != 1 or not zeta.size or len(zeta) % flume.cells:
            raise ValueError(f"{self.label} has shape {zeta.shape}: give its x, or a multiple of {flume.cells} cells")
        centres = np.asarray(flume.centres)
        x, zeta = _samples(replace(self, zeta=zeta.reshape(flume.cells, -1).mean(1)), centres, flume.x, "")
        return replace(self, x=x, zeta=zeta, cells=np.searchsorted(centres, x))


Observation = Record | Snapshot


def last_time(observations: Sequence[Observation]) -> float:
    times = np.concatenate([np.ravel(np.asarray(each.t, float)) for each in observations])
    times = times[np.isfinite(times) & (times > 0)]
    if not times.size:
        raise ValueError("the observations do not overlap any run in time: none has a sample after t = 0")
    return float(times.max())


def _check_inside(value: float, span: tuple[Number, Number], problem: str) -> None:
    if not span[0] <= value <= span[1]:
        raise ValueError(f"{problem}, which spans [{span[0]:.10g}, {span[1]:.10g}]")


def _samples(each: Observation, axis: Any, span: tuple[Number, Number], apart: str) -> tuple[np.ndarray, np.ndarray]:
    axis, zeta = np.asarray(real(axis)), np.asarray(real(np.ma.filled(each.zeta, np.nan)))
    if axis.ndim != 1 or axis.shape != zeta.shape:
        raise ValueError(f"{each.label} needs two lists of one length, but has shapes {axis.shape} and {zeta.shape}")
    if each.noise is not None and not 0 < each.noise < np.inf:
        raise ValueError(f"the noise of {each.label} must be positive, got {each.noise}")
    known = np.isfinite(axis) & np.isfinite(zeta)
    if not known.any():
        raise ValueError(f"{each.label} holds no usable sample: it is empty, or all NaN")
    inside = known & (axis >= span[0]) & (axis <= span[1])
    if not inside.any():
        raise ValueError(
            f"{each.label} {apart}: its samples span [{axis[known].min():.10g}, {axis[known].max():.10g}], "
            f"not [{span[0]:.10g}, {span[1]:.10g}]"
        )
    order = np.argsort(axis[inside], kind="stable")
    return axis[inside][order], zeta[inside][order]


class Sampling(eqx.Module):
    """The outputs that one run must make for some usable observations, and how to pick them out."""

    gauge_x: np.ndarray
    gauge_t: np.ndarray
    save_at: np.ndarray | None
    picks: list[tuple[Any, ...]]

    def __init__(self, observations: Sequence[Observation], flume: Flume, t1: float) -> None:
        records = [each for each in observations if isinstance(each, Record)]
        frames = np.unique([each.t for each in observations if isinstance(each, Snapshot)])
        self.gauge_x = np.array([each.x for each in records], float)
        self.gauge_t = np.unique(np.concatenate([np.zeros(0), *(each.t for each in records)]))
        self.save_at = None if np.all(frames == t1) else frames
        columns, self.picks = iter(range(len(records))), []
        for each in observations:
            if isinstance(each, Record):
                self.picks.append(("gauge", np.searchsorted(self.gauge_t, each.t), next(columns)))
            else:
                where = ("points", each.x - flume.x[0]) if each.cells is None else ("cells", each.cells)
                self.picks.append((*where, int(np.searchsorted(frames, each.t))))

    def gauges(self, offset: Number, t1: float) -> Gauges | None:
        return Gauges(self.gauge_x, jnp.clip(self.gauge_t + offset, 0.0, t1)) if len(self.gauge_x) else None

    def predictions(self, solution: Solution) -> list[Array]:
        def pick(kind: str, where: Array, which: int) -> Array:
            if kind == "gauge":
                return solution.gauges[where, which]
            if kind == "cells":
                return solution.zeta[which, where]
            grid = Grid(solution.flume, solution.zeta.dtype)
            return CellProbe(grid, where).read(jnp.pad(solution.zeta[which], grid.margins, "edge"))

        return [pick(*each) for each in self.picks]


def misfit(predicted: Any, measured: Any, level: Number = 0.0) -> float:
    """The L2 error relative to the waves about still level; infinite for a miss where nothing was measured to move."""
    error, size = np.linalg.norm(np.asarray(predicted) - measured), np.linalg.norm(measured - level)
    return float(error / size) if size else np.inf if error else 0.0
