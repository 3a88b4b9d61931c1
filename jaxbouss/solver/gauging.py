"""All that is read at every step and wanted at the gauges' times: elevations, velocities and the shoreline."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.domain.state import Scalar
from jaxbouss.schemes.base import Carry, Integrator, Probe
from jaxbouss.solver.outputs import Gauges, Recorder, Window
from jaxbouss.solver.shore import Shore, Shoreline


class Readings(NamedTuple):
    zeta: Float[Array, "times gauges"]
    v: Float[Array, "times *axes gauges"] | None
    shoreline: Shoreline | None


class Gauging(eqx.Module):
    """One vector of readings for each step: ζ at each gauge, then any velocities, then any shoreline's x and ζ."""

    probe: Probe
    shore: Shore | None
    count: int = eqx.field(static=True)
    velocities: int = eqx.field(static=True)  # for each gauge

    def __init__(self, integrator: Integrator, gauges: Gauges, shore: Shore) -> None:
        self.probe = integrator.probe(jnp.asarray(gauges.positions, integrator.grid.dx.dtype), gauges.velocity)
        self.shore, self.count = shore if gauges.shoreline else None, len(gauges.x)
        self.velocities = gauges.velocity * len(gauges.positions)

    def __call__(self, integrator: Integrator, carry: Carry) -> Float[Array, " readings"]:
        edge = [self.shore.main(integrator.grid.crop(integrator.glance(carry).zeta))] if self.shore else []
        return jnp.concatenate([self.probe(carry), *edge])

    def readings(self, recorder: Recorder, origin: Scalar, level: Scalar) -> Readings:
        """At the times of a recorder of windows."""
        windows, count = recorder.kept(), self.count
        values = jax.vmap(Window.at)(windows, recorder.times)
        # A cubic would overshoot where a gauge falls dry, or the shoreline jumps.
        bounded = jnp.clip(values, windows.values.min(axis=1), windows.values.max(axis=1))
        zeta = self.probe.above_bed(values[:, :count]) + level
        shoreline = (
            Shoreline(origin + bounded[:, -2].astype(origin.dtype), bounded[:, -1] + level) if self.shore else None
        )
        v = values[:, count : (1 + self.velocities) * count] if self.velocities else None
        return Readings(zeta, v.reshape(-1, 2, count) if v is not None and self.velocities > 1 else v, shoreline)
