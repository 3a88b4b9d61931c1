"""All that is read at every step and wanted at the gauges' times: elevations, velocities and the shoreline."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbouss.domain.lines import Crossings
from jaxbouss.domain.state import Scalar, squeezed
from jaxbouss.operators.interpolation import Interpolator
from jaxbouss.schemes.base import Integrator
from jaxbouss.solver.gauges import Gauges
from jaxbouss.solver.observers.base import Moment, Observer, Recorder
from jaxbouss.solver.observers.shore import Shore, Shoreline

_SUDDEN = 0.8  # the share of three steps' changes that one of them has; at a smooth crest it is at most two thirds


class Readings(NamedTuple):
    zeta: Float[Array, "times gauges"]
    v: Float[Array, "times *axes gauges"] | None
    shoreline: Shoreline | None
    crossed: Float[Array, "times lines"] | None


class Window(NamedTuple):
    """The gauges' last four readings, through which a cubic gives their values in between.

    Until there are four, the missing ones have negative times.
    """

    t: Float[Array, "4"]
    values: Float[Array, "4 gauges"]

    @classmethod
    def open(cls, t: Scalar, values: Float[Array, " gauges"]) -> "Window":
        return cls(jnp.append(jnp.array([-3e-30, -2e-30, -1e-30], float), t), jnp.stack([values] * 4))

    def push(self, t: Scalar, values: Float[Array, " gauges"]) -> "Window":
        # A reading on the heels of the last one replaces it, or the cubic would magnify their errors.
        new = t - self.t[3] > 1e-2 * jnp.where(self.t[2] < 0, 0.0, self.t[3] - self.t[2])
        earlier = jax.tree.map(lambda old: jnp.where(new, old[1:], old[:3]), self)
        return Window(jnp.append(earlier.t, t), jnp.vstack([earlier.values, values[None]]))

    def since(self, run_start: Scalar) -> Scalar:
        """Return the time from which, until `until`, no other window of the run is better centred."""
        return jnp.where(self.t[0] > run_start, self.t[1], -jnp.inf)

    @property
    def until(self) -> Scalar:
        return jnp.where(self.t[0] >= 0, self.t[2], -jnp.inf)

    def at(self, t: Scalar) -> Float[Array, " gauges"]:
        known = self.t >= 0
        used = known[None] & known[:, None] & ~np.eye(4, dtype=bool)
        gaps = jnp.where(used, self.t[:, None] - self.t[None], 1.0)
        weights = jnp.where(known, jnp.prod(jnp.where(used, (t - self.t)[None] / gaps, 1.0), axis=1), 0.0)
        return jnp.sum(weights.astype(self.values.dtype)[:, None] * self.values, axis=0)


class GaugeMemory(NamedTuple):
    window: Window
    recorder: Recorder | None  # of the window that is best centred on each time


class GaugeObserver(Observer):
    """An observer that reads one vector in each step: ζ at each gauge, any velocities, volumes and shoreline."""

    times: Float[Array, " times"] | None  # A streamed run gives these a few at a time.
    probe: Any
    bed: Float[Array, " gauges"]
    shore: Shore | None
    crossings: Crossings | None
    run_start: Scalar
    origin: Scalar  # of x
    level: Scalar
    velocity: bool = eqx.field(static=True)

    def __init__(
        self,
        integrator: Integrator,
        gauges: Gauges,
        shore: Shore,
        run_start: Scalar,
        origin: Scalar,
        level: Scalar,
        fixed_shore: bool,
    ) -> None:
        grid, self.times = integrator.grid, None if gauges.t is None else jnp.asarray(gauges.t, float)
        self.probe, self.velocity = integrator.probe(gauges.positions), gauges.velocity
        bed = Interpolator(grid, gauges.positions, None).bed / grid.epsilon
        self.bed = jnp.full_like(bed, -jnp.inf) if fixed_shore else bed
        self.shore = shore if gauges.shoreline else None
        self.crossings = gauges.crossings
        self.run_start = run_start
        self.origin = origin
        self.level = level

    def start(self, integrator: Integrator, now: Moment) -> GaugeMemory:
        return self.resumed(Window.open(now.t, self._read(integrator, now)))

    def resumed(self, window: Window) -> GaugeMemory:
        """Return a memory that goes on from this window."""
        return GaugeMemory(window, None if self.times is None else Recorder.open(self.times, window))

    def update(self, integrator: Integrator, memory: GaugeMemory, before: Moment, now: Moment) -> GaugeMemory:
        window = memory.window.push(now.surface_time, self._read(integrator, now))
        return GaugeMemory(window, memory.recorder and memory.recorder.offer(window.since(self.run_start), window))

    def result(self, integrator: Integrator, memory: GaugeMemory, now: Moment) -> Readings:
        assert memory.recorder is not None and self.times is not None
        windows, count, axes = memory.recorder.kept(self.times), len(self.bed), len(integrator.grid.axes)
        values, shoreline = jax.vmap(Window.at)(windows, self.times), None
        # A cubic would overshoot where a gauge falls dry, or the shoreline jumps.
        zeta, bed = values[:, :count], self.bed[None]
        if now.carry.water.uplift is not None:
            zeta, bed = _without_overshoot(zeta, windows.values[..., :count]), -jnp.inf
        zeta = jnp.where(zeta < bed, bed, zeta) + self.level
        bounded, read = jnp.clip(values, windows.values.min(axis=1), windows.values.max(axis=1)), count
        if self.shore:
            x, level = bounded[:, -2:].T
            shoreline = Shoreline(self.origin + x.astype(self.origin.dtype), level + self.level)
        v = crossed = None
        if self.velocity:
            read += axes * count
            v = squeezed(values[:, count:read].reshape(len(values), axes, count), 1)
        if self.crossings:
            crossed = bounded[:, read : read + len(self.crossings.signs)]
        return Readings(zeta, v, shoreline, crossed)

    def _read(self, integrator: Integrator, now: Moment) -> Float[Array, " readings"]:
        readings = integrator.read(self.probe, now.carry, self.velocity)
        if self.crossings and now.carry.passed is not None:
            readings.append(self.crossings.volumes(integrator.grid, now.carry.passed).astype(integrator.grid.dtype))
        if self.shore:
            fields = integrator.estimate(now.carry)
            readings.append(self.shore.raised(fields.uplift).main(integrator.grid.crop(fields.zeta), now.reached))
        return jnp.concatenate(readings)


def _without_overshoot(zeta: Float[Array, "times gauges"], read: Float[Array, "times 4 gauges"]) -> Array:
    """Keep values within the range of their readings where a moving bed makes those jump or set off from rest."""
    changes = jnp.abs(jnp.diff(read, axis=1))
    is_sudden = (changes.max(axis=1) > _SUDDEN * changes.sum(axis=1)) | (changes.min(axis=1) == 0)
    return jnp.where(is_sudden, jnp.clip(zeta, read.min(axis=1), read.max(axis=1)), zeta)
