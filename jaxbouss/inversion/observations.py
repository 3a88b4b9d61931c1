"""Measurements to fit."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from jaxbouss.checks import Number, real
from jaxbouss.domain.base import Domain
from jaxbouss.domain.state import coarsened
from jaxbouss.reporting import place


@dataclass(frozen=True)
class Record:
    """The elevations `zeta` that a gauge at `x`, and in a basin `y`, read at the times `t`, which may be uneven.

    NaN marks a gap. `noise` is the standard deviation of a reading; if it is not given for any observation, it is
    estimated from what the fit leaves over. `correlation` is the time in which that of the errors falls by a factor
    of e, or 0 if they have none; if it is not given, their whole spectrum is estimated.

    With a `window`, only the samples from its first time to its last are used. A gauge that stands `on_bed`, such as a
    pressure gauge above a fault, reads the surface less the rise of the bed; an initial surface counts as such a rise.
    """

    x: float
    t: Any
    zeta: Any
    noise: float | None = None
    _: KW_ONLY
    y: float | None = None
    correlation: float | None = None
    window: Sequence[float] | None = None
    on_bed: bool = False

    @property
    def label(self) -> str:
        return f"the gauge at {place(self.x, self.y)}"

    @property
    def axis(self) -> np.ndarray:
        return self.t

    def usable(self, domain: Domain, t1: float, t0: float = 0.0) -> Self:
        """The samples that are numbers and lie within the run, in order of time."""
        _check_place(placed := replace(self, x=domain.own_x(self.x)), domain)
        if not isinstance(self.on_bed, bool | np.bool_):
            raise TypeError(f"on_bed must be True or False, got {self.on_bed!r:.60}")
        if self.window is not None:
            if np.shape(self.window) != (2,) or not self.window[0] < self.window[1]:
                raise ValueError(f"the window of {self.label} must be (first time, last time), got {self.window!r:.60}")
            (t,), zeta = _samples(self, [self.t], [self.window], "has no sample in its window")
            placed = replace(placed, t=t, zeta=zeta)
        (t,), zeta = _samples(placed, [placed.t], [(t0, t1)], "does not overlap the run in time")
        return replace(placed, t=t, zeta=zeta)


@dataclass(frozen=True)
class Snapshot:
    """The surface at the time `t`: point values `zeta` at the positions `x`, as for a `Record`.

    In a basin the points have a `y` each; or `zeta` is an array (y, x), and those two are its axes. Without positions,
    `zeta` holds averages over the cells, or over a whole number of parts of each. In a flume `correlation` is a length.
    """

    t: float
    zeta: Any
    x: Any = None
    noise: float | None = None
    cells: Any = None  # after `usable`, which cells the averages belong to
    _: KW_ONLY
    y: Any = None
    correlation: float | None = None

    @property
    def label(self) -> str:
        return f"the snapshot at t = {self.t:g}"

    @property
    def axis(self) -> np.ndarray | None:
        return self.x if self.y is None else None

    def usable(self, domain: Domain, t1: float, t0: float = 0.0) -> Self:
        _check_inside(self.t, (t0, t1), f"{self.label} does not overlap the run in time")
        if self.correlation and len(domain.spans) > 1:
            raise ValueError(f"in a basin the correlation of {self.label} is estimated, or else stated as 0")
        zeta, cells = np.asarray(real(np.ma.filled(self.zeta, np.nan))), None
        if self.x is None and self.y is None:
            zeta, axes = self._averaged(zeta, domain), [np.asarray(span.centres) for span in domain.spans]
            cells = np.flatnonzero(np.isfinite(zeta))
        else:
            axes = _coordinates(self, domain)
        if zeta.ndim == 2 and [np.shape(each) for each in axes[::-1]] == [zeta.shape[:1], zeta.shape[1:]]:
            axes = np.meshgrid(*axes)
        if zeta.ndim == 2 == len(axes) and all(np.shape(each) == zeta.shape for each in axes):
            zeta, axes = zeta.ravel(), [np.ravel(each) for each in axes]
        spans = [span[:2] for span in domain.spans]
        (x, *y), zeta = _samples(replace(self, zeta=zeta), axes, spans, f"lies outside the {domain.noun}")
        return replace(self, x=x, y=y[0] if y else None, zeta=zeta, cells=self.cells if cells is None else cells)

    def _averaged(self, zeta: np.ndarray, domain: Domain) -> np.ndarray:
        shape = domain.shape
        if zeta.ndim != len(shape) or not zeta.size or np.any(np.mod(zeta.shape, shape)):
            raise ValueError(
                f"{self.label} has shape {zeta.shape}: give its {' and '.join('xy'[: len(shape)])}, "
                f"or a multiple of {' by '.join(map(str, shape))} cells"
            )
        return coarsened(zeta, shape)


@dataclass(frozen=True)
class Runup:
    """The highest level `zeta` that the water reached on the shore nearest to `x` and `y`, or without those anywhere.

    The run must last until then: give `invert` a t1. `noise` is as for a `Record`.
    """

    zeta: Any
    x: float | None = None
    noise: float | None = None
    _: KW_ONLY
    y: float | None = None

    t: ClassVar[float] = np.nan
    axis: ClassVar[None] = None
    correlation: ClassVar[float] = 0.0

    @property
    def label(self) -> str:
        return "the run-up" if self.x is None else f"the run-up at {place(self.x, self.y)}"

    def usable(self, domain: Domain, t1: float, t0: float = 0.0) -> Self:
        if not domain.shoreline:
            raise ValueError(f"{self.label} needs a {domain.noun} with a shoreline")
        if (self.x, self.y) != (None, None):
            _check_place(self, domain)
        if (zeta := np.ravel(real(self.zeta))).size != 1 or not np.isfinite(zeta).all():
            raise ValueError(f"{self.label} must be one finite number, got {self.zeta!r:.60}")
        _check_errors(self)
        return replace(self, zeta=np.asarray(zeta), x=None if self.x is None else domain.own_x(self.x))


Observation = Record | Snapshot | Runup


def last_time(observations: Sequence[Observation]) -> float:
    if any(isinstance(each, Runup) for each in observations):
        raise ValueError("a run-up has no time, so give t1: late enough for the water to have reached it")
    times = np.concatenate([_times_in_window(each) for each in observations])
    times = times[np.isfinite(times) & (times > 0)]
    if not times.size:
        raise ValueError("the observations do not overlap any run in time: none has a sample after t = 0")
    return float(times.max())


def _times_in_window(each: Observation) -> np.ndarray:
    times, window = np.ravel(np.asarray(each.t, float)), each.window if isinstance(each, Record) else None
    is_early = times <= np.max(window) if window is not None and np.shape(window) == (2,) else np.zeros(1, bool)
    return times[is_early] if is_early.any() else times  # Otherwise `usable` says what is wrong.


def misfit(predicted: Any, measured: Any, level: Number = 0.0) -> float:
    """The L2 error relative to the waves about still level; infinite for a miss where nothing was measured to move."""
    error, size = np.linalg.norm(np.asarray(predicted) - measured), np.linalg.norm(measured - level)
    return float(error / size) if size else np.inf if error else 0.0


def _coordinates(each: Observation, domain: Domain) -> list[Any]:
    if each.x is None or (each.y is None) != (len(domain.spans) == 1):
        raise ValueError(f"in a {domain.noun}, {each.label} needs {'x alone' if len(domain.spans) == 1 else 'x and y'}")
    return [domain.own_x(real(each.x)), each.y][: len(domain.spans)]


def _check_place(each: Observation, domain: Domain) -> None:
    for name, at, span in zip("xy", _coordinates(each, domain), domain.spans, strict=False):
        _check_inside(at, span[:2], f"{each.label} is outside the {domain.noun}", f" in {name}" * (each.y is not None))


def _check_inside(value: float, span: Sequence[Number], problem: str, along: str = "") -> None:
    if not span[0] <= value <= span[1]:
        raise ValueError(f"{problem}, which spans [{span[0]:.10g}, {span[1]:.10g}]{along}")


def _check_errors(each: Observation) -> None:
    if each.noise is not None and not 0 < each.noise < np.inf:
        raise ValueError(f"the noise of {each.label} must be positive, got {each.noise}")
    if each.correlation is not None and not 0 <= each.correlation < np.inf:
        raise ValueError(f"the correlation of {each.label} is a time or a length, 0 or more; got {each.correlation}")


def _samples(each: Observation, axes: Sequence[Any], spans: Sequence[Any], apart: str) -> tuple[np.ndarray, np.ndarray]:
    """Those within the spans, in the order of the last axis."""
    axes, zeta = [np.asarray(real(axis)) for axis in axes], np.asarray(real(np.ma.filled(each.zeta, np.nan)))
    if zeta.ndim != 1 or any(axis.shape != zeta.shape for axis in axes):
        shapes = " and ".join(str(array.shape) for array in (*axes, zeta))
        raise ValueError(f"{each.label} needs lists of one length, but has shapes {shapes}")
    _check_errors(each)
    known = inside = np.isfinite([*axes, zeta]).all(axis=0)
    if not known.any():
        raise ValueError(f"{each.label} holds no usable sample: it is empty, or all NaN")
    for axis, (low, high) in zip(axes, spans, strict=True):
        if not (inside := inside & (axis >= low) & (axis <= high)).any():
            raise ValueError(
                f"{each.label} {apart}: its samples span [{axis[known].min():.10g}, {axis[known].max():.10g}], "
                f"not [{low:.10g}, {high:.10g}]"
            )
    order = np.argsort(axes[-1][inside], kind="stable")
    return np.stack(axes)[:, inside][:, order], zeta[inside][order]
